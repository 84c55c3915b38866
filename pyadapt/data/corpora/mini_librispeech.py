"""Mini LibriSpeech: five hours of read books for training and two for testing, at 16 kHz."""

import tarfile
import tempfile
import zlib
from pathlib import Path

from pyadapt.data.corpora.download import DOWNLOAD_FAILURES, download_file
from pyadapt.data.utterances import Utterance
from pyadapt.runtime.console import log
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.text import read_lines, read_table

_HOME = "https://www.openslr.org/resources"
_TRAIN, _TEST = "train-clean-5", "dev-clean-2"
_FILES = (
    f"31/{_TRAIN}.tar.gz",
    f"31/{_TEST}.tar.gz",
    "11/librispeech-lexicon.txt",
    "11/3-gram.pruned.3e-7.arpa.gz",
    "11/3-gram.pruned.1e-7.arpa.gz",
)


def download_mini_librispeech(target: Path) -> Path:
    """With LibriSpeech's lexicon and two of its language models. `target` appears only when it is whole."""
    if target.is_dir():
        return target
    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=target.parent, prefix=".download.") as temporary:
        (folder := Path(temporary, "corpus")).mkdir()
        for name in _FILES:
            url, path = f"{_HOME}/{name}", folder / Path(name).name
            try:
                download_file(url, path)
                if name.endswith(".tar.gz"):
                    with tarfile.open(path) as archive:
                        archive.extractall(folder, filter="data")
                    path.unlink()
            except (*DOWNLOAD_FAILURES, tarfile.TarError, EOFError, zlib.error) as error:
                raise PyadaptError(
                    f"{url}: the download failed ({error}); try again, or unpack it yourself and give --corpus DIR"
                ) from None
        folder.rename(target)
    return target


def prepare_mini_librispeech(corpus: Path) -> dict[str, list[Utterance]]:
    """Without dev-clean-2, the test is of every fifth training speaker of each gender."""
    root = corpus / "LibriSpeech" if (corpus / "LibriSpeech").is_dir() else corpus
    genders = _genders(root / "SPEAKERS.TXT")
    train = _read_part(root / _TRAIN, genders)
    if (root / _TEST).is_dir():
        return {"train": train, "test": _read_part(root / _TEST, genders)}
    held_out: set[str] = set()
    for gender in {each.gender for each in train}:
        held_out.update(sorted({each.speaker for each in train if each.gender == gender})[2::5])
    if not held_out:
        raise PyadaptError(f"{root / _TRAIN}: has too few speakers to hold some out; get the whole corpus")
    log.info("%s has no %s, so the test speakers are %s", root, _TEST, ", ".join(sorted(held_out)))
    return {
        "train": [each for each in train if each.speaker not in held_out],
        "test": [each for each in train if each.speaker in held_out],
    }


def _genders(path: Path) -> dict[str, str]:
    rows = (line.split("|") for _, line in read_lines(path) if not line.startswith(";"))
    return {row[0].strip(): row[1].strip().lower() for row in rows if len(row) > 1}


def _read_part(folder: Path, genders: dict[str, str]) -> list[Utterance]:
    utterances = []
    for path in sorted(folder.resolve().glob("*/*/*.trans.txt")):
        speaker = path.parent.parent.name
        for name, text in read_table(path).items():
            source = str(path.with_name(f"{name}.flac"))
            utterances.append(Utterance(name, speaker, text, source, gender=genders.get(speaker, "")))
    if not utterances:
        raise PyadaptError(f"{folder}: has no <speaker>/<chapter>/*.trans.txt; give the folder that holds LibriSpeech/")
    return utterances
