"""The Free Spoken Digit Dataset: isolated digits from 6 speakers, at 8 kHz."""

import re
from pathlib import Path

from pyadapt.data.corpora.download import download_zip
from pyadapt.data.utterances import Utterance
from pyadapt.runtime.errors import PyadaptError

_URL = "https://github.com/Jakobovski/free-spoken-digit-dataset/archive/26eb9aaf76e81b692f806f9140c2d2777410d7a1.zip"
_DIGITS = ("zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")


def download_fsdd(target: Path) -> Path:
    return download_zip(_URL, target)


def prepare_fsdd(corpus: Path) -> dict[str, list[Utterance]]:
    """One part, since the corpus's own test set has the same speakers as the rest."""
    utterances = []
    for path in sorted(corpus.resolve().glob("recordings/[!.]*.wav")):
        match = re.fullmatch(r"([0-9])_(\w+)_([0-9]+)", path.stem)
        if not match:
            raise PyadaptError(f"{path}: is not named digit_speaker_take.wav; remove it")
        digit, speaker, take = match.groups()
        # The take comes first, so that a speaker's first seconds hold different digits.
        utterances.append(Utterance(f"{speaker}-{int(take):02}-{digit}", speaker, _DIGITS[int(digit)], str(path)))
    if not utterances:
        raise PyadaptError(f"{corpus}: has no recordings/*.wav; give the top folder of the corpus")
    return {"all": utterances}
