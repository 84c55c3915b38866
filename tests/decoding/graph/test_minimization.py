import numpy as np
import pytest

from pyadapt.decoding.graph.minimization import merge_equivalent_states
from pyadapt.decoding.graph.openfst import minimize
from pyadapt.model.fst import FstBuilder


def copies_of_a_random_graph(rng, size=12, copies=3):
    """Deterministic, and every state can end. An arc leads to any copy of its state."""
    builder = FstBuilder()
    for _ in range(size * copies - 1):
        builder.add_state()
    for state in range(size):
        arcs = [(1, 0, 0.0, (state + 1) % size)]
        arcs += [(2, rng.integers(2), rng.integers(2) / 4, rng.integers(size))] * rng.integers(2)
        for copy in range(state, size * copies, size):
            for ilabel, olabel, cost, dest in arcs:
                builder.add_arc(copy, dest + size * rng.integers(copies), ilabel, olabel, cost)
            if state % 6 == 5:
                builder.set_final(copy, 0.5)
    return builder.build()


def futures(fst, state, depth):
    arcs = fst.arcs[fst.offsets[state] : fst.offsets[state + 1]].tolist() if depth else []
    return float(fst.final_costs[state]), sorted((*arc[:3], futures(fst, arc[3], depth - 1)) for arc in arcs)


@pytest.mark.parametrize("seed", range(20))
def test_the_result_is_as_small_as_openfsts_and_has_the_same_paths(seed):
    fst = copies_of_a_random_graph(np.random.default_rng(seed))
    ours, theirs = merge_equivalent_states(fst), minimize(fst)
    assert (ours.num_states, len(ours.arcs)) == (theirs.num_states, len(theirs.arcs))
    assert futures(ours, ours.start, 12) == futures(fst, fst.start, 12)


def test_a_deep_graph_is_left_to_openfst():
    builder = FstBuilder()
    for state in range(1000):
        builder.add_arc(state, builder.add_state(), 1, 0)
    builder.set_final(1000)
    assert merge_equivalent_states(builder.build()) is None
