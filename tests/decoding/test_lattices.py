import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pyadapt.decoding.lattice.determinize import determinize
from pyadapt.decoding.lattice.paths import best_path, nbest, posteriors
from pyadapt.kaldi.lattice_file import read_lattice
from pyadapt.kaldi.tables import read_archive, read_int_vector
from tests.kaldi.posterior_file import read_posterior

SCALE = 0.25


def trellis(seed, frames=5, width=3, vocabulary=3, word_rate=0.4, spread=3.0):
    """A random state-level lattice, with arcs inside frames too, as the arguments of `determinize`."""
    random = np.random.default_rng(seed)
    layers = [[0], *(range(1 + frame * width, 1 + (frame + 1) * width) for frame in range(frames))]
    arcs = []
    for layer, following in zip(layers, [*layers[1:], []]):
        for place, node in enumerate(layer):
            arcs += [(node, dest, 0) for dest in layer[place + 1 :] if random.random() < 0.5 / width]
            chosen = [
                dest for at, dest in enumerate(following) if node == 0 or at == place or random.random() < 1.2 / width
            ]
            arcs += [(node, dest, random.integers(1, 4)) for dest in chosen]
    sources, dests, tids = np.array(arcs, np.int32).T.copy()
    words = (random.integers(1, vocabulary + 1, len(arcs)) * (random.random(len(arcs)) < word_rate)).astype(np.int32)
    graph, acoustic = (spread * random.normal(size=(2, len(arcs)))).astype(np.float32)
    finals = np.full(1 + frames * width, np.inf, np.float32)
    finals[-width:] = spread * random.random(width)
    return sources, dests, tids, words, graph, acoustic, finals


def every_path(sources, dests, strings, words, graph, acoustic, finals, node=0):
    if np.isfinite(finals[node]):
        yield (), (), float(finals[node]), 0.0
    for arc in np.flatnonzero(sources == node):
        word, frames = ((words[arc],) if words[arc] else ()), tuple(tid for tid in np.ravel(strings[arc]) if tid)
        for rest in every_path(sources, dests, strings, words, graph, acoustic, finals, dests[arc]):
            yield word + rest[0], frames + rest[1], float(graph[arc]) + rest[2], float(acoustic[arc]) + rest[3]


def cost(path):
    return path[2] + SCALE * path[3]


def paths_of(lattice):
    strings, finals = np.split(lattice.tids, lattice.tid_offsets[1:-1]), [*[np.inf] * (lattice.num_states - 1), 0]
    columns = strings, lattice.words, lattice.graph_costs, lattice.acoustic_costs
    return sorted(every_path(lattice.sources, lattice.dests, *columns, finals), key=cost)


@given(st.integers(0, 10**6), st.sampled_from([0.0, 2.0, 6.0, 1000.0]))
def test_each_word_sequence_in_the_beam_keeps_its_best_path_once(seed, beam):
    raw = trellis(seed)
    truth = {}
    for path in sorted(every_path(*raw), key=cost):
        truth.setdefault(path[0], path)
    paths = paths_of(determinize(*raw, SCALE, beam))
    found = {path[0]: path for path in paths}
    assert len(found) == len(paths)
    limit = min(map(cost, truth.values())) + beam
    assert {words for words, path in truth.items() if cost(path) <= limit} <= found.keys()
    for words, path in found.items():
        assert path[1] == truth[words][1]
        assert path[2:] == pytest.approx(truth[words][2:], abs=5e-3)
    assert beam > 0 or len(paths) == 1


@given(st.integers(0, 10**6))
def test_best_path_nbest_and_posteriors_match_brute_force(seed):
    lattice = determinize(*trellis(seed), SCALE, 8.0)
    paths = paths_of(lattice)
    listed = nbest(lattice, 12, SCALE)
    assert [(tuple(each.words), tuple(each.alignment)) for each in listed] == [path[:2] for path in paths[:12]]
    assert [each.cost(SCALE) for each in listed] == pytest.approx([cost(path) for path in paths[:12]])
    assert tuple(best_path(lattice, SCALE, 1.5).words) == min(paths, key=lambda p: cost(p) + 1.5 * len(p[0]))[0]
    expected = np.zeros((5, 4))
    for path in paths:
        expected[range(5), path[1]] += np.exp(-cost(path))
    assert dense(posteriors(lattice, SCALE), (5, 4)) == pytest.approx(expected / expected[0].sum(), abs=1e-5)


def dense(posterior, shape):
    table = np.zeros(shape)
    np.add.at(table, (posterior.frames, posterior.ids), posterior.weights)
    return table


def test_histories_with_one_future_share_states():
    """Two words between each pair of 41 nodes: 2**40 sentences."""
    sources = np.repeat(np.arange(40, dtype=np.int32), 2)
    words, costs = np.tile(np.int32([1, 2]), 40), np.tile(np.float32([0.0, 0.01]), 40)
    lattice = determinize(sources, sources + 1, words, words, costs, costs, np.float32([*[np.inf] * 40, 0]), 1.0, 9.0)
    assert lattice.num_arcs == 81


@pytest.mark.parametrize("spread", [0.0, 0.05])
def test_a_lattice_too_dense_to_determinize_keeps_its_best_path(spread, monkeypatch):
    monkeypatch.setattr("pyadapt.decoding.lattice.determinize._WORK_ALWAYS_ALLOWED", 10**6)
    raw = trellis(1, frames=150, width=12, vocabulary=20, spread=spread)
    lattice, alone = determinize(*raw, SCALE, 50.0), determinize(*raw, SCALE, 0.0)
    assert 1000 < lattice.num_arcs < 2_000_000
    assert best_path(lattice, SCALE).cost(SCALE) == pytest.approx(best_path(alone, SCALE).cost(SCALE), abs=0.02)
    assert len(best_path(lattice, SCALE).alignment) == 150


def test_no_final_node_gives_an_empty_lattice():
    *arcs, finals = trellis(0)
    lattice = determinize(*arcs, finals + np.inf, SCALE, 5.0)
    assert (lattice.num_arcs, nbest(lattice, 3, SCALE), len(posteriors(lattice, SCALE).ids)) == (0, [], 0)
    assert len(best_path(lattice, SCALE).alignment) == 0


def test_best_words_and_posteriors_match_kaldi(shared):
    oracle = shared / "kaldi-reference/oracle"
    words = dict(read_archive(oracle / "best_words.txt", read_int_vector))
    theirs = dict(read_archive(oracle / "post.ark", read_posterior))
    lattices = dict(read_archive(oracle / "lat.ark", read_lattice))
    assert len(lattices) == len(theirs) == 5
    for key, lattice in lattices.items():
        assert best_path(lattice, 0.1).words.tolist() == words[key].tolist()
        shape = lattice.state_frames[-1], lattice.tids.max() + 1
        assert np.abs(dense(posteriors(lattice, 0.1), shape) - dense(theirs[key], shape)).max() < 1e-3
