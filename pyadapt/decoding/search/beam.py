"""The kernels of the beam search: one pass forward, then back along the best path or through the lattice beam.

A token is cost << 32 | the arc by which it came, with the cost counted from its frame's best. Row t of the trellis
holds the tokens after t frames: tokens[starts[t]:starts[t + 1]].
"""

from typing import NamedTuple

import numpy as np

from pyadapt.decoding.likelihoods import BLOCK, ScoringTables, score_block
from pyadapt.decoding.search.search_graph import LARGEST_COST, UNITS, SearchGraph
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.kernels import kernel

EMPTY = 2**62
_ARC = 2**32 - 1
_WIDEST = int(LARGEST_COST * UNITS)


class Scores(NamedTuple):
    """One utterance's frames, and the last block that was scored for each pdf."""

    tables: ScoringTables
    blocks: Array
    scale: float  # units for each unit of log-likelihood
    block_of: Array  # (P,), -1 at first
    log_likelihoods: Array  # (P, BLOCK) float32
    units: Array  # (BLOCK, P) int64: scaled costs << 32


@kernel
def _score(scores: Scores, block: int, pdf: int | np.int64) -> None:
    score_block(scores.tables, scores.blocks, block, pdf, scores.log_likelihoods)
    scores.block_of[pdf] = block
    for element in range(BLOCK):
        cost = -scores.scale * scores.log_likelihoods[pdf, element]
        scores.units[element, pdf] = np.int64(max(cost, -_WIDEST) if cost < _WIDEST else _WIDEST) << 32


@kernel
def _emit(graph: SearchGraph, scores: Scores, frame: int, tokens: Array, states: Array, best: Array, new: Array) -> int:
    """Take every emitting arc from `tokens` into `best`, and list in `new` the states reached."""
    offsets, steps, dests, pdfs, block_of = graph.offsets, graph.steps, graph.dests, graph.pdfs, scores.block_of
    block, units, count = frame // BLOCK, scores.units[frame % BLOCK], np.uint64(0)
    for index in range(len(tokens)):
        cost, slot = tokens[index] & ~_ARC, np.uint64(2) * states[index]
        for arc in range(offsets[slot], offsets[slot + np.uint64(1)]):
            pdf, dest = pdfs[arc], dests[arc]
            if block_of[pdf] != block:
                _score(scores, block, np.int64(pdf))
            old = best[dest]
            best[dest] = min(old, cost + steps[arc] + units[pdf])
            new[count] = dest
            count += np.uint64(old == EMPTY)
    return int(np.int64(count))


@kernel
def _cutoff(best: Array, reached: Array, beam: int, min_active: int, max_active: int) -> tuple[int, int]:
    """The best cost, and the worst token to keep."""
    lowest = EMPTY
    for state in reached:
        lowest = min(lowest, best[state])
    lowest &= ~_ARC
    cutoff, widest, within = lowest + (beam << 32) + _ARC, lowest + (_WIDEST << 32), 0
    for state in reached:
        within += best[state] <= cutoff
    if len(reached) <= min_active:
        return lowest, widest
    if min_active <= within <= max_active:
        return lowest, cutoff
    return lowest, min(_nth_lowest(best[reached], (max_active if within > max_active else min_active) - 1), widest)


@kernel
def _nth_lowest(values: Array, rank: int) -> int:
    """Of distinct values, which it reorders. The partition has no branch that depends on them."""
    low, high = 0, len(values) - 1
    while low < high:
        middle = (low + high) // 2
        pivot, split = values[middle], low
        values[middle] = values[high]
        for index in range(low, high):
            value = values[index]
            values[index] = values[split]
            values[split] = value
            split += value < pivot
        values[high] = values[split]
        values[split] = pivot
        low, high = (split + 1 if split <= rank else low), (split - 1 if split >= rank else high)
    return int(values[rank])


@kernel
def _close(
    graph: SearchGraph, best: Array, reached: Array, count: int, cutoff: int, pending: Array, queued: Array
) -> int:
    """Follow epsilon arcs from the first `count` states of `reached`, which grows."""
    offsets, steps, dests, waiting = graph.offsets, graph.steps, graph.dests, 0
    for index in range(count):
        state = reached[index]
        pending[waiting] = state
        queued[state] = (offsets[2 * state + 1] < offsets[2 * state + 2]) & (best[state] <= cutoff)
        waiting += queued[state]
    # First in, first out, in a ring: a back-off state fans out once, after the words that lead to it.
    head, tail = 0, waiting
    while head != tail:
        state = pending[head]
        head = head + 1 if head + 1 < len(pending) else 0
        queued[state] = False
        for arc in range(offsets[2 * state + 1], offsets[2 * state + 2]):
            dest, token = dests[arc], (best[state] & ~_ARC) + steps[arc]
            if token <= cutoff and token < best[dest]:
                reached[count] = dest
                count += best[dest] == EMPTY
                best[dest] = token
                if not queued[dest] and offsets[2 * dest + 1] < offsets[2 * dest + 2]:
                    queued[dest], pending[tail] = True, dest
                    tail = tail + 1 if tail + 1 < len(pending) else 0
    return count


@kernel
def _keep(best: Array, reached: Array, lowest: int, cutoff: int, tokens: Array) -> int:
    """Move the survivors to `tokens` and their states to the front of `reached`, and empty `best`."""
    kept = np.uint64(0)
    for index in range(len(reached)):
        state = reached[index]
        token = best[state]
        best[state] = EMPTY
        tokens[kept], reached[kept] = token - lowest, state
        kept += np.uint64(token <= cutoff)
    return int(np.int64(kept))


@kernel
def forward(
    graph: SearchGraph,
    scores: Scores,
    frames: int,
    beam: int,
    min_active: int,
    max_active: int,
    best: Array,
    tokens: Array,
) -> tuple[Array, Array, Array]:
    """The trellis: tokens, starts, and the cost taken off each row. `best` has a cell for each state, EMPTY before
    and after; `tokens` is room to reuse, and is replaced if it is too small."""
    states = len(best)
    active, reached = np.empty(states + 1, np.uint32), np.empty(states + 1, np.uint32)
    pending, queued = np.empty(states + 1, np.uint32), np.zeros(states, np.bool_)
    starts, shifts = np.zeros(frames + 2, np.int64), np.zeros(frames + 1, np.int64)
    reached[0], count = graph.dests[-1], 1
    best[reached[0]] = graph.steps[-1]
    for row in range(frames + 1):
        if row:
            count = _emit(graph, scores, row - 1, tokens[starts[row - 1] : starts[row]], active, best, reached)
        # The last row is not pruned, since final costs are still to come.
        lowest, cutoff = _cutoff(best, reached[:count], beam, min_active if row < frames else states, max_active)
        count = _close(graph, best, reached, count, cutoff, pending, queued)
        if starts[row] + count > len(tokens):
            larger = np.empty(2 * (starts[row] + count), np.int64)
            for index in range(starts[row]):
                larger[index] = tokens[index]
            tokens = larger
        starts[row + 1] = starts[row] + _keep(best, reached[:count], lowest, cutoff, tokens[starts[row] :])
        shifts[row] = lowest >> 32
        active, reached = reached, active
    return tokens, starts, shifts


def last_row(graph: SearchGraph, tokens: Array, starts: Array) -> tuple[Array, Array]:
    """The states and costs, in units, of the tokens after the last frame."""
    row = tokens[starts[-2] : starts[-1]]
    return graph.dests[row & _ARC], row >> 32


@kernel
def trace_back(graph: SearchGraph, tokens: Array, starts: Array, state: int | np.int64) -> Array:
    """The arcs of the best path that ends in `state`."""
    dests, row = graph.dests, len(starts) - 2
    path: list[int] = []
    while True:
        index = starts[row]
        while dests[tokens[index] & _ARC] != state:
            index += 1
        arc = tokens[index] & _ARC
        if arc == len(dests) - 1:
            return np.array(path)[::-1].copy()
        path.append(arc)
        state = np.int64(graph.sources[arc])
        row -= graph.tids[arc] != 0


@kernel
def acoustic_costs(graph: SearchGraph, scores: Scores, rows: Array, arcs: Array) -> Array:
    """Minus the log-likelihood on each arc, taken from the given rows, which come in order."""
    costs = np.zeros(len(arcs), np.float32)
    for index in range(len(arcs)):
        if graph.tids[arcs[index]]:
            pdf = np.int64(graph.pdfs[arcs[index]])
            if scores.block_of[pdf] != rows[index] // BLOCK:
                _score(scores, rows[index] // BLOCK, pdf)
            costs[index] = -scores.log_likelihoods[pdf, rows[index] % BLOCK]
    return costs


@kernel
def lattice_links(
    graph: SearchGraph, scores: Scores, tokens: Array, starts: Array, shifts: Array, endings: Array, beam: int
) -> Array:
    """Every link on a path within `beam` of the best, as row << 32 | arc. `endings` is the cost of ending at each
    token of the last row, less the best path's total. A token's cost plus its `rest` is how far it is off the best."""
    offsets, steps, dests, pdfs = graph.offsets, graph.steps, graph.dests, graph.pdfs
    rest, later = np.full(len(graph.final_costs), EMPTY), np.full(len(graph.final_costs), EMPTY)
    forks, links, last = np.empty(len(rest) + 1, np.int64), [], len(starts) - 2
    for row in range(last, -1, -1):
        num_forks = 0
        for index in range(starts[row], starts[row + 1]):
            cost, state = tokens[index] >> 32, dests[tokens[index] & _ARC]
            forks[num_forks] = tokens[index]
            num_forks += offsets[2 * state + 1] < offsets[2 * state + 2]
            if row == last and cost + endings[index - starts[row]] <= beam:
                rest[state] = endings[index - starts[row]]
            for arc in range(offsets[2 * state], offsets[2 * state + 1]):
                if later[dests[arc]] != EMPTY:
                    if scores.block_of[pdfs[arc]] != row // BLOCK:
                        _score(scores, row // BLOCK, np.int64(pdfs[arc]))
                    step = (steps[arc] + scores.units[row % BLOCK, pdfs[arc]] >> 32) - shifts[row + 1]
                    if cost + step + later[dests[arc]] <= beam:
                        rest[state] = min(rest[state], step + later[dests[arc]])
                        links.append(row << 32 | np.int64(arc))
        # Epsilon arcs are relaxed until nothing changes; only the last round's links stay.
        emitted, changed = len(links), True
        while changed:
            changed = False
            while len(links) > emitted:
                links.pop()
            for token in forks[:num_forks]:
                cost, state = token >> 32, dests[token & _ARC]
                for arc in range(offsets[2 * state + 1], offsets[2 * state + 2]):
                    through = (steps[arc] >> 32) + rest[dests[arc]]
                    if cost + through <= beam:
                        changed |= through < rest[state]
                        rest[state] = min(rest[state], through)
                        links.append(row << 32 | np.int64(arc))
        if row < last:
            for index in range(starts[row + 1], starts[row + 2]):
                later[dests[tokens[index] & _ARC]] = EMPTY
        rest, later = later, rest
    return np.array(links)
