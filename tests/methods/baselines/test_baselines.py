"""Each baseline recovers what was planted."""

from dataclasses import replace

import numpy as np
import pytest

from pyadapt.adaptation.adapter import Adapter, restore
from pyadapt.adaptation.regression_tree import RegressionTree
from pyadapt.methods.baselines.basis_fmllr import BasisFmllr, estimate_in_basis, gradient_scatter, train_basis
from pyadapt.methods.baselines.fmllr import Fmllr
from pyadapt.methods.baselines.map import Map
from pyadapt.methods.baselines.mllr import Mllr, transform_means
from pyadapt.training.fmllr import FmllrStats, estimate_fmllr
from tests.methods.planted import evidence_of, random_gmms, random_transform, setup_of, speak

IDENTITY = np.eye(6, 7)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def gmms(rng):
    return random_gmms(rng)


def free_elements(blocks):
    return np.hstack([np.kron(np.eye(blocks), np.ones((6 // blocks,) * 2)), np.ones((6, 1))]) > 0


@pytest.mark.parametrize(("form", "blocks"), [("full", 1), ("block", 3), ("diagonal", 6)])
def test_mllr_recovers_a_transform_of_its_form(rng, gmms, form, blocks):
    planted = random_transform(rng) * free_elements(blocks)
    evidence = evidence_of(gmms, speak(rng, gmms, 20000, transform_means(gmms.means, planted[None])))
    (found,) = Mllr(setup_of(gmms), form, tau=0, classes=1).estimate(evidence)["transforms"]
    assert np.abs(found - planted).max() < 0.03
    assert not found[~free_elements(blocks)].any()


def test_a_prior_worth_as_many_frames_as_the_speech_goes_half_way(rng, gmms):
    planted = random_transform(rng, size=0.3)
    evidence = evidence_of(gmms, speak(rng, gmms, 20000, transform_means(gmms.means, planted[None])))
    (found,) = Mllr(setup_of(gmms), tau=20000, classes=1).estimate(evidence)["transforms"]
    assert np.abs(found - (planted + IDENTITY) / 2).max() < 0.03


def test_tree_nodes_get_their_own_transform_only_with_enough_frames(rng, gmms):
    classes = RegressionTree.build(gmms, 2).classes
    means = transform_means(gmms.means, np.array([random_transform(rng, size=0.3) for _ in range(2)]), classes)
    evidence = evidence_of(gmms, speak(rng, gmms, 20000, means))
    apart = Mllr(setup_of(gmms), tau=1, classes=2).adapt(evidence)
    shared = Mllr(setup_of(gmms), tau=1, classes=2, min_count=19000).adapt(evidence)
    assert np.abs(apart.evidence.adapted.gmms.means - means).max() < 0.2
    assert len(shared.stages[0].parameters["transforms"]) == 1
    assert np.abs(shared.evidence.adapted.gmms.means - means).max() > 1


def test_the_tree_sets_silence_apart_and_stops_at_single_gaussians(gmms):
    silence = np.arange(60) % 7 == 0
    assert (RegressionTree.build(gmms, 2, silence).classes == silence).all()
    assert len(set(RegressionTree.build(gmms, 1000).classes)) == 60


def test_singular_mllr_falls_back_to_fewer_parameters(rng, gmms):
    outcome = Mllr(setup_of(gmms), tau=0, classes=1).adapt(evidence_of(gmms, speak(rng, gmms, 2000, pdfs=4)))
    assert outcome.fallbacks == ("mllr: singular statistics for a full matrix",)
    assert not outcome.stages[0].parameters["transforms"][0][~free_elements(3)].any()


def test_map_interpolates_seen_means_and_keeps_the_rest(rng, gmms):
    speech = speak(rng, gmms, 30, gmms.means + 2, pdfs=1)
    means = Map(setup_of(gmms), tau=10).adapt(evidence_of(gmms, speech)).evidence.adapted.gmms.means
    np.testing.assert_allclose(means[0], (speech.features.sum(axis=0) + 10 * gmms.means[0]) / 40, atol=1e-4)
    np.testing.assert_allclose(means[1:], gmms.means[1:], rtol=1e-6)


@pytest.mark.parametrize("form", ["full", "diag", "offset"])
def test_fmllr_recovers_a_transform_of_its_form(rng, gmms, form):
    free = {"full": free_elements(1), "diag": free_elements(6), "offset": np.arange(7) == 6}[form]
    planted = np.where(free, random_transform(rng), IDENTITY)
    stats = evidence_of(gmms, speak(rng, gmms, 20000, undone_by=planted)).fmllr_stats
    found = estimate_fmllr(stats, form)
    assert np.abs(found - planted).max() < 0.03
    assert np.abs(stats.gradient(found) * free).max() < 1e-4 * stats.count


def test_fmllr_gradient_matches_finite_differences(rng, gmms):
    stats = evidence_of(gmms, speak(rng, gmms, 100)).fmllr_stats
    at, step = random_transform(rng), 1e-6 * rng.standard_normal((6, 7))
    change = (stats.objective(at + step) - stats.objective(at - step)) / 2
    assert change == pytest.approx(np.vdot(stats.gradient(at), step), rel=1e-5)


def test_fmllr_needs_a_prior_for_few_or_identical_frames(rng, gmms):
    np.testing.assert_allclose(estimate_fmllr(FmllrStats.expected(gmms), min_count=0), IDENTITY, atol=1e-4)
    few, flat = speak(rng, gmms, 40), speak(rng, gmms, 600)
    flat.features[:] = 1
    for speech, reason in ((few, "40 frames, under 500"), (flat, "singular")):
        assert reason in Fmllr(setup_of(gmms), tau=0).adapt(evidence_of(gmms, speech)).fallbacks[0]
        assert Fmllr(setup_of(gmms)).adapt(evidence_of(gmms, speech)).stages


def test_the_basis_finds_the_directions_in_which_speakers_differ(rng, gmms):
    directions = 0.04 * rng.standard_normal((2, 6, 7))
    speakers = IDENTITY + np.tensordot(rng.standard_normal((100, 2)), directions, 1)
    stats = [evidence_of(gmms, speak(rng, gmms, 1000, undone_by=each)).fmllr_stats for each in speakers]
    scatter = gradient_scatter(stats, 6)
    assert (scatter == gradient_scatter(stats[33:], 6) + gradient_scatter(stats[:33], 6)).all()
    prior = train_basis(gmms, scatter)
    planted = IDENTITY + 2 * directions.sum(axis=0)
    evidence = evidence_of(gmms, speak(rng, gmms, 30, undone_by=planted))
    found = BasisFmllr(setup_of(gmms, priors={"basis-fmllr": prior})).estimate(evidence)["transform"]
    free = estimate_fmllr(evidence.fmllr_stats, min_count=0)
    assert np.linalg.norm(found - planted) < 0.5 * np.linalg.norm(free - planted)
    # With the whole basis it is fMLLR.
    np.testing.assert_allclose(estimate_in_basis(stats[0], prior.arrays["basis"]), estimate_fmllr(stats[0]), atol=0.01)


def test_stored_stages_rebuild_a_stack_exactly(rng, gmms):
    speech = speak(rng, gmms, 3000, gmms.means + rng.standard_normal(gmms.means.shape), random_transform(rng))
    adapter = Adapter(setup_of(gmms), ["fmllr", "mllr", "map", "fmllr"], passes=2)
    adaptation, adapted = adapter.adapt(lambda _: ([speech], []))
    assert adaptation.method == "fmllr,mllr,map,fmllr"
    assert adaptation.after > adaptation.before + 1
    rebuilt = restore(adapter.setup, adaptation.stages)
    assert (rebuilt.gmms.means == adapted.gmms.means).all()
    assert (rebuilt.transform == adapted.transform).all()


@pytest.mark.parametrize(("frames", "methods"), [(100, "alimdl,mllr"), (600, "fmllr,mllr")])
def test_a_sat_model_is_used_only_with_enough_speech_for_its_transform(rng, gmms, frames, methods):
    setup = setup_of(gmms, si_gmms=gmms.with_means(gmms.means + 1))
    speech = speak(rng, gmms, frames, undone_by=random_transform(rng))
    adaptation, adapted = Adapter(setup, ["mllr"]).adapt(lambda _: ([speech], []))
    assert adaptation.method == methods
    assert (restore(setup, adaptation.stages).gmms.means == adapted.gmms.means).all()


@pytest.mark.parametrize("frames", [0, 1])
def test_a_sat_speaker_without_speech_keeps_the_independent_model(rng, gmms, frames):
    setup = setup_of(gmms, si_gmms=gmms.with_means(gmms.means + 1))
    adaptation, adapted = Adapter(setup, ["mllr"]).adapt(lambda _: ([speak(rng, gmms, 1)] * frames, []))
    assert (adaptation.method, adaptation.fallbacks) == ("none", (f"{frames} frames of speech, under 10",))
    assert adapted.gmms is setup.si_gmms
    assert np.isfinite([adaptation.before, adaptation.after]).all()


@pytest.mark.parametrize(
    ("transcribed", "frames", "learns"), [(False, 500, False), (False, 2000, True), (True, 500, True)]
)
def test_mllr_does_not_learn_the_silence_of_a_brief_first_pass(transcribed, frames, learns):
    rng = np.random.default_rng(0)
    gmms = random_gmms(rng)
    setup = replace(setup_of(gmms), silence=np.ones(gmms.num_gaussians, bool))
    speech = replace(speak(rng, gmms, frames, gmms.means + 1), transcribed=transcribed)
    moved = Mllr(setup).adapt(evidence_of(gmms, speech)).evidence.adapted.gmms.means - gmms.means
    assert (moved.mean() > 0.1) == learns


@pytest.mark.parametrize(
    ("transcribed", "frames", "form", "diagonal"),
    [(False, 500, None, True), (False, 500, "full", False), (False, 2000, None, False), (True, 500, None, False)],
)
def test_mllr_is_diagonal_for_a_brief_first_pass_unless_told_otherwise(transcribed, frames, form, diagonal):
    rng = np.random.default_rng(0)
    gmms = random_gmms(rng, 30)
    speech = replace(speak(rng, gmms, frames, gmms.means[:, ::-1]), transcribed=transcribed)
    (stage,) = Mllr(setup_of(gmms), form, classes=1).adapt(evidence_of(gmms, speech)).stages
    matrix = stage.parameters["transforms"][0, :, :-1]
    assert np.allclose(matrix, np.diag(np.diag(matrix))) == diagonal
