"""Pruned lattice determinization: one path for each word sequence within a beam (Povey et al., ICASSP 2012).

A state of the result is a set of input nodes, each with the cost and the frames that it has not yet passed on.
States are expanded best first, so a lattice that outgrows its budget keeps its best paths, as with a narrower beam.
"""

import heapq
from typing import Any

import numpy as np

from pyadapt.decoding.lattice.paths import arc_slacks
from pyadapt.model.lattice import Lattice, connected_lattice
from pyadapt.runtime.arrays import Array, offsets_of
from pyadapt.runtime.console import log
from pyadapt.runtime.kernels import kernel

# Work is counted in input arcs visited and frames written, and bounds both time and memory.
_WORK_PER_INPUT_ARC = 30
_WORK_ALWAYS_ALLOWED = 20_000_000
_COST_STEPS = 1024.0  # states whose pending costs agree to one over this are merged, as in Kaldi
_BASE = 0x2545F4914F6CDD1D  # of the hashes, which wrap at 64 bits


def determinize(
    sources: Array,
    dests: Array,
    tids: Array,
    words: Array,
    graph_costs: Array,
    acoustic_costs: Array,
    final_costs: Array,
    acoustic_scale: float,
    beam: float,
    word_penalty: float = 0.0,
) -> Lattice:
    """Keep every word sequence within `beam` of the best, each with its best alignment and its unscaled costs.

    The input has one transition id (0: no frame) and one word (0: none) per arc. Node 0 is the start, arcs are sorted
    by source and lead to higher nodes, and `final_costs` (nodes,) is infinite where a node is not final. `word_penalty`
    counts towards the beam, and is not stored."""
    end = len(final_costs)
    finals = np.flatnonzero(np.isfinite(final_costs))
    places = np.searchsorted(sources, finals, side="right")

    def with_final_arcs(column: Array, values: Array | int) -> Array:
        return np.insert(column, places, values)

    sources, dests = with_final_arcs(sources, finals), with_final_arcs(dests, end)
    tids, words = with_final_arcs(tids, 0), with_final_arcs(words, 0)
    graph_costs, acoustic_costs = with_final_arcs(graph_costs, final_costs[finals]), with_final_arcs(acoustic_costs, 0)
    totals = graph_costs + acoustic_scale * acoustic_costs.astype(np.float64) + word_penalty * (words != 0)
    slack, _ = arc_slacks(end + 1, sources, dests, totals)
    offsets = offsets_of(np.bincount(sources, minlength=end + 1))
    budget = _WORK_ALWAYS_ALLOWED + _WORK_PER_INPUT_ARC * len(sources)
    links, costs, frames, reached = _expand(
        offsets, sources, dests, tids, words, graph_costs, acoustic_costs, slack, float(beam), budget
    )
    if reached < beam:
        log.debug("a dense lattice was determinized to a beam of %.2f, not %.2f", reached, beam)
    return connected_lattice(
        _START,
        _END,
        sources=links[:, 0],
        dests=links[:, 1],
        words=links[:, 2],
        graph_costs=costs[:, 0],
        acoustic_costs=costs[:, 1],
        tid_starts=links[:, 3],
        tid_counts=links[:, 4],
        tids=frames,
    )


_START, _END = 0, 1
_PARENT, _TID, _DEPTH, _HASH = range(4)  # a trail: a frame, and all the frames before it


@kernel
def _expand(
    offsets: Array,
    sources: Array,
    dests: Array,
    tids: Array,
    words: Array,
    graph_costs: Array,
    acoustic_costs: Array,
    slack: Array,
    beam: float,
    budget: int,
) -> tuple[Array, Array, Array, float]:
    """Arcs as rows of (source, dest, word, first frame, frames) and of (graph, acoustic), their frames, and the beam
    reached. An excess is the cost of the best complete path through something, above that of the best path."""
    nodes = len(offsets) - 1
    trails: list[Any] = [(0, 0, 0, 0)]
    powers = np.cumprod(np.full(nodes + 1, _BASE))
    # Each is a node, its trail, and its excess, graph and acoustic cost above those of its state.
    members: list[Any] = [(0, 0, 0.0, 0.0, 0.0)]
    states = [(0, 1, 0), (1, 1, 0)]  # first member, end of members, the trail that is already passed on
    state_excess = [0.0, np.inf]
    state_of = {0: _START}
    queue = [(0.0, -_START)]  # of equals the newest goes first, so ties cannot keep the search from the end
    links: list[Any] = [(0, 0, 0, 0, 0)]  # in these three, the first row only fixes the type
    link_costs, frames = [(0.0, 0.0)], [np.int32(0)]

    excess, entered_by = np.empty(nodes), np.empty(nodes, np.int64)
    trail_at, graph_at, acoustic_at = np.empty(nodes, np.int64), np.empty(nodes), np.empty(nodes)
    waiting, stack = np.zeros(nodes // 64 + 1, np.uint64), np.empty(nodes, np.int64)
    exit_excess = np.empty(len(dests))
    exits = np.empty(len(dests), np.int64)
    work, reached = 0, beam

    while queue:
        base, state = heapq.heappop(queue)
        state = -state
        if base > state_excess[state]:  # a better way here came later, and was expanded
            continue
        if work > budget and state_excess[_END] < np.inf:
            reached = base
            break
        first, last, passed = states[state]
        for node, trail, extra, graph, acoustic in members[first:last]:
            excess[node], entered_by[node] = base + extra, -1
            trail_at[node], graph_at[node], acoustic_at[node] = trail, graph, acoustic
            waiting[node >> 6] |= np.uint64(1) << np.uint64(node & 63)
        count, visited = _closure(
            members[first][0], last - first, waiting, offsets, dests, words, slack, excess, entered_by, exits
        )
        work += visited
        for arc in exits[:count]:
            exit_excess[arc] = excess[sources[arc]] + slack[arc]
        by_word = _best_exits(exits[:count], exit_excess, words, dests, nodes)

        stop = 0
        while stop < len(by_word):
            word, begin, least = words[by_word[stop]], stop, np.inf
            while stop < len(by_word) and words[by_word[stop]] == word:
                least = min(least, exit_excess[by_word[stop]])
                stop += 1
            # Only whole words are pruned. Pruning members would make states depend on their history, so that fewer
            # merge, and the lattice would be larger and hold fewer sentences.
            if not least <= beam:
                continue
            newest = best = len(members)
            for arc in by_word[begin:stop]:
                # Only the nodes behind an exit get trails, and each of them once.
                node, height = sources[arc], 0
                while entered_by[node] >= 0:
                    stack[height] = entered_by[node]
                    entered_by[node] = -1
                    node = sources[stack[height]]
                    height += 1
                trail, graph, acoustic = trail_at[node], graph_at[node], acoustic_at[node]
                for place in range(height - 1, -2, -1):
                    step = stack[place] if place >= 0 else arc
                    if tids[step]:
                        _, _, depth, code = trails[trail]
                        trails.append((trail, np.int64(tids[step]), depth + 1, code * _BASE + tids[step]))
                        trail = len(trails) - 1
                    graph += graph_costs[step]
                    acoustic += acoustic_costs[step]
                    if place >= 0:
                        trail_at[dests[step]], graph_at[dests[step]], acoustic_at[dests[step]] = trail, graph, acoustic
                members.append((np.int64(dests[arc]), trail, exit_excess[arc], graph, acoustic))
                if exit_excess[arc] < members[best][2]:
                    best = len(members) - 1

            _, shared, _, graph, acoustic = members[best]
            for index in range(newest + 1, len(members)):
                common = _common_trail(trails, members[index - 1][1], members[index][1])
                if trails[common][_DEPTH] < trails[shared][_DEPTH]:
                    shared = common
            key = 0
            for index in range(newest, len(members)):
                node, trail, extra, own_graph, own_acoustic = members[index]
                members[index] = (node, trail, extra - least, own_graph - graph, own_acoustic - acoustic)
                pending = trails[trail][_DEPTH] - trails[shared][_DEPTH]
                code = trails[trail][_HASH] * _BASE - trails[shared][_HASH] * powers[pending]
                key = _mixed(_mixed(key, node), code)
                key = _mixed(key, round((own_graph - graph) * _COST_STEPS))
                key = _mixed(key, round((own_acoustic - acoustic) * _COST_STEPS))

            target = _END if word == 0 else state_of.setdefault(key, len(states))
            if target == len(states):
                states.append((newest, len(members), shared))
                state_excess.append(np.inf)
            else:
                del members[newest:]
            if least < state_excess[target]:
                state_excess[target] = least
                if target != _END:
                    heapq.heappush(queue, (least, -target))
            length = trails[shared][_DEPTH] - trails[passed][_DEPTH]
            links.append((state, target, np.int64(word), len(frames), length))
            link_costs.append((graph, acoustic))
            for place in range(length):
                stack[place], shared = trails[shared][_TID], trails[shared][_PARENT]
            for place in range(length - 1, -1, -1):
                frames.append(np.int32(stack[place]))
            work += length
    return np.array(links)[1:], np.array(link_costs)[1:], np.array(frames), reached


@kernel
def _closure(
    lowest: int,
    count: int,
    waiting: Array,
    offsets: Array,
    dests: Array,
    words: Array,
    slack: Array,
    excess: Array,
    entered_by: Array,
    exits: Array,
) -> tuple[int, int]:
    """Follow wordless arcs from the `count` nodes in the bit set `waiting`, lowest first, and empty it. Fill `exits`
    with the arcs that have a word or end the lattice; return their number, and that of the arcs visited."""
    end, one = len(offsets) - 2, np.uint64(1)
    block, found, visited = lowest >> 6, 0, 0
    while count:
        while not waiting[block]:
            block += 1
        node = (block << 6) + _lowest_bit(waiting[block])
        waiting[block] &= waiting[block] - one
        count -= 1
        visited += offsets[node + 1] - offsets[node]
        for arc in range(offsets[node], offsets[node + 1]):
            total, dest = excess[node] + slack[arc], dests[arc]
            bit = one << np.uint64(dest & 63)
            if words[arc] or dest == end:
                exits[found] = arc
                found += 1
            elif not waiting[dest >> 6] & bit:
                waiting[dest >> 6] |= bit
                count += 1
                excess[dest], entered_by[dest] = total, arc
            elif total < excess[dest]:
                excess[dest], entered_by[dest] = total, arc
    return found, visited


@kernel
def _lowest_bit(bits: np.uint64) -> int:
    """A power of two, as a float, has its logarithm in the exponent field."""
    return (np.float64(bits & (~bits + np.uint64(1))).view(np.int64) >> 52) - 1023  # type: ignore[return-value]


@kernel
def _best_exits(exits: Array, exit_excess: Array, words: Array, dests: Array, nodes: int) -> Array:
    """The best arc for each word and destination, sorted by those two."""
    keys = np.empty(len(exits), np.int64)
    for index, arc in enumerate(exits):
        keys[index] = np.int64(words[arc]) * nodes + dests[arc]
    kept, count, previous = np.empty_like(exits), 0, -1
    for index in np.argsort(keys):
        if keys[index] != previous:
            kept[count], previous = exits[index], keys[index]
            count += 1
        elif exit_excess[exits[index]] < exit_excess[kept[count - 1]]:
            kept[count - 1] = exits[index]
    return kept[:count]


@kernel
def _common_trail(trails: list[tuple[int, int, int, int]], first: int, second: int) -> int:
    """The longest start of `first` whose frames `second` starts with too, by whichever arcs."""
    while trails[first][_HASH] != trails[second][_HASH] or trails[first][_DEPTH] != trails[second][_DEPTH]:
        if trails[first][_DEPTH] > trails[second][_DEPTH]:
            first = trails[first][_PARENT]
        else:
            second = trails[second][_PARENT]
    return first


@kernel
def _mixed(key: int, value: int) -> int:
    key = (key + value + 1) * _BASE
    return key ^ ((key >> 32) & 0xFFFFFFFF)
