"""Compute each speaker's statistics for cepstral mean and variance normalisation.

Reads feats.scp, and writes cmvn.scp.

Example: pyadapt compute-cmvn-stats data/train exp/make_mfcc/train mfcc
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pyadapt.data.corpus import Corpus, split_corpus
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.kaldi.data_files import KALDIS_SPLITS, write_table
from pyadapt.kaldi.stream import Writer
from pyadapt.kaldi.tables import archive_writer
from pyadapt.model.features.cmvn import cmvn_stats, neutral_cmvn_stats
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.console import log, progress, some
from pyadapt.steps._archives import ArchiveOptions, keep_archive
from pyadapt.steps._framework import Refusal, option, step_output


@dataclass(frozen=True, kw_only=True)
class Options(ArchiveOptions):
    refused: ClassVar[dict[str, Refusal]] = {
        "fake_dims": Refusal("every dimension is normalised, or with --fake none"),
        "two_channel": Refusal("the two sides of a call are not compared; give segments for each side", "false"),
    }

    fake: bool = option(False, "write statistics that change nothing")


def run(options: Options) -> None:
    data = DataDir(options.data, rewriting=True)
    (corpus,) = split_corpus(data, 1)
    with step_output(options, data.path, replaces=KALDIS_SPLITS) as out:
        offsets = {}
        scratch = out.scratch / "cmvn.ark"
        scratch.unlink(missing_ok=True)  # an interrupted run may have linked it into place
        with archive_writer(scratch, Writer.array) as add:
            for speaker, spoken in progress(corpus.speakers(), "speakers", len(data.spk2utt)):
                stats = neutral_cmvn_stats(corpus.raw_dim) if options.fake else _speaker_stats(spoken)
                if stats[0, -1]:
                    offsets[speaker] = add(speaker, stats)
        archive = keep_archive(scratch, options, "cmvn")
        write_table(out.staged / "cmvn.scp", {speaker: f"{archive}:{offset}" for speaker, offset in offsets.items()})
    if silent := [speaker for speaker in data.spk2utt if speaker not in offsets]:
        log.warning("%d speakers have no frames, and get no statistics: %s", len(silent), some(silent))
    log.info("%s: statistics of %d speakers", data.path, len(offsets))


def _speaker_stats(spoken: Corpus) -> Array:
    stats = np.zeros((2, spoken.raw_dim + 1))
    for features in filter(len, map(spoken.raw_features, spoken.utt2spk)):
        stats += cmvn_stats(features)
    return stats
