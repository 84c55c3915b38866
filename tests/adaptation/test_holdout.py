"""The hold-out, on generated speakers."""

from dataclasses import replace
from itertools import chain

import numpy as np
import pytest

from pyadapt.adaptation.cohort import Cohort
from pyadapt.adaptation.evidence import Adapted, Evidence
from pyadapt.adaptation.fold_models import has_heard, regrow
from pyadapt.adaptation.holdout import FOLDS, assign_folds, climb, is_lower, split_speech
from pyadapt.adaptation.method import new_prior
from pyadapt.adaptation.smoothing import pdf_moments, smoothed
from pyadapt.adaptation.training_speakers import Sample, Speaker
from pyadapt.adaptation.trial_speech import TrialPlan
from pyadapt.adaptation.trials import Trials
from pyadapt.methods.auto.candidates import Candidate, candidates
from pyadapt.methods.auto.stack import Auto
from pyadapt.methods.auto.training import train_auto
from pyadapt.methods.baselines.mixture_weights import MixtureWeights
from pyadapt.methods.kemllr.training import train_kemllr
from pyadapt.model.gmm import Gmms
from pyadapt.model.stats import GmmStats
from pyadapt.runtime import bundle
from pyadapt.runtime.workspace import open_workspace
from pyadapt.training.maximum_likelihood import update_gmms
from tests.methods.planted import evidence_of, random_gmms, setup_of, speak

NO_BASIS = new_prior({}, {})  # trials by likelihood never use it


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def out(tmp_path):
    with open_workspace(tmp_path / "out", "key") as workspace:
        yield workspace


def sample_of(out, rng, gmms, voices):
    with bundle.writer(out.scratch / "speakers") as write:
        for number, means in enumerate(voices):
            write(Speaker(number, f"g{number}", number % FOLDS, [speak(rng, gmms, 200, means) for _ in range(4)]))
    return Sample([out.scratch / "speakers"], {at: at % FOLDS for at in range(len(voices))}, {}, None, {})


def held_out(out, rng, gmms, voices):
    setup, occupancy = setup_of(gmms), np.full(gmms.num_pdfs, 1000.0)
    cohort = Cohort(out, sample_of(out, rng, gmms, voices), setup, [setup] * FOLDS, [occupancy] * (1 + FOLDS))
    return cohort, Trials.prepare(cohort, None, None, TrialPlan("likelihood", 0.1))


def pairs_of(single, second_means):
    """Two Gaussians for each pdf."""
    means = np.stack([single.means, second_means], axis=1).reshape(-1, single.dim)
    offsets = 2 * np.arange(single.num_pdfs + 1)
    return Gmms.from_moments(offsets, np.full(len(means), 0.5), means, np.repeat(single.variances, 2, axis=0))


def test_a_gaussian_that_was_one_speakers_is_not_in_that_speakers_fold(out, rng):
    single = random_gmms(rng, 4)
    far, gmms = single.means + 6, pairs_of(single, single.means + 6)
    sample = sample_of(out, rng, single, [far, *[single.means] * 7])
    nearest = [
        np.abs(fold.gmms.means - far[gmms.pdf_of]).mean(axis=1).min()
        for fold in regrow(out.jobs, sample.files, setup_of(gmms))
    ]
    assert nearest[0] > 4 and max(nearest[1:]) < 0.5


def test_a_model_is_known_to_have_heard_only_the_speech_that_trained_it(rng):
    gmms, totals = random_gmms(rng), []
    for speech in (speak(rng, gmms, 3000), speak(rng, gmms, 3000)):
        totals.append(GmmStats.zeros(gmms))
        totals[-1].add(gmms, speech.features, speech.pdfs)
    trained = gmms.with_means(totals[0].first / totals[0].occupancy[:, None])
    assert [has_heard(trained, each) for each in totals] == [True, False]


def test_a_folds_prior_comes_from_the_other_folds(out, rng):
    gmms = random_gmms(rng, 4)
    cohort, _ = held_out(out, rng, gmms, [gmms.means] * 6)
    priors = cohort.learn(range(6), lambda setup, summaries: list(summaries))
    assert priors == [[0, 1, 2, 3, 4, 5], [1, 2, 3, 5], [0, 2, 3, 4], [0, 1, 3, 4, 5], [0, 1, 2, 4, 5]]


def test_folds_need_six_groups_and_are_even():
    assert not assign_folds("abcdeabcde")
    assert sorted(assign_folds("abcdefgh").values()) == [0, 0, 1, 1, 2, 2, 3, 3]


def test_tests_have_other_words_than_the_enrolment_if_they_can(rng):
    speech = speak(rng, random_gmms(rng), 100)
    said = [replace(speech, name=str(at), words=np.array([word])) for at, word in enumerate([1, 2, 1, 3, 2, 4])]
    assert [[each.name for each in part] for part in split_speech(said, 200, 1000)] == [["0", "1"], ["3", "5"]]
    assert [len(part) for part in split_speech(said[:3], 200, 1000)] == [2, 1]


def test_climb_finds_a_clear_peak_and_ignores_noise(rng):
    grid, start = {"a": range(7), "b": range(7)}, {"a": 3, "b": 3}
    peak = climb(start, grid, lambda tried: [np.full(5, abs(at["a"] - 1) + abs(at["b"] - 6.0)) for at in tried])
    assert peak == {"a": 1, "b": 6}
    assert climb(start, grid, lambda tried: [np.array([5.0, -5.1, 0]) * at["a"] for at in tried]) == start
    assert not is_lower(np.zeros(0), np.zeros(0))


def test_stages_join_only_where_they_help_and_go_where_they_harm(out, rng):
    gmms = random_gmms(rng, 30)
    cohort, trials = held_out(out, rng, gmms, [gmms.means + rng.standard_normal(6) for _ in range(12)])
    offered = [
        Candidate("mllr", "if it helps", {"tau": 1e3}, {"tau": (50.0, 1e3, 1e6)}),
        Candidate("map", "if it helps", {"tau": 0.01}),
        Candidate("map", "unless it harms", {"tau": 0.02}),
        Candidate("map", "unless it harms", {"tau": 1e9}),
    ]
    stack = Auto(setup_of(gmms, priors=train_auto(cohort, trials, offered, NO_BASIS))).stack
    assert [(method.name, method.tau) for method in stack] == [("mllr", 50.0), ("map", 1e9)]


def test_the_default_stages_find_a_new_speaker(out, rng):
    gmms, direction = random_gmms(rng, 30), rng.standard_normal(6)
    cohort, trials = held_out(out, rng, gmms, [gmms.means + rng.standard_normal() * direction for _ in range(12)])
    auto = Auto(setup_of(gmms, priors=train_auto(cohort, trials, candidates(cohort.setup), NO_BASIS)))
    adapted = auto.adapt(evidence_of(gmms, speak(rng, gmms, 100, gmms.means + direction, pdfs=5))).evidence.adapted
    assert np.square(adapted.gmms.means - gmms.means - direction).mean() < 0.1 * np.square(direction).mean()


def test_compact_gaussians_lose_the_spread_between_speakers_and_take_the_place_of_eigenmatrices(out, rng):
    true, direction = random_gmms(rng, 30), 0.12 * rng.standard_normal((6, 7))
    direction[:, :-1] -= np.trace(direction[:, :-1]) / 6 * np.eye(6)
    transforms = [np.eye(6, 7) + size * direction for size in np.linspace(-1.5, 1.5, 16)]
    voices = [[speak(rng, true, 400, undone_by=transform) for _ in range(4)] for transform in transforms]
    with bundle.writer(out.scratch / "speakers") as write:
        for number, speech in enumerate(voices):
            write(Speaker(number, f"g{number}", number % FOLDS, speech))
    sample = Sample([out.scratch / "speakers"], {at: at % FOLDS for at in range(16)}, {}, None, {})
    totals = GmmStats.zeros(true)
    for each in chain(*voices):
        totals.add(true, each.features, each.pdfs)
    setup = setup_of(update_gmms(true, totals))
    cohort = Cohort(out, sample, setup, regrow(out.jobs, sample.files, setup), [totals.occupancy] * (1 + FOLDS))
    trials = Trials.prepare(cohort, None, None, TrialPlan("likelihood", 0.1))
    auto = Auto(replace(setup, priors=train_auto(cohort, trials, candidates(setup), NO_BASIS)))

    assert "compact" in (names := [each.name for each in auto.stack]) and "eigenmatrices" not in names
    adapted = auto.adapt(evidence_of(setup.gmms, speak(rng, true, 200, undone_by=np.eye(6, 7) + direction)))
    assert np.abs(np.log(setup.gmms.variances / true.variances)).mean() > 0.3
    assert np.abs(np.log(adapted.evidence.adapted.gmms.variances / true.variances)).mean() < 0.15
    from_totals = auto.adapt(Evidence(Adapted(setup.gmms), totals=totals))
    assert "eigenmatrices" in (names := [each.method for each in from_totals.stages]) and "compact" not in names


def test_kemllr_stays_linear_for_linear_speakers_and_keeps_what_is_fixed(out, rng):
    gmms = random_gmms(rng, 30)
    cohort, trials = held_out(out, rng, gmms, [gmms.means + rng.standard_normal(6) for _ in range(16)])
    fixed = {"interpolation": 0.9, "smoothing": 0.0}
    auto, curved = (train_kemllr(cohort, trials, kernel, 1, False, fixed)["kemllr"] for kernel in ("auto", "gaussian"))
    assert auto.settings["kernel_width"] == 0 < curved.settings["nonlinearity"]
    assert auto.settings["interpolation"] == 0.9


def test_smoothing_runs_from_the_gaussian_to_its_whole_pdf(rng):
    single = random_gmms(rng, 4)
    gmms = pairs_of(single, single.means + 2)
    np.testing.assert_allclose(pdf_moments(gmms), [single.means + 1, single.variances + 1], atol=1e-5)
    result = smoothed(gmms, np.array([1e9, 1e9, 0, 0]), 20)
    np.testing.assert_allclose([result.means[:4], result.variances[:4]], [gmms.means[:4], gmms.variances[:4]], 1e-4)
    np.testing.assert_allclose([result.means[4::2], result.variances[4::2]], np.array(pdf_moments(gmms))[:, 2:], 1e-4)


def test_weights_move_to_the_gaussians_that_the_speaker_uses(rng):
    single = random_gmms(rng, 4)
    gmms = pairs_of(single, single.means + 9)
    outcome = MixtureWeights(setup_of(gmms), tau=10).adapt(evidence_of(gmms, speak(rng, single, 30, pdfs=1)))
    np.testing.assert_allclose(outcome.evidence.adapted.gmms.weights, [35 / 40, 5 / 40, *[0.5] * 6], atol=1e-5)
