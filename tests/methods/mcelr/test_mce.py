from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pyadapt.decoding.lattice.paths import nbest
from pyadapt.decoding.lattice.rivals import list_as_lattice, split_by_transcript
from pyadapt.decoding.likelihoods import log_likelihoods
from pyadapt.methods.mcelr.objective import McelrProblem, Regression
from pyadapt.model.gmm import Gmms
from pyadapt.model.hypothesis import Hypothesis
from pyadapt.model.lattice import connected_lattice
from pyadapt.training.discriminative.mce import CompetingHypotheses, Criterion

PDFS, DIM, SLOTS, FRAMES_A_SLOT, SCALE, NOISE = 4, 3, 3, 2, 0.3, 3
PDF_OF = np.arange(-1, PDFS).clip(0)
CRITERION = Criterion(alpha=0.4, beta=-0.3, eta=1.7, margin=0.2)


def random_lattice(rng):
    """Arcs of one or two slots, with the words 1, 2, NOISE or none."""
    spans = [(at, at + 1) for at in range(SLOTS) for _ in range(3)] + [(0, 2), (1, 3), (SLOTS, SLOTS + 1)]
    sources, dests = np.array(spans).T
    counts = (dests - sources) * FRAMES_A_SLOT * (sources < SLOTS)
    return connected_lattice(
        0,
        SLOTS + 1,
        sources=sources,
        dests=dests,
        words=rng.integers(4, size=len(spans)) * (sources < SLOTS),
        graph_costs=rng.random(len(spans)),
        acoustic_costs=rng.random(len(spans)),
        tid_starts=np.cumsum(counts) - counts,
        tid_counts=counts,
        tids=rng.integers(1, PDFS + 1, counts.sum()),
    )


def all_paths(lattice):
    return nbest(lattice, 1000, SCALE)


def random_case(as_list):
    rng = np.random.default_rng(3)
    shape, frames = (2 * PDFS, DIM), SLOTS * FRAMES_A_SLOT
    gmms = Gmms.from_moments(
        2 * np.arange(PDFS + 1), np.tile([0.3, 0.7], PDFS), rng.normal(size=shape), 0.5 + rng.random(shape)
    )
    features = rng.normal(size=(frames, DIM)).astype(np.float32)
    transcript, rivals = Hypothesis(np.array([1]), rng.integers(1, PDFS + 1, frames), 0.8, 0.0), random_lattice(rng)
    if as_list:
        rivals = list_as_lattice(nbest(rivals, 5, SCALE))
    return gmms, transcript, rivals, CompetingHypotheses.of(features, transcript, rivals, PDF_OF, SCALE)


@given(st.integers(0, 1000), st.lists(st.integers(1, 3), max_size=3))
def test_the_transcript_is_never_its_own_rival_and_no_rival_is_lost(seed, words):
    def spoken(sequence):
        return [word for word in sequence if word != NOISE]

    def described(paths):
        return sorted((path.words.tolist(), path.alignment.tolist(), round(path.graph_cost, 4)) for path in paths)

    lattice = random_lattice(np.random.default_rng(seed))
    own, rivals = split_by_transcript(lattice, np.array(words), {NOISE})
    paths = all_paths(lattice)
    assert described(all_paths(own)) == described(path for path in paths if spoken(path.words) == spoken(words))
    assert described(all_paths(rivals)) == described(path for path in paths if spoken(path.words) != spoken(words))


def path_score(path, gmms, competing):
    scores = log_likelihoods(gmms, competing.cells.features)
    return SCALE * scores[np.arange(len(scores)), PDF_OF[path.alignment]].sum() - path.graph_cost


@pytest.mark.parametrize("as_list", [True, False])
def test_loss_is_the_papers_formula_under_the_current_means(as_list):
    gmms, transcript, rivals, competing = random_case(as_list)
    moved = gmms.with_means(gmms.means + 0.3)
    scores = np.array(
        [
            path_score(path, moved, competing) + 0.2 * (path.alignment != transcript.alignment).sum()
            for path in all_paths(rivals)
        ]
    )
    measure = np.log(np.exp(1.7 * scores).mean()) / 1.7 - path_score(transcript, moved, competing)
    assert CRITERION.loss(competing, moved) == pytest.approx(1 / (1 + np.exp(-0.4 * measure - 0.3)), 1e-4)


@pytest.mark.parametrize("lead", [-0.01, 0.01])
def test_an_error_is_a_best_rival_that_wins_however_poor_the_others_are(lead):
    gmms, transcript, rivals, competing = random_case(as_list=False)
    best = max(path_score(path, gmms, competing) for path in all_paths(rivals))
    cost = competing.transcript_cost + path_score(transcript, gmms, competing) - best + lead
    competing = replace(competing, transcript_cost=cost)
    assert Criterion().measure(competing, gmms) < 0
    assert competing.is_misrecognised(gmms) == (lead > 0)


@pytest.mark.parametrize("as_list", [True, False])
@pytest.mark.parametrize("whiten", [True, False])
def test_gradients_match_finite_differences(as_list, whiten):
    gmms, _, _, competing = random_case(as_list)
    regression = Regression.of(gmms, np.arange(2 * PDFS) % 2, np.ones(2 * PDFS), 10.0, whiten)
    problem = McelrProblem(regression, CRITERION, [competing, competing], stiffness=0.001)
    point = np.random.default_rng(0).normal(size=regression.origin.shape)
    gradient = problem.value_and_gradient(point)[1]
    nudges = 0.02 * np.eye(point.size).reshape(-1, *point.shape)  # scores are float32
    differences = [(problem.value(point + nudge) - problem.value(point - nudge)) / 0.04 for nudge in nudges]
    assert np.abs(gradient - 0.001 * point).max() > 5e-3
    np.testing.assert_allclose(gradient.ravel(), differences, atol=2e-5)
    np.testing.assert_allclose(
        problem.sample_gradient(point, 0) + problem.sample_gradient(point, 1), gradient, atol=1e-7
    )


def test_the_slope_follows_the_size_of_the_measures():
    measures = np.array([-30.0, -10.0, 5.0])
    assert Criterion().scaled_to(measures).alpha == pytest.approx(7 * Criterion().scaled_to(7 * measures).alpha)
    assert np.isfinite(Criterion().scaled_to([0.0]).alpha)
