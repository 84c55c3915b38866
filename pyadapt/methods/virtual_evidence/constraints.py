"""From marks to virtual evidence: where each unit may be, and how the frames between marks score."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pyadapt.data.frame_clock import FrameClock
from pyadapt.data.labels.marks import PAUSE, Mark, inner_frames
from pyadapt.decoding.alignment.constraints import FrameConstraints
from pyadapt.decoding.alignment.units import PlacedMarks, Problem, UnusableMarks
from pyadapt.methods.virtual_evidence.score_curves import Curves
from pyadapt.model.training_graph import TrainingGraph
from pyadapt.runtime.arrays import Array

# A mark that is further than this from any feasible place has no plain fix.
_LARGEST_MOVE_SECONDS = 0.5
# The audio outlasts the last frame by up to one window.
_WINDOW_SECONDS = 0.03


@dataclass(frozen=True)
class EvidenceOptions:
    curves: Curves
    clock: FrameClock
    unmarked_is_silence: bool = False
    drop_frames: int = 0


@dataclass(frozen=True)
class _Span:
    slot: int
    first: int
    after: int
    mark: Mark


def build_evidence(
    graph: TrainingGraph, placed: PlacedMarks, frames: int, options: EvidenceOptions
) -> tuple[FrameConstraints, int, list[Problem]]:
    """With the number of labelled frames. `graph` expands `placed.graph`. Marks that cannot all hold give way, or
    raise `UnusableMarks` if that would take too much."""
    slots = placed.slots[graph.origins].astype(np.int32)
    shortest, optional = _shortest_stays(graph, slots, 2 * len(placed.names) + 1)
    problems = list(placed.problems)
    spans = []
    for slot, mark in placed.marks:
        if shortest[slot]:
            spans.append(_span(slot, mark, frames, options.clock, problems))
        else:
            problems.append(Problem(mark.where, "the lexicon allows no pause here; the mark is not used", True))
    if options.unmarked_is_silence:
        spans = _with_pauses(spans, shortest, frames)
    spans = [_Span(each.slot, *inner_frames(each.first, each.after, options.drop_frames), each.mark) for each in spans]
    needed = np.where(optional & ~np.isin(np.arange(len(shortest)), [span.slot for span in spans]), 0, shortest)
    earliest, latest = _boundaries(spans, needed, frames, options.clock.shift, problems)
    earlier, later, log_ratios = _gap_scores(spans, placed.names, frames, options.curves)
    evidence = FrameConstraints(slots, earliest[:-1], latest[1:] - 1, earlier, later, log_ratios)
    return evidence, min(frames, sum(span.after - span.first for span in spans)), problems


def _shortest_stays(graph: TrainingGraph, slots: Array, count: int) -> tuple[Array, Array]:
    """The fewest frames that each slot lasts (0 if the graph lacks it), and whether a path can skip it."""
    with_end = np.append(slots, count)
    left = np.concatenate([np.full(len(graph.start_nodes), -1), slots[graph.sources]])
    nodes = np.concatenate([graph.start_nodes, graph.dests])
    crosses = left != with_end[nodes]
    left, entered, rest = left[crosses], with_end[nodes[crosses]], graph.frames_to_end[nodes[crosses]]
    on_entry, on_exit = np.full((2, count + 1), rest.max())
    np.minimum.at(on_entry, entered, rest)
    np.minimum.at(on_exit, left, rest)
    optional = np.isin(np.arange(count), left[entered > left + 1] + 1)
    return (on_entry - on_exit)[:count], optional


def _span(slot: int, mark: Mark, frames: int, clock: FrameClock, problems: list[Problem]) -> _Span:
    duration = clock.seconds(frames)
    start, end = sorted((mark.start, mark.end))
    if mark.end < mark.start:
        problems.append(Problem(mark.where, f"'{mark.label}' runs backwards; its ends are swapped", True))
    outside = max(end - duration - _WINDOW_SECONDS, -start)
    if outside > 1e-6:
        cause = f"'{mark.label}' passes the {'start' if start < 0 else 'end'} of the audio ({duration:.2f} s)"
        if outside > _LARGEST_MOVE_SECONDS:
            raise UnusableMarks(mark, cause)
        problems.append(Problem(mark.where, f"{cause}; it is cut there", True))
    first, after = clock.span(start, end)
    return _Span(slot, min(max(first, 0), frames - 1), min(max(after, 1), frames), mark)


def _with_pauses(spans: list[_Span], shortest: Array, frames: int) -> list[_Span]:
    """Mark each gap between neighbouring units as a pause, if it can hold one."""
    edge = Mark(PAUSE, 0, 0)
    filled = []
    for before, span in pairwise([_Span(-1, 0, 0, edge), *spans, _Span(len(shortest), frames, frames, edge)]):
        slot = before.slot + 1
        if slot % 2 == 0 and span.slot == slot + 1 and 0 < shortest[slot] <= span.first - before.after:
            filled.append(
                _Span(slot, before.after, span.first, Mark(PAUSE, 0, 0, span.mark.where or before.mark.where))
            )
        filled.append(span)
    return filled[:-1]


def _boundaries(
    spans: list[_Span], needed: Array, frames: int, frame_shift: float, problems: list[Problem]
) -> tuple[Array, Array]:
    """The earliest and the latest frame at which each slot can begin, and the last one end: (slots + 1,) each."""
    earliest, latest = np.zeros(len(needed) + 1, np.int64), np.full(len(needed) + 1, frames)
    latest[0], earliest[-1] = 0, frames
    for span in spans:
        earliest[span.slot + 1] = max(earliest[span.slot + 1], span.after)
        latest[span.slot] = min(latest[span.slot], span.first)
    # Less the frames that earlier slots need, the boundaries only have to be in order.
    before = np.concatenate([[0], np.cumsum(needed)])
    spare = frames - before[-1]
    low = np.maximum.accumulate(earliest - before)
    high = np.minimum.accumulate((latest - before)[::-1])[::-1]
    if spans:
        _report_conflicts(spans, (low - high) * frame_shift, spare, problems)
    # Where the two limits have crossed, the boundary may be anywhere between them.
    earliest, latest = (np.clip(side(low, high), 0, spare) + before for side in (np.minimum, np.maximum))
    return earliest, latest


def _report_conflicts(spans: list[_Span], conflicts: Array, spare: int, problems: list[Problem]) -> None:
    """One problem for each run of boundaries whose limits have crossed, by `conflicts` seconds."""
    slots = np.array([span.slot for span in spans])
    for begin, end in np.flatnonzero(np.diff(np.concatenate([[0], conflicts > 0, [0]]))).reshape(-1, 2):
        lowest = min(int(np.searchsorted(slots, begin)), len(spans) - 1)
        involved = range(lowest, max(lowest + 1, int(np.searchsorted(slots, end))))
        overlapping = [index for index in involved if index and spans[index].first < spans[index - 1].after]
        mark = spans[overlapping[0] if overlapping else lowest].mark
        if overlapping:
            cause = f"'{mark.label}' overlaps '{spans[overlapping[0] - 1].mark.label}'"
        else:
            cause = f"the marks around '{mark.label}' leave a unit fewer frames than its states"
        if spare < 0 or conflicts[begin:end].max() > _LARGEST_MOVE_SECONDS:
            raise UnusableMarks(mark, cause)
        problems.append(Problem(mark.where, f"{cause}; the frames in dispute are left unlabelled", True))


def _gap_scores(spans: list[_Span], names: list[str], frames: int, curves: Curves) -> tuple[Array, Array, Array]:
    """Equation 1, in each gap that has no unmarked unit in it."""
    earlier, later = np.full((2, frames), -1, np.int32)
    log_ratios = np.zeros(frames)
    for before, span in pairwise(spans):
        if span.first > before.after and 0 < span.slot - before.slot <= 1 + before.slot % 2:
            gap = slice(before.after, span.first)
            curve = curves.between(*(names[slot // 2] if slot % 2 else PAUSE for slot in (before.slot, span.slot)))
            earlier[gap], later[gap] = before.slot, span.slot
            log_ratios[gap] = curve.log_ratios(span.first - before.after)
    return earlier, later, log_ratios
