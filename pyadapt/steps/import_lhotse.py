"""Make a data directory from Lhotse manifests: recordings with supervisions, or cuts.

Alignments become <name>.ctm, and custom fields utt2<name>. Perturbed, mixed and multi-channel audio is written to
<data>/wav, and copies of one recording are marked in utt2uniq. An utterance with no speaker is its own speaker.
Needs the extra 'corpora'.
"""

from dataclasses import dataclass
from pathlib import Path

from pyadapt.corpora.from_lhotse import LhotseReader, find_manifests
from pyadapt.corpora.utterances import data_files
from pyadapt.kaldi.data_files import DATA_FILES
from pyadapt.steps._framework import StepOptions, argument, option, step_output
from pyadapt.support.console import log, some
from pyadapt.support.errors import PyadaptError


@dataclass(frozen=True, kw_only=True)
class Options(StepOptions):
    part: str | None = option(None, "read only the files of a directory that have this in their names, such as train")
    manifests: Path = argument("a directory of manifests, a file of cuts, or one of supervisions beside its recordings")
    data: Path = argument("data directory to write")


def run(options: Options) -> None:
    manifests = find_manifests(options.manifests, options.part)
    if not manifests:
        raise PyadaptError(
            f"{options.manifests}: has no .jsonl or .json file with 'supervisions' or 'cuts' in its name; "
            "check the path and --part"
        )
    with step_output(options, options.data, replaces=(*DATA_FILES, "wav/lhotse*.wav")) as out:
        utterances = LhotseReader(out.staged / "wav", options.data.resolve() / "wav").read(manifests)
        if not utterances:
            raise PyadaptError(f"{options.manifests}: has no supervisions; check the path")
        files = data_files(utterances)
        files.write(out.staged)
    log.info("%s: %d utterances from %s", options.data, len(files.tables["utt2spk"]), some(manifests))
