"""Write a data directory as Lhotse manifests: recordings.jsonl.gz and supervisions.jsonl.gz.

utt2* files become custom fields, and CTM files keyed by recording become alignments. Needs the extra 'corpora'.

Example: pyadapt export-lhotse data/train manifests
"""

from dataclasses import dataclass
from pathlib import Path

from pyadapt.data.from_data_dir import read_utterances
from pyadapt.data.to_lhotse import write_manifests
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.runtime.console import log
from pyadapt.steps._framework import StepOptions, argument, step_output


@dataclass(frozen=True, kw_only=True)
class Options(StepOptions):
    data: Path = argument("data directory with wav.scp")
    manifests: Path = argument("directory to write")


def run(options: Options) -> None:
    utterances = read_utterances(DataDir(options.data))
    with step_output(options, options.manifests) as out:
        write_manifests(utterances, out.staged)
    log.info("%s: %d supervisions", options.manifests, len(utterances))
