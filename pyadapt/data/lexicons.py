"""Lexicons for a recipe that has no dictionary directory: read from one file, or spelled out in letters."""

import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path

from pyadapt.kaldi.dict_dir import check_spaces
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.text import read_lines, split_fields, write_lines

Entry = tuple[str, tuple[str, ...]]  # a word and its phones

OOV_WORD, SILENCE, SPOKEN_NOISE = "<UNK>", "SIL", "SPN"


def read_lexicon(path: Path) -> list[Entry]:
    """`word phone...` lines. CMUdict's `word(2)` and `;;;` comments are understood."""
    entries = []
    for number, line in read_lines(path):
        word, *phones = split_fields(line.partition(" # ")[0])
        if word.startswith(";;;"):
            continue
        check_spaces(" ".join([word, *phones]), f"{path}:{number}")
        if not phones:
            raise PyadaptError(f"{path}:{number}: '{word}' has no phones; add them after it, with spaces")
        if re.fullmatch(r"[0-9]*\.[0-9]+", phones[0]):
            raise PyadaptError(
                f"{path}:{number}: has a probability, {phones[0]}; "
                "remove that column, or give prepare_lang.sh a dictionary directory with lexiconp.txt"
            )
        entries.append((re.sub(r"(?<=.)\([0-9]+\)$", "", word), tuple(phones)))
    if not entries:
        raise PyadaptError(f"{path}: has no words; write a word and its phones on each line")
    return entries


def spell(word: str) -> tuple[str, ...]:
    """Letters, marks and digits, in lower case. A tag such as [laughter] is noise, and punctuation is not spoken."""
    if re.fullmatch(r"<.*>|\[.*\]", word):
        return (SPOKEN_NOISE,)
    # Hangul syllables come apart into their letters; accented letters stay whole.
    parts = (
        unicodedata.normalize("NFD", char) if "가" <= char <= "힣" else char
        for char in unicodedata.normalize("NFC", word.lower())
    )
    return tuple(char for char in "".join(parts) if unicodedata.category(char)[0] in "LMN") or (SILENCE,)


def write_dictionary(directory: Path, lexicon: Iterable[Entry], oov_phone: str = SILENCE) -> None:
    """The input of `prepare_lang.sh`, with the OOV word added."""
    entries = sorted(set(lexicon))
    if all(word != OOV_WORD for word, _ in entries):
        entries.append((OOV_WORD, (oov_phone,)))
    phones = {phone for _, pronunciation in entries for phone in pronunciation}
    silences = {SILENCE} | {phone for phone in phones if phone in (SPOKEN_NOISE, "NSN", "sil", "spn", "nsn")}
    directory.mkdir(exist_ok=True)
    write_lines(directory / "lexicon.txt", (" ".join([word, *pronunciation]) for word, pronunciation in entries))
    write_lines(directory / "silence_phones.txt", sorted(silences))
    write_lines(directory / "optional_silence.txt", [SILENCE])
    write_lines(directory / "nonsilence_phones.txt", sorted(phones - silences))
    write_lines(directory / "extra_questions.txt", [])
