"""Best path, N-best lists and posteriors from a word lattice."""

import heapq
import math

import numpy as np

from pyadapt.model.hypothesis import Hypothesis
from pyadapt.model.lattice import Lattice
from pyadapt.model.posterior import Posterior
from pyadapt.runtime.arrays import Array, ranges
from pyadapt.runtime.kernels import kernel


def best_path(lattice: Lattice, acoustic_scale: float, word_penalty: float = 0.0) -> Hypothesis:
    """An empty lattice gives no words and no frames."""
    return _hypothesis(lattice, _best_arcs(lattice, acoustic_scale, word_penalty))


def best_words(lattice: Lattice, acoustic_scale: float, word_penalty: float = 0.0) -> Array:
    words = lattice.words[_best_arcs(lattice, acoustic_scale, word_penalty)]
    return words[words > 0]


def nbest(lattice: Lattice, n: int, acoustic_scale: float) -> list[Hypothesis]:
    """The `n` cheapest paths, best first. In a determinized lattice their word sequences all differ."""
    if not lattice.num_arcs:
        return []
    slack, best_arc = _slacks(lattice, acoustic_scale, 0.0)
    offsets = np.searchsorted(lattice.sources, np.arange(lattice.num_states + 1))
    found: list[Hypothesis] = []
    # A candidate is a prefix, finished in the best way; its cost above the best path is the sum of its arcs' slacks.
    candidates: list[tuple[float, list[int]]] = [(0.0, [])]
    while candidates and len(found) < n:
        excess, prefix = heapq.heappop(candidates)
        rest = _follow(int(lattice.dests[prefix[-1]]) if prefix else 0, best_arc, lattice.dests)
        path = prefix + rest.tolist()
        found.append(_hypothesis(lattice, np.array(path)))
        states = lattice.sources[rest]
        counts = offsets[states + 1] - offsets[states]
        arcs, places = ranges(offsets[states], counts), np.repeat(np.arange(len(prefix), len(path)), counts)
        detours = np.flatnonzero(arcs != np.repeat(rest, counts))
        for detour in detours[np.argsort(slack[arcs[detours]], kind="stable")[: n - len(found)]]:
            heapq.heappush(candidates, (excess + slack[arcs[detour]], [*path[: places[detour]], int(arcs[detour])]))
    return found


def posteriors(lattice: Lattice, acoustic_scale: float) -> Posterior:
    """The probability of each transition id at each frame, sorted by frame."""
    of_arcs = _arc_posteriors(lattice.num_states, lattice.sources, lattice.dests, lattice.costs(acoustic_scale))
    frames = ranges(lattice.state_frames[lattice.sources], lattice.arc_frames)
    return Posterior(frames, lattice.tids, np.repeat(of_arcs, lattice.arc_frames)).merged()


def _hypothesis(lattice: Lattice, arcs: Array) -> Hypothesis:
    words = lattice.words[arcs]
    graph, acoustic = (
        float(costs[arcs].sum(dtype=np.float64)) for costs in (lattice.graph_costs, lattice.acoustic_costs)
    )
    return Hypothesis(words[words > 0], lattice.tids_of(arcs), graph, acoustic)


def _best_arcs(lattice: Lattice, acoustic_scale: float, word_penalty: float) -> Array:
    return _follow(0, _slacks(lattice, acoustic_scale, word_penalty)[1], lattice.dests)


def _slacks(lattice: Lattice, acoustic_scale: float, word_penalty: float) -> tuple[Array, Array]:
    return arc_slacks(lattice.num_states, lattice.sources, lattice.dests, lattice.costs(acoustic_scale, word_penalty))


@kernel
def arc_slacks(states: int, sources: Array, dests: Array, costs: Array) -> tuple[Array, Array]:
    """What taking each arc adds to the cheapest way from its source to the last state, and each state's best arc,
    whose slack is exactly zero. Arcs are sorted by source and lead to higher states."""
    to_end, best_arc = np.full(states, np.inf), np.full(states, -1, np.int64)
    to_end[-1] = 0.0
    slack = np.empty(len(costs))
    for arc in range(len(costs) - 1, -1, -1):
        slack[arc] = costs[arc] + to_end[dests[arc]]
        if slack[arc] <= to_end[sources[arc]]:
            to_end[sources[arc]], best_arc[sources[arc]] = slack[arc], arc
    for arc in range(len(costs)):
        slack[arc] -= to_end[sources[arc]]
    return slack, best_arc


@kernel
def _follow(state: int, best_arc: Array, dests: Array) -> Array:
    path, length = np.empty(len(best_arc), np.int64), 0
    while best_arc[state] >= 0:
        path[length] = best_arc[state]
        state = dests[path[length]]
        length += 1
    return path[:length].copy()


@kernel
def _arc_posteriors(states: int, sources: Array, dests: Array, costs: Array) -> Array:
    forward, backward = np.full(states, -np.inf), np.full(states, -np.inf)
    forward[0] = backward[-1] = 0.0
    for arc in range(len(costs)):
        forward[dests[arc]] = np.logaddexp(forward[dests[arc]], forward[sources[arc]] - costs[arc])
    for arc in range(len(costs) - 1, -1, -1):
        backward[sources[arc]] = np.logaddexp(backward[sources[arc]], backward[dests[arc]] - costs[arc])
    result = np.empty(len(costs))
    for arc in range(len(costs)):
        result[arc] = math.exp(forward[sources[arc]] - costs[arc] + backward[dests[arc]] - backward[0])
    return result
