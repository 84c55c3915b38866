import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pyadapt.model.acoustic import AcousticModel
from pyadapt.model.gmm import Gmms
from pyadapt.model.posterior import Posterior
from pyadapt.model.stats import GmmStats
from pyadapt.training.maximum_likelihood import MlStats, single_gaussians, update_gmms, update_transitions
from pyadapt.training.mix_up import mix_up, mixture_sizes
from tests.tiny_system import TinySystem


def test_em_never_loses_likelihood_and_finds_a_planted_mixture():
    random = np.random.default_rng(0)
    frames = np.vstack([random.normal(-3, 1, (3000, 4)), random.normal(3, 2, (1000, 4))]).astype(np.float32)
    gmms = single_gaussians(np.concatenate([[4000], frames.sum(0), (frames**2).sum(0)])[None])
    gmms, scores = mix_up(gmms, np.array([4000.0]), 2, 0.25, seed=0), []
    for _ in range(25):
        stats = GmmStats.zeros(gmms)
        stats.add(gmms, frames, Posterior.from_alignment(np.zeros(4000, int)))
        gmms = update_gmms(gmms, stats)
        scores.append(stats.log_likelihood / 4000)
    assert np.diff(scores).min() > -1e-5
    order = np.argsort(gmms.means[:, 0])
    np.testing.assert_allclose(gmms.weights[order], [0.75, 0.25], atol=0.01)
    np.testing.assert_allclose(gmms.means[order], [[-3] * 4, [3] * 4], atol=0.2)
    np.testing.assert_allclose(gmms.variances[order], [[1] * 4, [4] * 4], rtol=0.15)


def test_starved_gaussians_go_but_each_pdf_keeps_one():
    gmms = Gmms.from_moments(
        np.array([0, 2, 4]), np.array([0.5, 0.5, 0.3, 0.7]), np.arange(4.0)[:, None], np.ones((4, 1))
    )
    stats = GmmStats(
        np.array([5.0, 100, 0, 0]), np.array([[5.0], [700], [0], [0]]), np.array([[9.0], [4900], [0], [0]])
    )
    pruned, whole = update_gmms(gmms, stats), update_gmms(gmms, stats, remove=False)
    assert pruned.offsets.tolist() == [0, 1, 2]
    np.testing.assert_allclose(np.c_[pruned.weights, pruned.means, pruned.variances], [[1, 7, 1e-3], [1, 3, 1]], 1e-5)
    np.testing.assert_allclose(whole.means[:, 0], [0, 7, 2, 3], 1e-5)
    np.testing.assert_allclose(whole.weights, [5 / 105, 100 / 105, 0.3, 0.7], 1e-5)


@given(st.lists(st.integers(0, 2000), min_size=1, max_size=8), st.integers(1, 120), st.sampled_from([0.2, 1.0]))
def test_sizes_are_those_of_dealing_one_gaussian_at_a_time(frames, total, power):
    occupancy, sizes = np.array(frames, float), np.ones(len(frames), int)
    while sizes.sum() < total and (has_room := 20 * (sizes + 1) < occupancy).any():
        sizes[np.argmax(has_room * occupancy**power / sizes)] += 1
    assert mixture_sizes(occupancy, total, power).tolist() == sizes.tolist()


def test_splitting_keeps_each_mixtures_weight_and_mean():
    gmms = TinySystem().gmms
    grown = mix_up(gmms, np.arange(gmms.num_pdfs) * 100.0, 30, 0.25, seed=1)
    assert grown.num_gaussians == len(np.unique(grown.means, axis=0)) == 30
    means = np.add.reduceat(grown.weights[:, None] * grown.means, grown.offsets[:-1])
    np.testing.assert_allclose(means, gmms.means, atol=1e-5)


def test_transitions_follow_their_counts_down_to_a_floor():
    tiny = TinySystem()
    model, old = AcousticModel(tiny.transitions, tiny.gmms), np.exp(tiny.transitions.log_probs)
    alignment = np.repeat([1, 2, 3, 5], [30, 10, 50, 2])
    stats = MlStats.zeros(model)
    stats.add(model, tiny.features(len(alignment)), Posterior.from_alignment(alignment))
    new = np.exp(update_transitions(tiny.transitions, stats.transitions).log_probs)
    assert new[1:5] == pytest.approx([0.75, 0.25, 0.99, 0.01], abs=1e-3)
    assert new[5:] == pytest.approx(old[5:])
