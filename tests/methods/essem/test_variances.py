from dataclasses import replace

import numpy as np
import pytest

from pyadapt.adaptation.adapter import restore
from pyadapt.methods.essem.ensemble import train_ensemble
from pyadapt.methods.essem.estimator import TRENDS, Essem
from pyadapt.methods.essem.space import Space
from pyadapt.methods.essem.variances import Leftover, SpreadStats, estimate_trends, with_spread
from pyadapt.model.gmm import Gmms
from tests.methods.planted import evidence_of, random_gmms, setup_of, speak


@pytest.fixture
def rng():
    return np.random.default_rng(3)


def test_planted_trends_are_found_and_an_unseen_gaussian_gets_the_usual_level(rng):
    gmms = random_gmms(rng, pdfs=10)
    seen = np.arange(gmms.num_gaussians - 1)
    planted = rng.normal(0, 0.15, (len(seen), gmms.dim, 3)) + np.array([-0.7, 0, 0])
    stats = SpreadStats.zeros(gmms, 2)
    for coordinates in rng.normal(0.5, 1, (1500, 2)):
        squares = np.exp(planted @ [1, *coordinates]) * rng.chisquare(20, planted.shape[:2])
        stats.add(Leftover(seen, np.full(len(seen), 20.0), squares, coordinates))
    trends = estimate_trends(stats)
    assert np.abs(trends[:-1] - planted).mean() < 0.02 < 0.1 < np.abs(planted[:, :, 1:]).mean()
    assert np.abs(trends[-1, :, 0] + 0.7).max() < 0.25
    assert not trends[-1, :, 1:].any()


def test_the_gaussians_are_those_of_the_formula(rng):
    gmms = random_gmms(rng, pdfs=10)
    trends, means = rng.normal(0, 0.3, (*gmms.means.shape, 2)).astype(np.float32), gmms.means + 1
    variances = gmms.variances * np.exp(trends[:, :, 0] - 0.5 * trends[:, :, 1])
    expected = Gmms.from_moments(gmms.offsets, gmms.weights, means, variances)
    found = with_spread(gmms, means, trends, np.array([1, -0.5]))
    for name in ("means_invvars", "inv_vars", "gconsts"):
        np.testing.assert_allclose(getattr(found, name), getattr(expected, name), rtol=1e-4, atol=1e-4)
    assert (with_spread(gmms, means, trends, np.array([1, 1e9])).variances < 10.01 * gmms.variances).all()


@pytest.mark.parametrize("trust", [0, 0.5, 1])
def test_every_setting_gets_the_variances_that_fit_and_a_stored_speaker_keeps_them(rng, trust):
    gmms = random_gmms(rng, pdfs=50)
    offsets = rng.standard_normal((4, *gmms.means.shape)).astype(np.float32)
    prior = train_ensemble(setup_of(gmms), [Space("noise", list("abcd"), offsets)], clusters=2)
    trends = rng.normal(0, 0.02, (*gmms.means.shape, 4)).astype(np.float32)
    trends[:, :, 0] = -1
    setup = setup_of(gmms, priors={"essem": replace(prior, arrays={**prior.arrays, TRENDS: trends})})
    narrow = Gmms.from_moments(gmms.offsets, gmms.weights, gmms.means, gmms.variances * np.exp(-trust))
    evidence = evidence_of(gmms, speak(rng, narrow, 600, gmms.means + offsets[1]))

    def adapted(**settings):
        outcome = Essem(setup, **settings).adapt(evidence)
        assert np.array_equal(restore(setup, outcome.stages).gmms.inv_vars, outcome.evidence.adapted.gmms.inv_vars)
        return outcome.evidence.adapted.gmms

    usual, paper = adapted(), adapted(variances=False)
    assert np.array_equal(paper.inv_vars, gmms.inv_vars)
    assert np.log(usual.inv_vars / gmms.inv_vars).mean() == pytest.approx(trust, abs=0.05)
    np.testing.assert_allclose(usual.means, paper.means, atol=1e-4)
    for settings in ({"space": "cluster"}, {"form": "diagonal", "classes": 2}, {"components": 1}):
        np.testing.assert_allclose(adapted(**settings).inv_vars, usual.inv_vars, rtol=1e-5)
