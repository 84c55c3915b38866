"""People's marks as virtual evidence, and as the truth that boundaries are measured against."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise, product

import kaldialign
import numpy as np

from pyadapt.aligning.passage import Passage
from pyadapt.aligning.speller import PhonePath, Speller
from pyadapt.data.labels.marks import PAUSE, Mark
from pyadapt.decoding.alignment.constraints import FrameConstraints
from pyadapt.decoding.alignment.units import PlacedMarks, UnusableMarks, place_phone_marks, place_word_marks
from pyadapt.decoding.graph.phone_graph import PhoneGraph
from pyadapt.methods.virtual_evidence.constraints import EvidenceOptions, build_evidence
from pyadapt.methods.virtual_evidence.score_curves import Curve, Curves
from pyadapt.model.training_graph import TrainingGraph
from pyadapt.runtime.arrays import Array

_TOUCHING = 0.002  # seconds between marks that share a boundary
_SHORTEST_PAUSE = 0.03
_LEAST_EXACT_SHARE = 0.8  # of their units' time, that marks cover if their ends are boundaries
_BETAS, _ETAS = (0.3, 0.4, 0.5, 0.6, 0.7), (0.0, 1.0, 3.0, 10.0, 30.0)
_FRAMES_PER_OPINION = 10  # a gap's frames are far from independent, as for the acoustic scale
_SHORTEST_PHONE = 0.001


@dataclass(frozen=True)
class MarkPlan:
    exact: bool = False  # whether a mark that has a length spans its whole unit, or only lies within it
    curve: Curve = field(default_factory=Curve)

    def is_exact(self, mark: Mark) -> bool:
        return self.exact and mark.end > mark.start


@dataclass(frozen=True)
class Constrained:
    graph: TrainingGraph
    constraints: FrameConstraints | None = None
    problem: str = ""  # why marks are not used


def match_marks(marks: Sequence[Mark], units: Sequence[str], loosely: bool = False) -> dict[int, Mark]:
    """By the place of its unit, each mark that an edit alignment pairs with one of its label, or `loosely` with any.
    Marks with no label need to be as many as the units."""
    if not all(mark.label for mark in marks):
        return dict(enumerate(marks)) if len(marks) == len(units) else {}
    labels, wanted = [mark.label.casefold() for mark in marks], [unit.casefold() for unit in units]
    if labels == wanted or not marks or not units:
        return dict(zip(range(len(units)), marks))
    matched, given, place = {}, 0, 0
    for label, unit in kaldialign.align(labels, wanted, "", sclite_mode=True):
        if label and unit and (loosely or label == unit):
            matched[place] = marks[given]
        given, place = given + bool(label), place + bool(unit)
    return matched


def phone_marks_on(path: PhonePath, passage: Passage, speller: Speller) -> dict[int, Mark]:
    """By place among the phones that are no pauses. People's phones are seldom just the lexicon's."""
    names = [speller.names.names[path.phones[place]] for place in path.spoken]
    return match_marks(passage.phone_marks, names, loosely=True)


def constrain(passage: Passage, speller: Speller, plan: MarkPlan, path: PhonePath | None = None) -> Constrained:
    """Phone marks that spell no pronunciation are matched with the phones of `path`, and wait if there is none."""
    words = passage.words
    phones = speller.phone_graph(words)
    layers = []
    if passage.phone_marks and (on_phones := _place_phones(phones, passage, speller, plan, path)):
        layers, phones = [on_phones], on_phones.graph
    if passage.word_marks:
        marks = _with_pauses(passage.word_marks, list(passage.word_marks.values()), len(words), passage, plan)
        layers.append(replace(place_word_marks(phones, words, [], speller.names), marks=marks))
    graph, frames = speller.expand(phones, words), len(passage.cepstra)
    options = EvidenceOptions(Curves(plan.curve), replace(passage.clock, origin=passage.clock.origin - passage.start))
    found, problem = [], ""
    for layer in layers:
        try:
            found.append(build_evidence(graph, layer, frames, options)[0])
        except UnusableMarks as error:
            problem = f"{error.problem.where}: {error.problem.cause}"
    if len(found) == 2:
        both = _within(*found)
        first, last = both.windows(graph, frames)
        found = [both] if ((first <= 0) & (last >= 0))[graph.start_nodes].any() else found
    return Constrained(graph, found[-1] if found else None, "" if found else problem)


def _place_phones(
    phones: PhoneGraph, passage: Passage, speller: Speller, plan: MarkPlan, path: PhonePath | None
) -> PlacedMarks | None:
    try:
        placed, matched = (
            place_phone_marks(phones, passage.phone_marks, speller.names),
            dict(enumerate(passage.phone_marks)),
        )
    except UnusableMarks:
        if path is None:
            return None
        spoken = [Mark(speller.names.names[path.phones[place]], 0, 0) for place in path.spoken]
        if any(mark.label in speller.names.pause_names for mark in spoken):
            return None
        placed, matched = place_phone_marks(phones, spoken, speller.names), phone_marks_on(path, passage, speller)
    return replace(placed, marks=_with_pauses(matched, passage.phone_marks, len(placed.names), passage, plan))


def _with_pauses(
    matched: dict[int, Mark], given: list[Mark], units: int, passage: Passage, plan: MarkPlan
) -> list[tuple[int, Mark]]:
    """Marks by slot, timed from the passage's start. Between exact marks, time that no `given` mark has is a pause."""
    middles = np.sort([(mark.start + mark.end) / 2 for mark in given])
    edges = {-1: Mark(PAUSE, passage.start - 1, passage.start), units: Mark(PAUSE, passage.end, passage.end + 1)}
    slots = [(2 * place + 1, mark) for place, mark in matched.items()]
    for (place, before), (following, after) in pairwise(sorted((matched | edges).items())):
        is_gap = following == place + 1 and after.start - before.end >= _SHORTEST_PAUSE
        is_empty = np.ptp(middles.searchsorted([before.end, after.start])) == 0
        if is_gap and is_empty and plan.is_exact(before) and plan.is_exact(after):
            slots.append((2 * following, Mark(PAUSE, before.end, after.start, after.where or before.where)))
    return [
        (slot, replace(mark, start=mark.start - passage.start, end=mark.end - passage.start))
        for slot, mark in sorted(slots, key=lambda each: each[0])
    ]


def _within(phones: FrameConstraints, words: FrameConstraints) -> FrameConstraints:
    first, last = phones.first_frames.copy(), phones.last_frames.copy()
    np.maximum.at(first, phones.slots, words.first_frames[words.slots])
    np.minimum.at(last, phones.slots, words.last_frames[words.slots])
    return phones._replace(first_frames=first, last_frames=last)


def marked_units(path: PhonePath, passage: Passage, speller: Speller) -> Iterator[list[tuple[int, int, Mark]]]:
    """For phones and then for words: each mark, after the places in `path.edges` of its unit's start and end."""
    on_phones = phone_marks_on(path, passage, speller)
    yield [(path.spoken[place], path.spoken[place] + 1, mark) for place, mark in on_phones.items()]
    yield [(*path.word_edges[place], mark) for place, mark in sorted(passage.word_marks.items())]


def marked_edges(path: PhonePath, passage: Passage, speller: Speller, plan: MarkPlan) -> dict[int, float]:
    """The time of each boundary that exact marks give, by its place in `path.edges`."""
    times: dict[int, float] = {}
    for units, given in zip(marked_units(path, passage, speller), (passage.phone_marks, [])):
        used = [mark for _, _, mark in units]
        # Where a phone that the lexicon lacks was marked, such as a closure, nothing tells whose it is.
        strays = [time for mark in given if mark not in used for time in (mark.start, mark.end)]
        claims: dict[int, list[float]] = {}
        for first, after, mark in units:
            if plan.is_exact(mark):
                claims.setdefault(first, []).append(mark.start)
                claims.setdefault(after, []).append(mark.end)
        for place, claimed in claims.items():
            if all(abs(time - stray) > _TOUCHING for time in claimed for stray in strays):
                times[place] = sum(claimed) / len(claimed)
    return {place: time for place, time in times.items() if 0 < place < len(path.phones)}


def keep_to_marks(edges: Array, path: PhonePath, passage: Passage, speller: Speller, plan: MarkPlan) -> Array:
    """Boundaries (phones + 1,) in seconds, with those that people gave put back, and each tap within its unit."""
    edges = edges.copy()
    for units in marked_units(path, passage, speller):
        for first, after, mark in units:
            if not plan.is_exact(mark):
                edges[first], edges[after] = min(edges[first], mark.start), max(edges[after], mark.end)
    given = marked_edges(path, passage, speller, plan)
    edges[list(given)] = list(given.values())
    edges[0], edges[-1] = passage.start, passage.end
    # The other boundaries give way, so that every phone keeps a length.
    steps = _SHORTEST_PHONE * np.arange(len(edges))
    fixed = np.isin(np.arange(len(edges)), [*given, len(edges) - 1])
    ceiling = np.minimum.accumulate(np.where(fixed, edges - steps, np.inf)[::-1])[::-1]
    return np.maximum.accumulate(np.maximum(np.minimum(edges - steps, ceiling), passage.start)) + steps


def choose_plan(aligned: Sequence[tuple[Passage, PhonePath]], speller: Speller) -> MarkPlan:
    """From paths that keep to the marks: whether marks span their units, and the curve that best foretells which of
    two units has each frame between their marks."""
    covered = spoken = 0.0
    gaps = []  # the frames in a gap, and how many of them the earlier unit has
    for passage, path in aligned:
        for units in marked_units(path, passage, speller):
            for first, after, mark in units:
                covered += mark.end - mark.start
                spoken += (mark.end > mark.start) * passage.clock.shift * (path.edges[after] - path.edges[first])
            for (_, after, earlier), (first, _, later) in pairwise(units):
                begin, end = (
                    passage.clock.span(earlier.start, earlier.end)[1],
                    passage.clock.span(later.start, later.end)[0],
                )
                if after == first and begin <= path.edges[first] <= end and begin < end:
                    gaps.append((end - begin, path.edges[first] - begin))

    def surprise(curve: Curve) -> float:
        signed = (curve.log_ratios(size) * np.where(np.arange(size) < own, -1, 1) for size, own in gaps[:2000])
        return sum(np.logaddexp(0, each).sum() for each in signed)

    curve = min((Curve(1.0, beta, eta) for beta, eta in product(_BETAS, _ETAS)), key=surprise) if gaps else Curve()
    return MarkPlan(
        bool(covered >= _LEAST_EXACT_SHARE * spoken > 0), replace(curve, eta=curve.eta / _FRAMES_PER_OPINION)
    )
