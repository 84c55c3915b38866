"""A decoding graph laid out for the beam search."""

from typing import NamedTuple

import numpy as np

from pyadapt.model.fst import Fst
from pyadapt.model.transitions import Transitions
from pyadapt.runtime.arrays import Array, offsets_of
from pyadapt.runtime.kernels import kernel

# The search counts costs in whole units. A token is then one integer, cost << 32 | arc, and keeping the better of two
# is a minimum with no branch to mispredict.
UNITS = 2.0**14
LARGEST_COST = 30000.0  # so that the sum of a few fits 32 bits


class SearchGraph(NamedTuple):
    """Epsilon arcs lead to higher states. The last arc belongs to no state, and leads to the start."""

    offsets: Array  # (2 * states + 1,): state s emits on arcs offsets[2s]:offsets[2s + 1]; its epsilon arcs follow
    steps: Array  # (arcs,) int64: cost << 32 | arc
    dests: Array  # (arcs,) uint32
    pdfs: Array  # (arcs,) uint32
    sources: Array
    tids: Array
    words: Array
    costs: Array  # float32
    final_costs: Array  # (states,) float32


def search_graph(fst: Fst, transitions: Transitions, insertion_penalty: float = 0.0) -> SearchGraph:
    """Raises ValueError, with the cause, for a graph that cannot be searched with this model."""
    usable = np.isfinite(fst.arcs["cost"])
    arcs, sources = fst.arcs[usable], fst.sources[usable]
    if (largest := fst.arcs["ilabel"].max(initial=0)) > transitions.num_ids:
        raise ValueError(f"it uses transition {largest}, and the model has {transitions.num_ids}")
    silent = arcs["ilabel"] == 0
    order = _epsilon_order(offsets_of(np.bincount(sources[silent], minlength=fst.num_states)), arcs["dest"][silent])
    if len(order) < fst.num_states:
        raise ValueError("it has a cycle that takes no frame")
    number = np.empty(fst.num_states, np.int64)
    number[order] = np.arange(fst.num_states)
    slots = 2 * number[sources] + silent
    by_slot = np.argsort(slots, kind="stable")
    arcs = np.append(arcs[by_slot], np.array((0, 0, 0.0, fst.start), arcs.dtype))
    penalized = arcs["cost"] + np.float32(insertion_penalty) * (arcs["olabel"] != 0)
    units = np.rint(np.clip(penalized, -LARGEST_COST, LARGEST_COST) * UNITS).astype(np.int64)
    return SearchGraph(
        offsets_of(np.bincount(slots, minlength=2 * fst.num_states)).astype(np.uint32),
        units << 32 | np.arange(len(arcs)),
        number[arcs["dest"]].astype(np.uint32),
        transitions.pdf_of[arcs["ilabel"]].astype(np.uint32),
        np.append(slots[by_slot] // 2, 0).astype(np.uint32),
        arcs["ilabel"].copy(),
        arcs["olabel"].copy(),
        arcs["cost"].copy(),
        fst.final_costs[order],
    )


@kernel
def _epsilon_order(offsets: Array, dests: Array) -> Array:
    """The states in topological order; those on or after a cycle are missing."""
    waiting = np.zeros(len(offsets) - 1, np.int32)
    for dest in dests:
        waiting[dest] += 1
    order, count = np.empty(len(waiting), np.int64), 0
    for state in range(len(waiting)):
        order[count] = state
        count += waiting[state] == 0
    at = 0
    while at < count:
        for arc in range(offsets[order[at]], offsets[order[at] + 1]):
            waiting[dests[arc]] -= 1
            if waiting[dests[arc]] == 0:
                order[count] = dests[arc]
                count += 1
        at += 1
    return order[:count]
