from dataclasses import replace

import numpy as np
import pytest

from pyadapt.adaptation.adapter import Adapter
from pyadapt.adaptation.method import new_prior
from pyadapt.methods.auto.stack import Auto
from pyadapt.methods.baselines.eigenvoices import Eigenvoices
from pyadapt.methods.baselines.eigenvoices_training import EigenvoiceLearner
from pyadapt.methods.baselines.fmaplr import Fmaplr, transform_prior
from pyadapt.methods.baselines.fmllr import Fmllr
from pyadapt.model.gmm import Gmms
from pyadapt.runtime.errors import PyadaptError
from tests.methods.planted import evidence_of, random_gmms, random_transform, setup_of, speak


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def eigenvoices_of(rng, gmms, voice):
    learner, setup = EigenvoiceLearner.of(gmms), setup_of(gmms)
    speakers = (evidence_of(gmms, speak(rng, gmms, 800, voice())) for _ in range(16))
    return learner.prior(setup, [learner.summarise(setup, evidence) for evidence in speakers])


def voices_of(rng, gmms):
    """Speakers differ along two directions, which vary smoothly with the mean but not linearly."""
    directions = np.sin(gmms.means @ rng.normal(0, 0.15, (6, 12)) + rng.uniform(0, 6, 12)).reshape(-1, 6, 2)
    return lambda: gmms.means + directions @ rng.standard_normal(2)


def error(method, speech, truth):
    return np.square(method.adapt(evidence_of(method.setup.gmms, speech)).evidence.adapted.gmms.means - truth).mean()


def test_eigenvoices_give_the_posterior_mean_of_their_gaussian_model(rng):
    single = random_gmms(rng, 12, 3)
    gmms = Gmms.from_moments(np.arange(0, 13, 3), np.full(12, 1 / 3), single.means, single.variances)
    regressors, voices = rng.standard_normal((12, 4)) / 4, rng.standard_normal((2, 4, 3))
    method = Eigenvoices(
        setup_of(gmms, priors={"eigenvoices": new_prior({}, {"regressors": regressors, "voices": voices})})
    )
    speech = speak(rng, single, 40, single.means + 1, pdfs=8)
    evidence = evidence_of(gmms, replace(speech, pdfs=speech.pdfs.mapped(gmms.pdf_of)))
    stats = evidence.stats.subset(evidence.stats.occupancy > 0.01)
    same_pdf, moves = gmms.pdf_of[:, None] == gmms.pdf_of, (regressors @ voices).reshape(2, -1)
    shared = method.spread * regressors @ regressors.T + method.shift_variance * (same_pdf + np.eye(12))
    covariance = np.kron(shared, np.eye(3)) + moves.T @ moves
    seen = (3 * stats.gaussians[:, None] + np.arange(3)).ravel()
    noise = np.diag(np.repeat(1 / (method.frame_weight * stats.occupancy), 3))
    offsets = (stats.first / stats.occupancy[:, None] - gmms.means[stats.gaussians]) * gmms.inv_stds[stats.gaussians]
    expected = covariance[:, seen] @ np.linalg.solve(covariance[np.ix_(seen, seen)] + noise, offsets.ravel())
    found = (method.adapt(evidence).evidence.adapted.gmms.means - gmms.means) * gmms.inv_stds
    np.testing.assert_allclose(found.ravel(), expected, atol=1e-4)


def test_eigenvoices_move_unseen_gaussians_and_their_prior_fades(rng):
    gmms = random_gmms(rng)
    voice = voices_of(rng, gmms)
    method = Eigenvoices(setup_of(gmms, priors={"eigenvoices": eigenvoices_of(rng, gmms, voice)}))
    truth, stranger = voice(), gmms.means + rng.standard_normal(gmms.means.shape)
    means = method.adapt(evidence_of(gmms, speak(rng, gmms, 100, truth, pdfs=20))).evidence.adapted.gmms.means
    assert np.square(means - truth)[20:].mean() < 0.5 * np.square(gmms.means - truth)[20:].mean()
    assert error(method, speak(rng, gmms, 200_000, stranger), stranger) < 0.005


def test_fmaplr_beats_fmllr_on_little_speech_and_meets_it_on_much(rng):
    gmms, direction = random_gmms(rng), 0.1 * rng.standard_normal((6, 7))
    transforms = np.array([random_transform(rng, size=0.01) + rng.standard_normal() * direction for _ in range(30)])
    setup = setup_of(gmms, priors={"fmaplr": transform_prior(gmms, transforms[1:])})

    def miss(method, truth, frames):
        speech = speak(np.random.default_rng(1), gmms, frames, undone_by=truth)
        return np.abs(method.adapt(evidence_of(gmms, speech)).evidence.adapted.transform - truth).mean()

    assert miss(Fmaplr(setup), transforms[0], 30) < 0.5 * miss(Fmllr(setup, tau=10), transforms[0], 30)
    assert miss(Fmaplr(setup), random_transform(rng), 300_000) < 0.01


@pytest.mark.parametrize(("method", "axes"), [(Eigenvoices, "voices"), (Fmaplr, "axes")])
def test_a_prior_with_no_axes_still_adapts(rng, method, axes):
    gmms = random_gmms(rng)
    if method is Fmaplr:
        prior = transform_prior(gmms, np.array([random_transform(rng) for _ in range(30)]))
    else:
        prior = eigenvoices_of(rng, gmms, voices_of(rng, gmms))
    emptied = new_prior({}, prior.arrays | {axes: prior.arrays[axes][:0]})
    evidence = evidence_of(gmms, speak(rng, gmms, 500, gmms.means + 1))
    outcome = method(setup_of(gmms, priors={method.name: emptied})).adapt(evidence)
    assert outcome.evidence.objective() > evidence.objective() + 0.5


def test_auto_does_not_learn_a_first_passs_errors_gaussian_by_gaussian(rng):
    gmms = random_gmms(rng)
    stages = [{"method": name, "settings": {}} for name in ("eigenvoices", "map")]
    priors = {"eigenvoices": eigenvoices_of(rng, gmms, voices_of(rng, gmms)), "auto": new_prior({"stages": stages}, {})}
    mislabelled = gmms.means.copy()
    mislabelled[0] += 3
    speech = speak(rng, gmms, 3000, mislabelled)

    def moved(transcribed):
        evidence = evidence_of(gmms, replace(speech, transcribed=transcribed))
        return (Auto(setup_of(gmms, priors=priors)).adapt(evidence).evidence.adapted.gmms.means - gmms.means)[0].mean()

    assert moved(False) < 0.5 * moved(True)


@pytest.mark.parametrize(
    ("stacks", "methods"),
    [
        (None, ["mllr,map", "mllr", "fmllr"]),
        ({"stages": ["mllr", "map"], "first_pass": ["weights"]}, ["mllr,map", "mllr", "weights"]),
        ({"stages": ["mllr"], "untranscribed": ["map"], "first_pass": []}, ["mllr", "map", "none"]),
    ],
)
def test_autos_stack_goes_by_transcripts_and_by_the_amount_of_speech(rng, stacks, methods):
    gmms = random_gmms(rng)
    settings = {use: [{"method": name, "settings": {}} for name in names] for use, names in (stacks or {}).items()}
    adapter = Adapter(setup_of(gmms, priors={"auto": new_prior(settings, {})} if stacks else {}), ["auto"])
    for frames, transcribed, expected in zip((1500, 1500, 500), (True, False, False), methods):
        speech = replace(speak(rng, gmms, frames, gmms.means + 1), transcribed=transcribed)
        assert adapter.adapt(lambda _, speech=speech: ([speech], []))[0].method == expected


def test_auto_needs_no_prior(rng):
    gmms = random_gmms(rng)
    assert error(Auto(setup_of(gmms)), speak(rng, gmms, 3000, gmms.means + 1), gmms.means + 1) < 0.05


@pytest.mark.parametrize(
    "stage",
    [
        3,
        {"method": "auto", "settings": {}},
        {"method": "x", "settings": {}},
        *({"method": "mllr", "settings": {"tau": tau}} for tau in ("x", None, [], -1, np.nan)),
    ],
)
def test_auto_refuses_a_damaged_list_of_stages(rng, stage):
    gmms = random_gmms(rng)
    with pytest.raises(PyadaptError, match="damaged"):
        Auto(setup_of(gmms, priors={"auto": new_prior({"stages": [stage]}, {})})).adapt(evidence_of(gmms))
