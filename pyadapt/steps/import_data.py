"""Make a data directory from Lhotse manifests, a folder of audio, or another recipe's data directory.

Manifests are recordings with supervisions, or cuts; they need the extra 'corpora'. Their alignments become <name>.ctm
and their custom fields utt2<name>. Perturbed, mixed and multi-channel audio is written to <data>/wav.
A folder has a subfolder for each speaker, and beside each audio file a .txt or .lab of the same name.
A data directory is copied, with its relative paths made absolute.
"""

from dataclasses import dataclass
from pathlib import Path

from pyadapt.data.audio_folder import read_audio_folder
from pyadapt.data.from_lhotse import LhotseReader, find_manifests
from pyadapt.data.utterances import data_files
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.kaldi.data_files import DATA_FILES, DataFiles
from pyadapt.kaldi.relocation import relocated
from pyadapt.runtime.console import log, some
from pyadapt.runtime.errors import PyadaptError
from pyadapt.steps._framework import StepOptions, argument, option, step_output


@dataclass(frozen=True, kw_only=True)
class Options(StepOptions):
    part: str | None = option(None, "read only the manifests that have this in their names, such as train")
    source: Path = argument("a directory of one of the three kinds, or one manifest of cuts or supervisions")
    data: Path = argument("data directory to write")


def run(options: Options) -> None:
    if not options.source.exists():
        raise PyadaptError(f"{options.source}: no such file or directory; check the path")
    if options.source.resolve() == options.data.resolve():
        raise PyadaptError(f"{options.data}: is the source too; name another directory for the output")
    with step_output(options, options.data, replaces=(*DATA_FILES, "wav/lhotse*.wav")) as out:
        files = _read(options, out.staged)
        files.write(out.staged)
    utt2spk = files.tables["utt2spk"]
    log.info("%s: %d utterances of %d speakers", options.data, len(utt2spk), len(set(utt2spk.values())))


def _read(options: Options, staged: Path) -> DataFiles:
    source = options.source
    manifests = find_manifests(source, options.part)
    if options.part and not manifests:
        raise PyadaptError(f"{source}: has no supervisions or cuts with '{options.part}' in their name; correct --part")
    if not options.part and any((source / name).exists() for name in ("utt2spk", "wav.scp", "feats.scp")):
        return relocated(DataFiles.read(DataDir(source).path), source)
    if manifests:
        log.info("reading %s", some(manifests))
        utterances = LhotseReader(staged / "wav", options.data.resolve() / "wav").read(manifests)
    else:
        utterances = read_audio_folder(source)
    if not utterances:
        raise PyadaptError(f"{source}: has no utt2spk, no Lhotse supervisions or cuts, and no audio; check the path")
    if all(utt.text is None for utt in utterances):
        log.warning("%s has no transcripts, so it can be recognised but not trained on or scored", source)
    return data_files(utterances)
