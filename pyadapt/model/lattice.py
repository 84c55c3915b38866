"""A word lattice as flat arrays: Kaldi's compact lattice, with its final weights as arcs into one end state."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyadapt.runtime.arrays import Array, offsets_of, ranges
from pyadapt.runtime.kernels import kernel


@dataclass(frozen=True)
class Lattice:
    """State 0 is the start and the last state the end. Arcs are sorted by source, lead to higher states, and all lie
    on a complete path. A state has at most one arc into the end, and that arc has no word."""

    sources: Array  # (arcs,) int32
    dests: Array  # (arcs,) int32
    words: Array  # (arcs,) int32; 0 is no word
    graph_costs: Array  # (arcs,) float32
    acoustic_costs: Array  # (arcs,) float32, not scaled
    tid_offsets: Array  # (arcs + 1,): arc a spans the frames tids[tid_offsets[a]:tid_offsets[a + 1]]
    tids: Array  # int32 transition ids

    @property
    def num_arcs(self) -> int:
        """Zero if the lattice has no complete path."""
        return len(self.sources)

    @property
    def num_states(self) -> int:
        return int(self.sources[-1]) + 2 if self.num_arcs else 1

    @cached_property
    def arc_frames(self) -> Array:
        return np.diff(self.tid_offsets)

    @cached_property
    def state_frames(self) -> Array:
        """The frames before each state, by any one path: (states,)."""
        return _state_frames(self.num_states, self.sources, self.dests, self.arc_frames)

    def costs(self, acoustic_scale: float, word_penalty: float = 0.0) -> Array:
        """(arcs,) float64."""
        return (
            self.graph_costs + acoustic_scale * self.acoustic_costs.astype(np.float64) + word_penalty * (self.words > 0)
        )

    def tids_of(self, arcs: Array) -> Array:
        return self.tids[ranges(self.tid_offsets[arcs], self.arc_frames[arcs])]


def connected_lattice(
    start: int,
    end: int,
    *,
    sources: Array,
    dests: Array,
    words: Array,
    graph_costs: Array,
    acoustic_costs: Array,
    tid_starts: Array,
    tid_counts: Array,
    tids: Array,
) -> Lattice:
    """Number the states in order and drop those on no complete path. A cycle is a ValueError."""
    states = max(start, end, sources.max(initial=0), dests.max(initial=0)) + 1
    by_source = np.argsort(sources, kind="stable")
    offsets = offsets_of(np.bincount(sources, minlength=states))
    number, acyclic = _number_live_states(int(start), int(end), offsets, dests[by_source].astype(np.int64))
    if not acyclic:
        raise ValueError("has a cycle")
    kept = np.flatnonzero((number[sources] >= 0) & (number[dests] >= 0))
    kept = kept[np.argsort(number[sources[kept]], kind="stable")]
    return Lattice(
        number[sources[kept]],
        number[dests[kept]],
        words[kept].astype(np.int32),
        graph_costs[kept].astype(np.float32),
        acoustic_costs[kept].astype(np.float32),
        offsets_of(tid_counts[kept]),
        _packed(tids.astype(np.int32), tid_starts[kept].astype(np.int64), tid_counts[kept].astype(np.int64)),
    )


@kernel
def _packed(values: Array, starts: Array, counts: Array) -> Array:
    packed = np.empty(counts.sum(), np.int32)
    at = 0
    for run in range(len(starts)):
        for index in range(starts[run], starts[run] + counts[run]):
            packed[at] = values[index]
            at += 1
    return packed


@kernel
def _number_live_states(start: int, end: int, offsets: Array, dests: Array) -> tuple[Array, bool]:
    states = len(offsets) - 1
    entering = np.zeros(states, np.int64)
    for dest in dests:
        entering[dest] += 1
    order = [state for state in range(states) if entering[state] == 0]
    reached, finishes = np.zeros(states, np.bool_), np.zeros(states, np.bool_)
    reached[start] = finishes[end] = True
    at = 0
    while at < len(order):
        for dest in dests[offsets[order[at]] : offsets[order[at] + 1]]:
            reached[dest] |= reached[order[at]]
            entering[dest] -= 1
            if entering[dest] == 0:
                order.append(dest)
        at += 1
    for state in order[::-1]:
        for dest in dests[offsets[state] : offsets[state + 1]]:
            finishes[state] |= finishes[dest]
    number, live = np.full(states, -1, np.int32), 0
    for state in order:
        if reached[state] and finishes[state]:
            number[state] = live
            live += 1
    return number, len(order) == states


@kernel
def _state_frames(states: int, sources: Array, dests: Array, arc_frames: Array) -> Array:
    frames = np.zeros(states, np.int64)
    for arc in range(len(sources)):
        frames[dests[arc]] = frames[sources[arc]] + arc_frames[arc]
    return frames
