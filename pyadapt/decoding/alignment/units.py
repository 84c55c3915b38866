"""Tie marks to places in a transcript.

A path through a training graph passes numbered slots in order: 2k - 1 is the k-th word or phone, and 2k is the pause
that may follow it. Marks attach to slots, so the two words of `ONE ONE` stay apart.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from pyadapt.data.labels.marks import PAUSE_LABELS, Mark
from pyadapt.decoding.graph.phone_graph import END, Network, PhoneGraph, explore
from pyadapt.runtime.arrays import Array


@dataclass(frozen=True)
class Problem:
    """Something wrong with a mark, and what was done about it."""

    where: str
    cause: str
    relaxed: bool  # if not, the utterance is trained from its sequence


class UnusableMarks(Exception):
    def __init__(self, mark: Mark, cause: str) -> None:
        self.problem = Problem(mark.where, cause, relaxed=False)


@dataclass(frozen=True)
class PhoneNames:
    names: dict[int, str]  # without the suffix for the position in the word
    pauses: list[int]  # the optional silence

    @classmethod
    def from_symbols(cls, phones: Mapping[str, int], optional_silence: list[int]) -> "PhoneNames":
        return cls({number: _without_position(name) for name, number in phones.items()}, optional_silence)

    @cached_property
    def pause_names(self) -> set[str]:
        return {self.names[phone] for phone in self.pauses}

    @cached_property
    def _spellings(self) -> dict[str, str]:
        return {name.casefold(): name for name in self.names.values()} | {name: name for name in self.names.values()}

    def spelling(self, label: str) -> str | None:
        """The phone that a label names, in any letter case if that leaves no doubt."""
        label = _without_position(label)
        return self._spellings.get(label) or self._spellings.get(label.casefold())

    def names_pause(self, label: str) -> bool:
        return label.casefold() in PAUSE_LABELS or self.spelling(label) in self.pause_names


def _without_position(phone: str) -> str:
    return re.sub(r"(?<=.)_[BEIS]$", "", phone)


@dataclass(frozen=True)
class PlacedMarks:
    graph: PhoneGraph
    slots: Array  # (nodes of the phone graph,)
    marks: list[tuple[int, Mark]]  # with their slots, in order
    names: list[str]  # of the units, in order
    problems: list[Problem] = field(default_factory=list)


def place_word_marks(graph: PhoneGraph, words: Sequence[str], marks: Sequence[Mark], phones: PhoneNames) -> PlacedMarks:
    """Words may lack marks. A mark with no label stands for any word."""
    spoken = [word.casefold() for word in words]
    pauses = [phones.names_pause(mark.label) and mark.label.casefold() not in spoken for mark in marks]
    units = [mark for mark, pause in zip(marks, pauses) if not pause]
    earliest = _first_matches(units, spoken)
    latest = [len(spoken) - 1 - place for place in reversed(_first_matches(units[::-1], spoken[::-1]))]
    places = [first if first == last else None for first, last in zip(earliest, latest)]
    if marks and words and all(place is None for place in places):
        raise UnusableMarks(marks[0], f"{len(units)} marks for {len(words)} words, and none is plainly one word's")
    problems = []
    if marks and len(units) < len(words):
        cause = f"{len(units)} marks for {len(words)} words; the {len(places) - places.count(None)} plain ones are used"
        problems.append(Problem(marks[0].where, cause, relaxed=True))
    slots = [2 * node.words - (node.opens_word or node.phone not in phones.pauses) for node in graph.nodes]
    placed = list(_with_slots(marks, pauses, places, len(words)))
    return PlacedMarks(graph, np.maximum(slots, 0), placed, list(words), problems)


def _first_matches(marks: Sequence[Mark], words: Sequence[str]) -> list[int]:
    places, remaining = [], iter(enumerate(words))
    for mark in marks:
        place = next((place for place, word in remaining if mark.label.casefold() in (word, "")), None)
        if place is None:
            raise UnusableMarks(mark, f"'{mark.label}' is not in the transcript at this point")
        places.append(place)
    return places


def _with_slots(
    marks: Sequence[Mark], pauses: Sequence[bool], places: Sequence[int | None], units: int
) -> Iterator[tuple[int, Mark]]:
    """A pause has a slot only between neighbouring units that both have marks."""
    around = [-1, *places, units]
    passed = 0
    for mark, pause in zip(marks, pauses):
        before, after = around[passed : passed + 2]
        if not pause and after is not None:
            yield 2 * after + 1, mark
        elif pause and before is not None and after == before + 1:
            yield 2 * before + 2, mark
        passed += not pause


def place_phone_marks(graph: PhoneGraph, marks: Sequence[Mark], phones: PhoneNames) -> PlacedMarks:
    """Keep the pronunciations that the marks spell. A mark with no label stands for any phone."""
    pauses = [
        phones.spelling(mark.label) in (None, *phones.pause_names) and phones.names_pause(mark.label) for mark in marks
    ]
    units = [mark for mark, pause in zip(marks, pauses) if not pause]
    wanted = [phones.spelling(mark.label) if mark.label else "" for mark in units]
    is_pause = [phones.names[node.phone] in phones.pause_names for node in graph.nodes]
    furthest = 0

    def following(edges: dict[int, float], matched: int) -> Iterator[tuple[tuple[int, int] | None, float]]:
        nonlocal furthest
        furthest = max(furthest, matched)
        for node, cost in edges.items():
            if node == END:
                if matched == len(units):
                    yield None, cost
            elif is_pause[node]:
                yield (node, matched), cost
            elif matched < len(units) and wanted[matched] in (phones.names[graph.nodes[node].phone], ""):
                yield (node, matched + 1), cost

    spelled = explore(following(graph.starts, 0), lambda at: following(graph.edges[at[0]], at[1]))
    if not spelled.nodes:
        if furthest == len(units):
            raise UnusableMarks(marks[-1], "the phones end before the transcript does")
        mark = units[furthest]
        raise UnusableMarks(mark, f"no pronunciation of the transcript has the phone '{mark.label}' at this point")
    names = [""] * len(units)
    for node, matched in spelled.nodes:
        if not is_pause[node]:
            names[matched - 1] = phones.names[graph.nodes[node].phone]
    return PlacedMarks(
        Network([graph.nodes[node] for node, _ in spelled.nodes], spelled.starts, spelled.edges),
        np.array([2 * matched - (not is_pause[node]) for node, matched in spelled.nodes]),
        list(_with_slots(marks, pauses, range(len(units)), len(units))),
        names,
    )
