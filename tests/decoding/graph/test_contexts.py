import numpy as np
import pytest

from pyadapt.decoding.graph.contexts import expand_contexts
from pyadapt.decoding.graph.phone_graph import END, Network, SpokenPhone


def random_graph(rng, size):
    def edges(first):
        return {int(to) if to < size else END: rng.random() for to in rng.integers(first, size + 1, 3)}

    nodes = [SpokenPhone(int(phone), 0, False, ()) for phone in rng.integers(1, 3, size)]
    return Network(nodes, {0: 0.5} | edges(0), [edges(node + 1) for node in range(size)])


def paths(edges_of, node):
    if node == END:
        yield (), 0.0
        return
    for to, cost in edges_of(node):
        for rest, more in paths(edges_of, to):
            yield (node, *rest), cost + more


@pytest.mark.parametrize(("width", "position"), [(1, 0), (2, 0), (2, 1), (3, 1), (3, 2), (5, 2), (4, 0)])
@pytest.mark.parametrize("seed", range(5))
def test_each_path_keeps_its_cost_and_gets_its_windows(seed, width, position):
    graph, expected = random_graph(np.random.default_rng(seed), 9), {}
    for (_, *nodes), cost in paths(lambda node: (graph.edges[node] if node < 9 else graph.starts).items(), 9):
        padded = [0] * position + [graph.nodes[node].phone for node in nodes] + [0] * width
        if nodes:
            expected[tuple(nodes)] = [padded[at : at + width] for at in range(len(nodes))], pytest.approx(cost)
    windows, origins, offsets, targets, costs = expand_contexts(graph, width, position)
    edges = [list(zip(targets[a:b], costs[a:b])) for a, b in zip(offsets, offsets[1:])]  # noqa: RUF007
    found = [(rows, cost) for (_, *rows), cost in paths(edges.__getitem__, len(windows))]
    assert len(found) == len(expected)
    assert {tuple(origins[rows]): (windows[rows].tolist(), cost) for rows, cost in found} == expected
