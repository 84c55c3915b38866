"""AN4, CMU's census corpus: spelled names, digits and dates from 84 speakers, at 16 kHz."""

import re
from pathlib import Path

from pyadapt.data.corpora.download import download_zip
from pyadapt.data.utterances import Utterance
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.text import read_lines, split_fields

_URL = "https://github.com/cmusphinx/an4/archive/b567d132f43304e70a2b2eca6077f22255311812.zip"


def download_an4(target: Path) -> Path:
    return download_zip(_URL, target)


def prepare_an4(corpus: Path) -> dict[str, list[Utterance]]:
    return {part: _read_part(corpus, part) for part in ("train", "test")}


def _read_part(corpus: Path, part: str) -> list[Utterance]:
    files = {Path(line).name: line for _, line in read_lines(corpus / f"etc/an4_{part}.fileids")}
    path = corpus / f"etc/an4_{part}.transcription"
    utterances = []
    for number, line in read_lines(path):
        match = re.fullmatch(r"(.*)\(((\w+)-(\w+)-(\w+))\)", line)
        if not match or match[2] not in files:
            raise PyadaptError(f"{path}:{number}: does not end with a file of an4_{part}.fileids; get the corpus again")
        words, name, prompt, speaker, take = match.groups()
        text = " ".join(word for word in split_fields(words) if word not in ("<s>", "</s>"))
        source = str(corpus.resolve() / f"wav/{files[name]}.wav")
        utterances.append(Utterance(f"{speaker}-{prompt}-{take}", speaker, text, source, gender=speaker[0]))
    return utterances
