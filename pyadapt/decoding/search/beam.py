"""The forward pass of the beam search.

A frame is a few short loops, most with no branch that depends on a cost: take the emitting arcs and drop those outside
the beam, keep the best candidate for each state, find the cutoff, follow epsilon arcs, and write the links. A token is
cost << 32 | the arc by which it came, with the cost counted from the best of the frame before.
"""

from typing import NamedTuple

import numpy as np

from pyadapt.decoding.likelihoods import BLOCK
from pyadapt.decoding.search.scores import UNSCORED, WANTED, WIDEST, Scores, forget_block, score_wanted
from pyadapt.decoding.search.search_graph import EMPTY, UNITS, SearchGraph
from pyadapt.decoding.search.trellis import Trellis
from pyadapt.runtime import simd
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.kernels import bare_kernel

FINISHED, NEEDS_LINKS, NEEDS_ROOM = range(3)

_LOW = 2**32 - 1
_AHEAD = 12  # how many turns early a loop asks for the memory that it will need
_MARGIN = int(UNITS)  # how much wider than the last frame's the beam is first tried, while max_active narrows it
_ACTIVE = np.dtype([("cost", "i4"), ("state", "u4"), ("first", "u4"), ("silent", "u4")], align=True)
# The source is a token of the row before for an emitting arc, and a state for an epsilon arc.
_CANDIDATE = np.dtype([("token", "i8"), ("dest", "u4"), ("source", "u4")], align=True)


class Limits(NamedTuple):
    beam: int  # in units
    min_active: int
    max_active: int
    lattice_beam: int  # negative to keep only the best link into each token


class Frontier(NamedTuple):
    """The last row's tokens, and scratch for making the next. All have room for a frame's candidates."""

    active: Array
    candidates: Array
    reached: Array  # states
    queue: Array  # states whose epsilon arcs are to be followed
    tokens: Array

    @classmethod
    def with_room(cls, room: int) -> "Frontier":
        return cls(*(np.zeros(room, kind) for kind in (_ACTIVE, _CANDIDATE, np.uint32, np.uint32, np.int64)))


@bare_kernel
def advance(
    graph: SearchGraph, scores: Scores, limits: Limits, frontier: Frontier, trellis: Trellis, row: int, alive: int
) -> tuple[int, int, int]:
    """Add rows from `row` on, after one of `alive` tokens. Return why it stopped, and those two for going on."""
    states, candidates, frames = graph.states, frontier.candidates, len(trellis.starts) // 2 - 1
    width = limits.beam
    forget_block(scores)
    while row <= frames:
        # The last row is not pruned, since final costs are still to come.
        least = limits.min_active if row < frames else len(states)
        if row % BLOCK == 1:
            forget_block(scores)
        # `width` is a guess. Where it proves too narrow the frame is done again, so the result never depends on it.
        while True:
            if row:
                emitted, lowest = _emit(graph, scores, row - 1, frontier.active[:alive], width, candidates)
            else:
                candidates[0].token, candidates[0].dest, candidates[0].source = (
                    len(graph.arcs) - 1,
                    graph.arcs[-1].dest,
                    0,
                )
                emitted, lowest = 1, 0
            if emitted < 0:
                return NEEDS_ROOM, row, alive
            count = _recombine(states, candidates[:emitted], frontier.reached)
            cutoff = _cutoff(states, frontier.reached[:count], lowest, width, limits, least, frontier.tokens)
            if cutoff != EMPTY:
                break
            _clear(states, frontier.reached[:count])
            width = limits.beam if width < limits.beam else WIDEST
        count, total = _close(graph, frontier, count, emitted, cutoff)
        if total < 0 or trellis.starts[2 * row] + total >= len(trellis.links):
            _clear(states, frontier.reached[:count])
            return NEEDS_ROOM if total < 0 else NEEDS_LINKS, row, alive
        alive = _keep(graph, frontier, count, lowest, cutoff)
        _link(states, frontier, 0, emitted, cutoff, limits.lattice_beam, trellis, 2 * row)
        for candidate in candidates[emitted:total]:
            candidate.source = states[candidate.source].token
        _link(states, frontier, emitted, total, cutoff, limits.lattice_beam, trellis, 2 * row + 1)
        _clear(states, frontier.reached[:count])
        width = (cutoff >> 32) - lowest
        width = WIDEST if width > limits.beam else min(width + _MARGIN, limits.beam)
        row += 1
    return FINISHED, row, alive


@bare_kernel
def _emit(graph: SearchGraph, scores: Scores, frame: int, active: Array, width: int, out: Array) -> tuple[int, int]:
    """List at least the arcs that end within `width` of the best. Return their count, or -1, and the best cost."""
    arcs, units, leader = graph.arcs, scores.units[frame % BLOCK], EMPTY
    for index in range(len(active)):
        leader = min(leader, np.int64(active[index].cost) << 32 | index)  # type: ignore[assignment]
    count, bound, source = 0, 4 * WIDEST, leader & _LOW  # the best token goes first, to set a tight bound
    wanted, waiting = 0, len(out)  # arcs whose pdf has no score yet wait at the end of `out`
    for _ in range(len(active)):
        token, coming = active[np.uint32(source)], active[np.uint32(min(source + _AHEAD, len(active) - 1))]
        simd.prefetch(arcs, coming.first)
        simd.prefetch(arcs, (np.int64(coming.first) + coming.silent) >> 1)
        simd.prefetch(arcs, coming.silent)
        base, first, stop = np.int64(token.cost), np.int64(token.first), np.int64(token.silent)
        if count + stop - first >= waiting:
            return -1, 0
        for at in range(first, stop):
            arc = arcs[np.uint32(at)]
            acoustic, cost = units[arc.pdf], base + arc.units
            if acoustic < WANTED:
                cost += acoustic
                new = out[np.uint32(count)]
                new.token, new.dest, new.source = cost << 32 | at, arc.dest, source
                count += cost <= bound
                bound = min(bound, cost + width)
            else:
                waiting -= 1
                new = out[np.uint32(waiting)]
                new.token, new.dest, new.source = cost << 32 | at, arc.pdf, source
                if acoustic == UNSCORED:
                    units[arc.pdf], scores.wanted[wanted] = WANTED, arc.pdf
                    wanted += 1
        source = source + 1 if source + 1 < len(active) else 0
    score_wanted(scores, frame // BLOCK, wanted)
    for old in out[waiting:]:
        scored, new = old.token + (np.int64(units[old.dest]) << 32), out[np.uint32(count)]
        new.token, new.dest, new.source = scored, arcs[scored & _LOW].dest, old.source
        count += scored >> 32 <= bound
        bound = min(bound, (scored >> 32) + width)
    return count, bound - width if count else 0


@bare_kernel
def _recombine(states: Array, candidates: Array, reached: Array) -> int:
    count = 0
    for index, candidate in enumerate(candidates):
        simd.prefetch(states, candidates[np.uint32(min(index + 2 * _AHEAD, len(candidates) - 1))].dest)
        state = states[candidate.dest]
        old = state.token
        state.token = min(old, candidate.token)
        reached[np.uint32(count)] = candidate.dest
        count += old == EMPTY
    return count


@bare_kernel
def _clear(states: Array, reached: Array) -> None:
    for state in reached:
        states[state].token = EMPTY


@bare_kernel
def _cutoff(states: Array, reached: Array, lowest: int, width: int, limits: Limits, least: int, scratch: Array) -> int:
    """The worst token to keep, or EMPTY if it may lie beyond `width`."""
    known, beam = (lowest + width) << 32 | _LOW, (lowest + limits.beam) << 32 | _LOW
    count = within = 0
    for state in reached:
        token = states[state].token
        scratch[np.uint32(count)] = token
        count += token <= known
        within += token <= min(known, beam)
    if count <= least:
        return known if width == WIDEST else EMPTY
    if within > limits.max_active:
        return _nth_lowest(scratch[:count], limits.max_active - 1)
    if width < limits.beam:
        return EMPTY
    return beam if within >= least else _nth_lowest(scratch[:count], least - 1)


@bare_kernel
def _nth_lowest(values: Array, rank: int) -> int:
    """Of distinct values, which it reorders. The partition has no branch that depends on them."""
    low, high = 0, len(values) - 1
    while low < high:
        middle = (low + high) // 2
        pivot, split = values[middle], low
        values[middle] = values[high]
        for index in range(low, high):
            value = values[np.uint32(index)]
            values[np.uint32(index)] = values[np.uint32(split)]
            values[np.uint32(split)] = value
            split += value < pivot
        values[high] = values[split]
        values[split] = pivot
        low, high = (split + 1 if split <= rank else low), (split - 1 if split >= rank else high)
    return int(values[rank])


@bare_kernel
def _close(graph: SearchGraph, frontier: Frontier, count: int, total: int, cutoff: int) -> tuple[int, int]:
    """Follow epsilon arcs, adding to the `count` states reached and the `total` candidates: -1 without room."""
    states, arcs = graph.states, graph.arcs
    _, candidates, reached, queue, queued_with = frontier
    head = tail = 0
    for number in reached[:count]:
        state = states[number]
        queue[np.uint32(tail)], queued_with[np.uint32(tail)] = number, state.token
        tail += (state.token <= cutoff) & (state.silent < states[number + 1].first)
    # First in, first out: a back-off state fans out once, after the words that lead to it.
    while head < tail:
        number, source = queue[np.uint32(head)], queued_with[np.uint32(head)]
        simd.prefetch(arcs, states[queue[np.uint32(min(head + _AHEAD, tail - 1))]].silent)
        simd.prefetch(states, arcs[states[queue[np.uint32(min(head + _AHEAD // 2, tail - 1))]].silent].dest)
        head += 1
        if states[number].token != source:  # it was improved, and is in the queue again
            continue
        first, stop = np.int64(states[number].silent), np.int64(states[number + 1].first)
        if total + stop - first >= len(candidates):
            return count, -1
        before = total
        for at in range(first, stop):
            arc, candidate = arcs[np.uint32(at)], candidates[np.uint32(total)]
            token = ((source >> 32) + arc.units) << 32 | at
            candidate.token, candidate.dest, candidate.source = token, arc.dest, number
            total += token <= cutoff
        for candidate in candidates[before:total]:
            dest, token = candidate.dest, candidate.token
            state = states[dest]
            old = state.token
            state.token = min(old, token)
            reached[np.uint32(count)], queue[np.uint32(tail)], queued_with[np.uint32(tail)] = dest, dest, token
            count += old == EMPTY
            tail += (token < old) & (state.silent < states[dest + 1].first)
    return count, total


@bare_kernel
def _keep(graph: SearchGraph, frontier: Frontier, count: int, lowest: int, cutoff: int) -> int:
    """Make the survivors the active tokens, and leave each one's number in its state."""
    kept = 0
    for number in frontier.reached[:count]:
        state, new = graph.states[number], frontier.active[np.uint32(kept)]
        token = frontier.tokens[np.uint32(kept)] = state.token
        new.cost, new.state, new.first, new.silent = (token >> 32) - lowest, number, state.first, state.silent
        state.token = kept
        kept += token <= cutoff
    return kept


@bare_kernel
def _link(
    states: Array, frontier: Frontier, first: int, stop: int, cutoff: int, beam: int, trellis: Trellis, part: int
) -> None:
    """Write those of candidates[first:stop] that are their state's best, or within `beam` of it."""
    count = trellis.starts[part]
    for candidate in frontier.candidates[first:stop]:
        token, dest = candidate.token, states[candidate.dest].token
        best, link = frontier.tokens[np.uint32(dest)], trellis.links[np.uint64(count)]
        slack = (token >> 32) - (best >> 32)
        link.source, link.dest, link.arc, link.slack = candidate.source, dest, token & _LOW, slack
        count += (token <= cutoff) & ((token == best) | (slack <= beam))
    trellis.starts[part + 1] = count
