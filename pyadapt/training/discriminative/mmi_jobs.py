"""The passes of MMI training over a corpus: its denominator lattices, and its statistics."""

import math
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from pyadapt.data.corpus import Corpus
from pyadapt.decoding.job_tables import has_transforms, read_alignments, read_transforms, with_alignments
from pyadapt.decoding.jobs import Decoded, DecodePlan, decode_stream, load_decoder
from pyadapt.kaldi.model_dir import System, load_system
from pyadapt.model.fst import ARC, Fst
from pyadapt.model.gmm import Gmms
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.console import log
from pyadapt.training.discriminative.mmi import Mmi, MmiStats
from pyadapt.training.discriminative.stored_lattices import StoredLattices


def unigram_grammar(transcripts: Iterable[Array]) -> Fst:
    """One state, at which each word and the end of a sentence are as likely as they are frequent."""
    sentences = list(transcripts)
    words, counts = np.unique(np.concatenate(sentences), return_counts=True)
    total = counts.sum() + len(sentences)
    arcs = np.zeros(len(words), ARC)
    arcs["ilabel"], arcs["olabel"], arcs["cost"] = words, words, np.log(total / counts)
    return Fst.from_arcs(0, np.zeros(len(words), np.int32), arcs, np.array([math.log(total / len(sentences))]))


def decode_denominator(corpus: Corpus, model_dir: Path, plan: DecodePlan, transform_dir: Path | None) -> Decoded:
    system = load_system(model_dir)
    stream = ((utt, system.model.gmms, frames) for utt, frames in _features(corpus, system, transform_dir))
    return decode_stream(stream, load_decoder(plan.graph, system.model, plan.search), corpus.number, plan.lattice_dir)


def accumulate_mmi(corpus: Corpus, ali_dir: Path, lat_dir: Path, mmi: Mmi, gmms: Gmms) -> MmiStats:
    system = load_system(ali_dir)
    stats, lattices = MmiStats.zeros(gmms), StoredLattices(lat_dir, corpus.number, system)
    stream = _features(corpus, system, ali_dir if system.is_sat or has_transforms(ali_dir) else None)
    for utt, features, alignment in with_alignments(stream, read_alignments(ali_dir, corpus, mmi.transitions), ali_dir):
        if (lattice := lattices.find(utt, len(features))) is None:
            log.warning("%s has no lattice in %s, and is skipped", utt, lat_dir)
        else:
            mmi.accumulate(stats, gmms, features, alignment, lattice)
    return stats


def _features(corpus: Corpus, system: System, transform_dir: Path | None) -> Iterator[tuple[str, Array]]:
    features = corpus.features(system.pipeline)
    return read_transforms(transform_dir, corpus).apply(features, corpus) if transform_dir else features
