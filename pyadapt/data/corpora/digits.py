"""INDspeech_DIGIT_CDSR (Sakti and others, 2004): strings of Indonesian digits on the pattern of Aurora 2, at 16 kHz."""

import re
import zipfile
import zlib
from pathlib import Path

from pyadapt.data.corpora.download import download_zip
from pyadapt.data.utterances import Utterance
from pyadapt.runtime.atomic import atomic_file
from pyadapt.runtime.console import progress
from pyadapt.runtime.errors import PyadaptError

_URL = "https://github.com/s-sakti/data_indsp_digit_cdsr/archive/b2eefc10fc649149cdb634c74e23af26d6a210c8.zip"
_STEM = re.compile(r"[FM]\w\w_\w+", re.ASCII)  # the sex and two letters name the speaker; then the digits
_BOUNDARIES = ("|S|", "|E|")


def download_digits(target: Path) -> Path:
    return download_zip(_URL, target)


def prepare_digits(corpus: Path, audio: Path) -> dict[str, list[Utterance]]:
    """One part, whose field `set` names the corpus's own: train, or test1 to test4."""
    archives = sorted(corpus.glob("speech/*/[!.]*.zip"))
    if not archives:
        raise PyadaptError(f"{corpus}: has no speech/<set>/<speaker>.zip; give the top folder of the corpus")
    utterances = []
    for archive in progress(archives, "unpacking"):
        subset = archive.parent.name
        text_archive = corpus / "text" / subset / archive.name
        texts = _members(text_archive, ".txt")
        for stem, sound in _members(archive, ".wav").items():
            if stem not in texts:
                raise PyadaptError(f"{text_archive}: lacks {stem}.txt; get the corpus again")
            name = utterance_id(f"{subset}/{stem}")
            path = audio / f"{name}.wav"
            with atomic_file(path) as temporary:
                temporary.write_bytes(sound)
            text = " ".join(word for word in texts[stem].decode("latin-1").split() if word not in _BOUNDARIES)
            utterances.append(Utterance(name, stem[:3], text, str(path), gender=stem[0], fields={"set": subset}))
    return {"all": utterances}


def utterance_id(source: str) -> str:
    """`test3/FAL_014A` is `FAL-014A-test3`: a speaker may say the same digits in several sets."""
    subset, _, stem = source.partition("/")
    return f"{stem.replace('_', '-', 1)}-{subset}"


def _members(path: Path, suffix: str) -> dict[str, bytes]:
    """The contents of an archive's utterances, by stem."""
    try:
        with zipfile.ZipFile(path) as archive:
            names = {Path(name).stem: name for name in sorted(archive.namelist()) if name.endswith(suffix)}
            return {stem: archive.read(name) for stem, name in names.items() if _STEM.fullmatch(stem)}
    except (OSError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise PyadaptError(f"{path}: cannot be unpacked ({error}); get the corpus again") from None
