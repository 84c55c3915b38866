"""A `dict` directory: phone lists and a lexicon, with pronunciation and silence probabilities if it has them."""

import re
from dataclasses import dataclass
from pathlib import Path

from pyadapt.kaldi.lang_dir import RESERVED_WORDS
from pyadapt.runtime.console import log
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.text import parse_float, read_lines, read_table, split_fields

# In order of preference, with the count of numbers between a word and its phones.
_LEXICONS = {"lexiconp_silprob.txt": 4, "lexiconp.txt": 1, "lexicon.txt": 0}
_BOUNDARIES = ("nonword", "begin", "end", "internal", "singleton")


@dataclass(frozen=True)
class Pronunciation:
    word: str
    phones: tuple[str, ...]
    probability: float = 1.0
    # The columns of lexiconp_silprob.txt (Chen et al., Interspeech 2015).
    silence_after: float = 0.5
    factor_after_silence: float = 1.0
    factor_after_speech: float = 1.0


@dataclass(frozen=True)
class SentenceSilence:
    """`silprob.txt`: the probability of silence at the start of a sentence, and the factors for its end."""

    at_start: float
    end_after_silence: float
    end_after_speech: float


@dataclass(frozen=True)
class Dictionary:
    silence: list[list[str]]  # a row holds the variants of one base phone
    nonsilence: list[list[str]]
    optional_silence: str
    extra_questions: list[list[str]]
    lexicon: list[Pronunciation]
    sentence_silence: SentenceSilence | None  # only with lexiconp_silprob.txt
    word_boundaries: dict[str, str]  # by phone; empty unless the phones mark positions in the word


def read_dictionary(directory: Path) -> Dictionary:
    if (directory / "nonterminals.txt").exists():
        raise PyadaptError(f"{directory / 'nonterminals.txt'}: grammars with nonterminals are not supported; remove it")
    phones: dict[str, str] = {}
    silence = _read_phone_list(directory / "silence_phones.txt", phones)
    nonsilence = _read_phone_list(directory / "nonsilence_phones.txt", phones)
    path = directory / "optional_silence.txt"
    optional = [phone for _, line in read_lines(path) for phone in split_fields(line)]
    if len(optional) != 1 or not any(optional[0] in row for row in silence):
        raise PyadaptError(f"{path}: must hold one phone of silence_phones.txt; correct it")
    path = directory / "extra_questions.txt"
    lines = read_lines(path) if path.exists() else ()
    questions = [_listed(split_fields(line), phones, f"{path}:{number}") for number, line in lines]
    path = _choose_lexicon(directory)
    with_silence = _LEXICONS[path.name] == 4
    return Dictionary(
        silence,
        nonsilence,
        optional[0],
        questions,
        _read_lexicon(path, phones),
        _read_sentence_silence(directory / "silprob.txt") if with_silence else None,
        _read_word_boundaries(directory / "word_boundary.txt", phones),
    )


def check_spaces(line: str, where: str) -> None:
    if space := re.search(r"[^\S \t]", line):
        raise PyadaptError(f"{where}: holds the white space U+{ord(space[0]):04X}; make it a plain space, or remove it")


def _read_phone_list(path: Path, seen: dict[str, str]) -> list[list[str]]:
    """`seen` gathers where each phone stood."""
    rows = []
    for number, line in read_lines(path):
        where = f"{path}:{number}"
        check_spaces(line, where)
        rows.append(split_fields(line))
        for phone in rows[-1]:
            if phone in seen:
                raise PyadaptError(f"{where}: the phone '{phone}' is also at {seen[phone]}; keep one of them")
            if phone == "<eps>" or phone.startswith("#"):
                raise PyadaptError(f"{where}: '<eps>' and names that begin with # are reserved; rename '{phone}'")
            seen[phone] = where
    if not rows:
        raise PyadaptError(f"{path}: is empty; list at least one phone")
    return rows


def _listed(names: list[str], phones: dict[str, str], where: str) -> list[str]:
    for name in names:
        if name not in phones:
            raise PyadaptError(
                f"{where}: the phone '{name}' is in neither silence_phones.txt nor nonsilence_phones.txt; "
                "add it to one, or correct the line"
            )
    return names


def _choose_lexicon(directory: Path) -> Path:
    chosen, *others = [directory / name for name in _LEXICONS if (directory / name).exists()] or [
        directory / "lexicon.txt"
    ]

    def entries(path: Path) -> set[tuple[str, ...]]:
        rows = (split_fields(line) for _, line in read_lines(path))
        return {(row[0], *row[1 + _LEXICONS[path.name] :]) for row in rows}

    # Kaldi's script leaves a lexiconp.txt behind, which would hide later edits of lexicon.txt.
    for other in others:
        if differing := entries(chosen) ^ entries(other):
            raise PyadaptError(
                f"{chosen} and {other} disagree on '{' '.join(min(differing))}'; delete the one that is out of date"
            )
    return chosen


def _read_lexicon(path: Path, phones: dict[str, str]) -> list[Pronunciation]:
    columns = _LEXICONS[path.name]
    entries: dict[tuple[str, tuple[str, ...]], tuple[int, Pronunciation]] = {}
    for number, line in read_lines(path):
        where = f"{path}:{number}"
        check_spaces(line, where)
        word, *fields = split_fields(line)
        if word in RESERVED_WORDS:
            raise PyadaptError(f"{where}: '{word}' is reserved, and cannot be a word; remove the line")
        if len(fields) <= columns:
            raise PyadaptError(f"{where}: '{word}' has no phones; give it some, or remove the line")
        numbers = [parse_float(field, where) for field in fields[:columns]]
        entry = Pronunciation(word, tuple(_listed(fields[columns:], phones, where)), *numbers)
        if min(numbers, default=1) <= 0 or entry.probability > 1 or entry.silence_after >= 1:
            raise PyadaptError(
                f"{where}: numbers must be above 0, a pronunciation's probability at most 1, "
                "and that of silence under 1; correct the line"
            )
        first, earlier = entries.setdefault((word, entry.phones), (number, entry))
        if earlier != entry:
            raise PyadaptError(f"{path}: lines {first} and {number} give one pronunciation different numbers; keep one")
        if first != number:
            log.warning("%s: repeats line %d, and counts once", where, first)
    if not entries:
        raise PyadaptError(f"{path}: is empty; write one word and its phones on each line")
    return [entry for _, entry in entries.values()]


def _read_sentence_silence(path: Path) -> SentenceSilence:
    table = read_table(path, fields=1)
    numbers = [parse_float(table[key], table.where(key)) for key in ("<s>", "</s>_s", "</s>_n") if key in table]
    if len(numbers) < 3 or min(numbers) <= 0 or numbers[0] >= 1:
        raise PyadaptError(f"{path}: needs lines for <s> (between 0 and 1), </s>_s and </s>_n (above 0); correct it")
    return SentenceSilence(*numbers)


def _read_word_boundaries(path: Path, phones: dict[str, str]) -> dict[str, str]:
    if not path.exists():
        return {}
    table = read_table(path, fields=1)
    for phone in phones:
        if table.get(phone) not in _BOUNDARIES:
            raise PyadaptError(f"{path}: the phone '{phone}' needs one of {', '.join(_BOUNDARIES)}; correct it")
    return {phone: table[phone] for phone in phones}
