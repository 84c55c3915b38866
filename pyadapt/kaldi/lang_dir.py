"""A `lang` directory, or the part of one that a graph directory keeps. Each file is read when first needed."""

import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pyadapt.kaldi.fst_file import read_fst
from pyadapt.kaldi.symbols import read_symbols
from pyadapt.kaldi.topology_file import read_topology_file
from pyadapt.model.fst import Fst
from pyadapt.model.topology import Topology
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.console import log, some
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.text import parse_int, read_lines, split_fields
from pyadapt.runtime.workspace import check_finished

# They stand in words.txt, and have no pronunciation.
RESERVED_WORDS = ("<eps>", "#0", "<s>", "</s>")

_FEW_WORDS = 5


def mostly_unknown(unknown: int, total: int) -> bool:
    """Whether a lexicon is the wrong one for the transcripts. A few words are too few to tell."""
    return unknown > total / 2 and unknown >= _FEW_WORDS


def _folded(word: str) -> str:
    return unicodedata.normalize("NFC", word.casefold())


class Root(NamedTuple):
    """A line of `roots.int`."""

    phones: list[int]
    shared: bool  # all pdf classes start in one leaf
    split: bool


@dataclass(frozen=True)
class LangDir:
    path: Path

    def __post_init__(self) -> None:
        if not self.path.is_dir():
            raise PyadaptError(f"{self.path}: no such directory; check the path, or run prepare-lang or mkgraph")
        check_finished(self.path)

    @cached_property
    def words(self) -> dict[str, int]:
        return read_symbols(self.path / "words.txt")

    @cached_property
    def spoken_words(self) -> dict[str, int]:
        return {word: number for word, number in self.words.items() if word not in RESERVED_WORDS}

    @cached_property
    def word_names(self) -> dict[int, str]:
        return {number: word for word, number in self.words.items()}

    @cached_property
    def phones(self) -> dict[str, int]:
        """With `<eps>` and the disambiguation symbols."""
        return read_symbols(self.path / "phones.txt")

    @cached_property
    def topology(self) -> Topology:
        return read_topology_file(self.path / "topo")

    @cached_property
    def oov(self) -> int:
        path = self.path / "oov.int"
        numbers = [parse_int(line, f"{path}:{number}") for number, line in read_lines(path)]
        if len(numbers) != 1 or numbers[0] not in self.word_names:
            raise PyadaptError(f"{path}: must hold the number of one word of words.txt; run prepare-lang again")
        return numbers[0]

    @cached_property
    def silence_phones(self) -> list[int]:
        return self._phone_list("silence.csl")

    @cached_property
    def optional_silence(self) -> list[int]:
        return self._phone_list("optional_silence.csl")

    @cached_property
    def context_independent(self) -> list[int]:
        return self._phone_list("context_indep.csl")

    @cached_property
    def disambig_phones(self) -> list[int]:
        return self._phone_list("disambig.int")

    @cached_property
    def sets(self) -> list[list[int]]:
        return self._phone_rows("sets.int")

    @cached_property
    def extra_questions(self) -> list[list[int]]:
        return self._phone_rows("extra_questions.int")

    @cached_property
    def roots(self) -> list[Root]:
        roots = []
        for where, fields in self._rows("roots.int"):
            if len(fields) < 3 or fields[0] not in ("shared", "not-shared") or fields[1] not in ("split", "not-split"):
                raise PyadaptError(f"{where}: expected shared|not-shared, split|not-split, then phones; correct it")
            roots.append(Root(self._phone_numbers(where, fields[2:]), fields[0] == "shared", fields[1] == "split"))
        return roots

    @cached_property
    def align_lexicon(self) -> dict[int, list[tuple[int, ...]]]:
        """Each word's pronunciations. Word 0 has the optional silence."""
        lexicon: dict[int, list[tuple[int, ...]]] = {}
        for where, fields in self._rows("align_lexicon.int"):
            lexicon.setdefault(parse_int(fields[0], where), []).append(tuple(self._phone_numbers(where, fields[2:])))
        return lexicon

    def lexicon_fst(self) -> Fst:
        return read_fst(self.path / "L.fst")

    def encode(self, transcripts: Mapping[str, Sequence[str]]) -> dict[str, Array]:
        """Word numbers (int32) by utterance. Words outside the lexicon become the OOV word, with one warning,
        unless they are the majority. An accent matches whether or not it is composed with its letter."""
        known = dict(self.spoken_words)
        unknown = Counter(word for words in transcripts.values() for word in words if word not in known)
        if unknown:
            composed = {unicodedata.normalize("NFC", word): number for word, number in known.items()}
            for word in list(unknown):
                if (number := composed.get(unicodedata.normalize("NFC", word))) is not None:
                    known[word] = number
                    del unknown[word]
        if unknown:
            self._report_unknown(unknown, sum(map(len, transcripts.values())))
            known.update(dict.fromkeys(unknown, self.oov))
        return {key: np.array([known[word] for word in words], np.int32) for key, words in transcripts.items()}

    def report_other_case(self, words: Iterable[str], source: Path) -> None:
        """For references, whose words need not be known, but should not be wrong for their letter case alone."""
        unknown = Counter(word for word in words if word not in self.words)
        folded = {_folded(word) for word in self.spoken_words} if unknown else set()
        if alike := [word for word, _ in unknown.most_common() if _folded(word) in folded]:
            log.warning(
                "%s: %d words count as errors, though they differ from those of %s only in letter case or the form of "
                "accents: %s; import_data.sh --lexicon respells them",
                source,
                sum(unknown[word] for word in alike),
                self.path / "words.txt",
                some(alike),
            )

    def check_phones(self, other_dir: Path) -> None:
        """Refuse a directory made with another phone set. One that keeps no `phones.txt` passes, as in Kaldi."""
        theirs_path, ours_path = other_dir / "phones.txt", self.path / "phones.txt"
        if not (theirs_path.exists() and ours_path.exists()):
            return
        theirs = read_symbols(theirs_path)
        for phone in {**self.phones, **theirs}:
            if not phone.startswith("#") and self.phones.get(phone) != theirs.get(phone):
                raise PyadaptError(
                    f"{ours_path} and {theirs_path} disagree: the phone '{phone}' is "
                    f"{self.phones.get(phone, 'absent')} in the first and {theirs.get(phone, 'absent')} in the second; "
                    "use the lang directory that the model was trained with, or prepare-lang --phone-symbol-table"
                )

    def _report_unknown(self, unknown: Counter[str], total: int) -> None:
        folded = {word.casefold() for word in self.spoken_words}
        by_case = sum(count for word, count in unknown.items() if word.casefold() in folded)
        count = f"{unknown.total()} of {total} words are not in {self.path / 'words.txt'}"
        detail = f"the commonest: {some(f'{word} ({times})' for word, times in unknown.most_common())}"
        detail += f"; {by_case} of them differ from the lexicon only in letter case" if by_case else ""
        if mostly_unknown(unknown.total(), total):
            raise PyadaptError(
                f"{count}; {detail}; use a lexicon that has them, or respell the transcripts as it does, "
                "with import_data.sh --lexicon"
            )
        log.warning("%s and become %s; %s", count, self.word_names[self.oov], detail)

    @cached_property
    def _known_phones(self) -> set[int]:
        return set(self.phones.values()) - {0}

    def _rows(self, name: str) -> list[tuple[str, list[str]]]:
        path = self.path / "phones" / name
        return [(f"{path}:{number}", split_fields(line.replace(":", " "))) for number, line in read_lines(path)]

    def _phone_numbers(self, where: str, fields: list[str]) -> list[int]:
        numbers = [parse_int(field, where) for field in fields]
        if (self.path / "phones.txt").exists() and (strangers := set(numbers) - self._known_phones):
            raise PyadaptError(f"{where}: phone {min(strangers)} is not in phones.txt; run prepare-lang again")
        return numbers

    def _phone_rows(self, name: str) -> list[list[int]]:
        return [self._phone_numbers(where, fields) for where, fields in self._rows(name)]

    def _phone_list(self, name: str) -> list[int]:
        return [phone for row in self._phone_rows(name) for phone in row]
