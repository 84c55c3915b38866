"""A decoding graph laid out for the beam search."""

from typing import NamedTuple

import numpy as np

from pyadapt.model.fst import Fst
from pyadapt.model.transitions import Transitions
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.kernels import bare_kernel

# The search counts costs in whole units. A token is then one integer, cost << 32 | arc, and keeping the better of two
# is a minimum with no branch to mispredict.
UNITS = 2.0**14
LARGEST_COST = 30000.0  # so that the sum of a few fits 32 bits
EMPTY = 2**62  # in place of a token

# A state's emitting arcs start at `first`, and its epsilon arcs run from `silent` to the next state's first. Its token
# is kept here too, so that reaching a state and leaving it touch one cache line.
_STATE = np.dtype([("token", "i8"), ("first", "u4"), ("silent", "u4")], align=True)
_ARC = np.dtype([("dest", "u4"), ("pdf", "u4"), ("units", "i4")], align=True)
_LABEL = np.dtype([("tid", "i4"), ("word", "i4"), ("cost", "f4")], align=True)


class SearchGraph(NamedTuple):
    """Epsilon arcs lead to higher states. The last arc belongs to no state, and leads to the start."""

    states: Array  # (states + 1,)
    arcs: Array  # (arcs,): what the search reads
    labels: Array  # (arcs,): what only its results need
    final_costs: Array  # (states,) float32


def search_graph(fst: Fst, transitions: Transitions, insertion_penalty: float = 0.0) -> SearchGraph:
    """Raises ValueError, with the cause, for a graph that cannot be searched with this model."""
    if (largest := fst.arcs["ilabel"].max(initial=0)) > transitions.num_ids:
        raise ValueError(f"it uses transition {largest}, and the model has {transitions.num_ids}")
    order, numbers = np.empty(fst.num_states + 1, np.uint32), np.zeros(fst.num_states, np.uint32)
    if _order_by_epsilons(fst.offsets, fst.arcs, numbers, order) < fst.num_states:
        raise ValueError("it has a cycle that takes no frame")
    room = len(fst.arcs) + 1
    graph = SearchGraph(
        np.empty(len(order), _STATE), np.zeros(room, _ARC), np.zeros(room, _LABEL), fst.final_costs[order[:-1]]
    )
    count = _lay_out(fst.offsets, fst.arcs, order, numbers, transitions.pdf_of, np.float32(insertion_penalty), graph)
    graph.arcs["dest"][count] = numbers[fst.start]
    return graph._replace(arcs=graph.arcs[: count + 1], labels=graph.labels[: count + 1])


@bare_kernel
def _order_by_epsilons(offsets: Array, arcs: Array, waiting: Array, order: Array) -> int:
    """Put the states in topological order, and count them: those on or after a cycle are missing."""
    for arc in arcs:
        if arc.ilabel == 0 and arc.cost < np.inf:
            waiting[arc.dest] += 1
    count = at = 0
    for state in range(len(waiting)):
        order[count] = state
        count += waiting[state] == 0
    while at < count:
        for arc in arcs[offsets[order[at]] : offsets[order[at] + 1]]:
            if arc.ilabel == 0 and arc.cost < np.inf:
                waiting[arc.dest] -= 1
                order[count] = arc.dest
                count += waiting[arc.dest] == 0
        at += 1
    return count


@bare_kernel
def _lay_out(
    offsets: Array, arcs: Array, order: Array, numbers: Array, pdf_of: Array, penalty: np.float32, graph: SearchGraph
) -> int:
    """Fill `numbers` with each state's place in `order`, and `graph` with the arcs of finite cost. Count those."""
    for number in range(len(numbers)):
        numbers[order[number]] = number
    count = 0
    for number in range(len(numbers)):
        state = graph.states[number]
        state.token, state.first = EMPTY, count
        for emitting in (True, False):
            state.silent = count
            for arc in arcs[offsets[order[number]] : offsets[order[number] + 1]]:
                if (arc.ilabel != 0) == emitting and arc.cost < np.inf:
                    new, label, cost = graph.arcs[count], graph.labels[count], arc.cost
                    if arc.olabel:
                        cost += penalty
                    new.dest, new.pdf = numbers[arc.dest], pdf_of[arc.ilabel]
                    new.units = np.rint(min(max(cost, -LARGEST_COST), LARGEST_COST) * UNITS)
                    label.tid, label.word, label.cost = arc.ilabel, arc.olabel, arc.cost
                    count += 1
    graph.states[-1].first = count
    return count
