from itertools import pairwise
from operator import itemgetter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp
from scipy.stats import norm

from pyadapt.decoding.lattice.paths import nbest
from pyadapt.decoding.likelihoods import log_likelihoods
from pyadapt.decoding.search import decoder as search
from pyadapt.decoding.search.decoder import Decoder, SearchOptions
from pyadapt.kaldi.model_file import read_model_file
from pyadapt.kaldi.tables import read_archive, read_matrix
from pyadapt.model.fst import FstBuilder
from pyadapt.model.gmm import Gmms
from pyadapt.model.topology import NO_PDF, HmmState, Topology
from pyadapt.model.transitions import Transitions
from pyadapt.runtime.arrays import offsets_of

PDFS, SCALE = 4, 0.3
HMM = (HmmState(0, 0, ((1, 1.0),)), HmmState(NO_PDF, NO_PDF, ()))
# Transition n + 1 has pdf n.
TRANSITIONS = Transitions(
    Topology((HMM,), {1: 0}), np.array([(1, 0, n, n) for n in range(PDFS)], np.int32), np.zeros(PDFS + 1, np.float32)
)


def random_gmms(rng, dim):
    offsets = offsets_of(rng.integers(1, 10, PDFS))
    shape = offsets[-1], dim
    return Gmms.from_moments(offsets, rng.random(offsets[-1]), rng.normal(size=shape), rng.uniform(0.2, 3, shape))


def random_graph(rng, states):
    builder, rank = FstBuilder(), rng.permutation(states)
    for _ in range(states - 1):
        builder.add_state()
    for source in range(states):
        for _ in range(rng.integers(1, 4)):
            dest = int(rng.integers(states))
            tid = 0 if rank[dest] > rank[source] and rng.random() < 0.5 else rng.integers(1, PDFS + 1)
            builder.add_arc(source, dest, tid, rng.integers(3), rng.uniform(-0.5, 2))
        if rng.random() < 0.6:
            builder.set_final(source, rng.random())
    return builder.build()


def every_sentence(fst, scores):
    """The best cost of each word sequence, by visiting every path."""
    best, pending = {}, [(fst.start, 0, (), 0.0)]
    while pending:
        state, frame, words, cost = pending.pop()
        if frame == len(scores) and np.isfinite(fst.final_costs[state]):
            best[words] = min(best.get(words, np.inf), cost + fst.final_costs[state])
        for tid, word, step, dest in fst.arcs[fst.offsets[state] : fst.offsets[state + 1]].tolist():
            if not tid or frame < len(scores):
                total = cost + step - (SCALE * scores[frame, tid - 1] if tid else 0)
                pending.append((dest, frame + bool(tid), (*words, word) if word else words, total))
    return best


def test_log_likelihoods_match_kaldis(reference):
    gmms = read_model_file(reference / "exp/mono/final.mdl").gmms
    features = dict(read_archive(reference / "oracle/deltas.ark", read_matrix))
    for utt, theirs in read_archive(reference / "oracle/loglikes.ark", read_matrix):
        np.testing.assert_allclose(log_likelihoods(gmms, features[utt]), theirs, rtol=1e-5)


@given(st.integers(0, 10**6), st.integers(1, 40), st.integers(1, 45))
def test_log_likelihoods_match_the_formula(seed, frames, dim):
    rng = np.random.default_rng(seed)
    gmms, features = random_gmms(rng, dim), rng.normal(0, 10 ** rng.uniform(0, 2), (frames, dim))
    each = norm.logpdf(features[:, None], gmms.means, np.sqrt(gmms.variances)).sum(2) + np.log(gmms.weights)
    expected = np.transpose([logsumexp(each[:, gmms.pdf_of == pdf], axis=1) for pdf in range(PDFS)])
    np.testing.assert_allclose(log_likelihoods(gmms, features), expected, rtol=1e-5, atol=1e-4)


@given(st.integers(0, 10**6), st.integers(1, 5), st.integers(1, 5), st.sampled_from([0, 1.5, -1]))
def test_search_matches_brute_force(seed, states, frames, penalty):
    rng = np.random.default_rng(seed)
    fst, gmms, features = random_graph(rng, states), random_gmms(rng, 2), rng.normal(size=(frames, 2))
    expected = every_sentence(fst, log_likelihoods(gmms, features))
    decoder = Decoder(fst, TRANSITIONS, SearchOptions(SCALE, beam=1000, lattice_beam=2, insertion_penalty=penalty))
    best = decoder.best_path(gmms, features)
    assert decoder.reached_final == bool(expected)
    if expected:
        lowest = min(cost + penalty * len(words) for words, cost in expected.items())
        assert best.cost(SCALE) + penalty * len(best.words) == pytest.approx(lowest, abs=2e-3)
        assert len(best.alignment) == frames
        found = {tuple(path.words): path.cost(SCALE) for path in nbest(decoder.lattice(gmms, features), 10**4, SCALE)}
        for words, cost in expected.items():
            if cost + penalty * len(words) < lowest + 1.99:
                assert found[words] == pytest.approx(cost, abs=1e-2)
        assert all(cost > expected[words] - 1e-2 for words, cost in found.items())


@pytest.mark.parametrize(("max_active", "word"), [(2, 1), (3, 3)])
def test_max_active_keeps_exactly_the_best_states(max_active, word):
    builder = FstBuilder()
    for number, ending in enumerate([50, 60, 10, 0], 1):
        state = builder.add_state()
        builder.add_arc(0, state, 1, number, number)
        builder.add_arc(state, state, 1, 0)
        builder.set_final(state, ending)
    decoder = Decoder(builder.build(), TRANSITIONS, SearchOptions(max_active=max_active))
    assert decoder.best_path(random_gmms(np.random.default_rng(0), 1), np.zeros((3, 1))).words.tolist() == [word]


def test_a_cycle_of_epsilons_is_refused():
    builder = FstBuilder()
    builder.add_arc(0, 0, 0, 0, -1)
    with pytest.raises(ValueError, match="cycle"):
        Decoder(builder.build(), TRANSITIONS, SearchOptions())


def pruned_search(fst, scores, options):
    """The cost of the best path that survives the beams, found with dictionaries."""
    costs, arcs = {fst.start: 0.0}, [fst.arcs[a:b].tolist() for a, b in pairwise(fst.offsets)]
    for frame in range(len(scores) + 1):
        if frame:
            before, costs = costs, {}
            for state, cost in before.items():
                for tid, _, step, dest in filter(itemgetter(0), arcs[state]):
                    costs[dest] = min(costs.get(dest, np.inf), cost + step - SCALE * scores[frame - 1, tid - 1])
        ranked, cutoff = sorted(costs.values()), np.inf
        if frame < len(scores) and len(ranked) > options.min_active:
            cutoff = max(ranked[0] + options.beam, ranked[options.min_active - 1])
            cutoff = min([cutoff, *ranked[options.max_active - 1 : -1][:1]])
        costs = {state: cost for state, cost in costs.items() if cost <= cutoff}
        for state in (pending := list(costs)):
            for tid, _, step, dest in arcs[state]:
                if not tid and costs[state] + step < min(cutoff, costs.get(dest, np.inf)):
                    costs[dest] = costs[state] + step
                    pending.append(dest)
    complete = min((cost + fst.final_costs[state] for state, cost in costs.items()), default=np.inf)
    return complete if complete < np.inf else min(costs.values(), default=None)


@pytest.mark.parametrize("seed", range(40))
def test_pruning_is_exact_and_does_not_depend_on_the_room(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    fst, gmms, features = random_graph(rng, 60), random_gmms(rng, 2), rng.normal(size=(40, 2))
    options = SearchOptions(SCALE, rng.uniform(1, 8), int(rng.integers(5, 25)), 1.0, int(rng.integers(1, 6)))
    roomy = Decoder(fst, TRANSITIONS, options)
    monkeypatch.setattr(search, "_FIRST_LINKS", 2)
    monkeypatch.setattr(search, "_FIRST_CANDIDATES", 2)
    cramped = Decoder(fst, TRANSITIONS, options)
    best, expected = cramped.best_path(gmms, features), pruned_search(fst, log_likelihoods(gmms, features), options)
    if expected is None:
        assert best is None
        return
    assert best.cost(SCALE) == pytest.approx(expected, abs=1e-2)
    assert best.alignment.tolist() == roomy.best_path(gmms, features).alignment.tolist()
    ours, theirs = cramped.lattice(gmms, features), roomy.lattice(gmms, features)
    for field in "sources", "dests", "words", "graph_costs", "acoustic_costs", "tids":
        np.testing.assert_array_equal(getattr(ours, field), getattr(theirs, field))


def test_memory_follows_the_paths_that_live(monkeypatch):
    builder = FstBuilder()
    for number in range(200):
        state = builder.add_state()
        builder.add_arc(0, state, 1 + number % PDFS, 1, number / 100)
        builder.add_arc(state, 0, 0, 0)
    monkeypatch.setattr(search, "_FIRST_LINKS", 2**14)
    decoder, rng = Decoder(builder.build(), TRANSITIONS, SearchOptions()), np.random.default_rng(0)
    assert len(decoder.best_path(random_gmms(rng, 1), rng.normal(size=(2000, 1))).words) == 2000
    assert len(decoder._links) == 2**14  # of the 400,000 that were written
