import numpy as np
import pytest

from pyadapt.adaptation.method import Setup
from pyadapt.methods.baselines.mllr import transform_means
from pyadapt.methods.kemllr.bfgs import minimise
from pyadapt.methods.kemllr.eigenmatrices import learn_eigenmatrices
from pyadapt.methods.kemllr.estimator import Kemllr, WeightProblem
from pyadapt.methods.kemllr.prior import TransformLearner, kemllr_prior
from pyadapt.model.gmm import Gmms
from pyadapt.runtime.arrays import with_ones
from pyadapt.runtime.errors import PyadaptError
from tests.methods.planted import evidence_of, random_gmms, random_transform, setup_of, speak


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def random_transforms(rng, speakers=12, classes=1):
    return np.array([[random_transform(rng) for _ in range(classes)] for _ in range(speakers)])


def method_of(gmms, basis, classes=None, prior_weight=0.0, interpolation=1.0):
    classes = np.zeros(gmms.num_gaussians) if classes is None else classes
    prior = kemllr_prior(basis, classes, {"prior_weight": prior_weight, "interpolation": interpolation})
    return Kemllr(setup_of(gmms, priors={"kemllr": prior}))


def adapted_means(method, speech):
    outcome = method.adapt(evidence_of(method.setup.gmms, speech))
    assert not outcome.fallbacks
    return outcome.evidence.adapted.gmms.means


def test_means_are_equation_11_as_printed(rng):
    transforms, means, weights = random_transforms(rng), random_gmms(rng).means, 0.3 * rng.standard_normal(4)
    basis = learn_eigenmatrices(transforms, 0.3, 4)
    spread = transforms[:, 0].std(axis=0)
    rows, shares = (transforms[:, 0] - basis.average[0]) / spread, 1 / 12 + basis.loadings[0] @ weights
    expected = with_ones(means) @ basis.average[0].T
    for g, r in np.ndindex(means.shape):
        xi, beta = with_ones(means)[g] * spread[r], basis.betas[0, r]
        at_xi, at_0 = (shares @ np.exp(-beta * np.square(rows[:, r] - point).sum(axis=1)) for point in (xi, 0))
        expected[g, r] += (xi @ xi + np.log(at_xi / at_0) / beta) / 2
    np.testing.assert_allclose(basis.means(means, np.zeros(60, int), weights), expected, atol=1e-4)


@pytest.mark.parametrize("joint", [False, True])
def test_gradient_agrees_with_finite_differences(rng, joint):
    gmms, basis = random_gmms(rng), learn_eigenmatrices(random_transforms(rng, classes=2), 1.0, 3, joint)
    assert basis.size == (3 if joint else 6)
    problem = WeightProblem.of(basis, np.arange(60) % 2, gmms, evidence_of(gmms, speak(rng, gmms, 200)).stats, 2.0)
    at = 0.2 * rng.standard_normal(basis.size)
    slopes = [(problem.loss(at + step)[0] - problem.loss(at - step)[0]) / 2e-3 for step in 1e-3 * np.eye(basis.size)]
    np.testing.assert_allclose(problem.loss(at)[1], slopes, rtol=1e-3, atol=0.02)


def test_a_narrowing_beta_becomes_emllr(rng):
    gmms, transforms = random_gmms(rng), random_transforms(rng)
    speech = speak(rng, gmms, 300, transform_means(gmms.means, transforms[0]))
    linear, *curved = (
        adapted_means(method_of(gmms, learn_eigenmatrices(transforms, width, 5)), speech) for width in (0, 1, 1e-4)
    )
    wide, narrow = (np.abs(means - linear).max() for means in curved)
    assert narrow < 0.005 < 0.1 < wide


@pytest.mark.parametrize("width", [0, 0.5])
def test_a_training_speaker_is_recovered_class_by_class(rng, width):
    gmms, transforms, classes = random_gmms(rng), random_transforms(rng, classes=2), np.arange(60) % 2
    truth = transform_means(gmms.means, np.array([transforms[3, 0], transforms[7, 1]]), classes)
    speech = speak(rng, gmms, 20_000, truth)
    own, joint = (
        np.abs(adapted_means(method_of(gmms, learn_eigenmatrices(transforms, width, 11, j), classes), speech) - truth)
        for j in (False, True)
    )
    assert own.mean() < 0.02 and joint.mean() > 0.2  # no one speaker has these two transforms


def test_the_gaussian_kernel_wins_on_a_curved_surface(rng):
    """Each row of a transform grows with the log of one factor, which one linear eigenmatrix cannot follow."""
    gmms, rows, bends = random_gmms(rng), 0.05 * rng.standard_normal((6, 7)), np.array([[0.9], [-0.9]] * 3)

    def speaker(place):
        return (np.eye(6, 7) + rows * np.log1p(bends * place))[None]

    transforms = np.array([speaker(place) for place in np.linspace(-1, 1, 30)])
    truths = [transform_means(gmms.means, speaker(place)) for place in rng.uniform(-1, 1, 12)]
    speeches = [speak(rng, gmms, 5000, truth) for truth in truths]

    def error(width):
        method = method_of(gmms, learn_eigenmatrices(transforms, width, 1))
        return np.mean([np.square(adapted_means(method, speech) - truth) for speech, truth in zip(speeches, truths)])

    assert error(0.1) < 0.8 * error(0)


def test_a_speaker_far_outside_leaves_unseen_gaussians_bounded(rng):
    gmms, transforms = random_gmms(rng), random_transforms(rng)
    method = method_of(gmms, learn_eigenmatrices(transforms, 5.0, 11))
    means = adapted_means(method, speak(rng, gmms, 500, gmms.means + 30, pdfs=2))
    furthest = max(np.abs(transform_means(gmms.means, own) - gmms.means).max() for own in transforms)
    assert np.abs(means - gmms.means).max() < 3 * furthest


def test_interpolation_goes_part_of_the_way(rng):
    gmms, basis = random_gmms(rng), learn_eigenmatrices(random_transforms(rng), 0.3, 5)
    speech = speak(rng, gmms, 300, gmms.means + 1)
    whole, part = (adapted_means(method_of(gmms, basis, interpolation=share), speech) for share in (1, 0.25))
    np.testing.assert_allclose(part - gmms.means, (whole - gmms.means) / 4, atol=1e-5)


def test_identical_speakers_give_no_eigenmatrices_and_their_one_transform(rng):
    gmms, transform = random_gmms(rng), random_transform(rng)[None]
    method = method_of(gmms, learn_eigenmatrices(np.array([transform] * 4), 0.3, 3))
    means = adapted_means(method, speak(rng, gmms, 50))
    np.testing.assert_allclose(means, transform_means(gmms.means, transform), atol=1e-5)


def test_a_class_that_the_prior_lacks_is_refused(rng):
    gmms = random_gmms(rng)
    method = method_of(gmms, learn_eigenmatrices(random_transforms(rng), 0.3, 3), np.ones(60))
    with pytest.raises(PyadaptError, match="damaged"):
        method.adapt(evidence_of(gmms, speak(rng, gmms, 50)))


def test_bfgs_stays_inside_the_domain():
    def barrier(point):
        return (np.inf, point) if (point <= 0).any() else (np.sum(10 * point - np.log(point)), 10 - 1 / point)

    np.testing.assert_allclose(minimise(barrier, np.array([1.0, 3.0]), np.eye(2), 1e-12), 0.1, atol=1e-5)


def test_scaled_means_take_the_kernel_out_of_its_linear_range_in_any_units(rng):
    transforms, means, classes = random_transforms(rng), random_gmms(rng).means, np.zeros(60, int)
    weights, found = rng.standard_normal(4), []
    for unit in (1, 1e-3):
        in_units = transforms * np.append(np.ones(6), unit)
        basis = learn_eigenmatrices(in_units, 3.0, 4).with_scaled_means(unit * means)
        assert basis.nonlinearity(unit * means, classes) > 0.5
        found.append(basis.means(unit * means, classes, 0.3 * weights) / unit)
    np.testing.assert_allclose(*found, atol=1e-3)
    assert learn_eigenmatrices(in_units, 3.0, 4).nonlinearity(unit * means, classes) < 0.01


@pytest.mark.parametrize("variances", [True, False])
def test_a_speakers_variances_are_found_only_if_the_prior_asks(rng, variances):
    gmms, transforms, scales = random_gmms(rng), random_transforms(rng), np.array([0.5, 1, 2, 1, 1.5, 0.7])
    settings = {"kernel_width": 0, "eigenmatrices": 11, "prior_weight": 1, "interpolation": 1, "variances": variances}
    method = Kemllr(setup_of(gmms, priors={"kemllr": TransformLearner.of(gmms, 1).prior(gmms, transforms, settings)}))
    means = transform_means(gmms.means, transforms[0])
    speech = speak(rng, Gmms.from_moments(gmms.offsets, gmms.weights, means, gmms.variances * scales), 50_000)
    adapted = method.adapt(evidence_of(gmms, speech)).evidence.adapted.gmms
    np.testing.assert_allclose(adapted.variances, gmms.variances * (scales if variances else 1), rtol=0.04)
    np.testing.assert_allclose(adapted.means, means, atol=0.06)


def test_a_voice_is_learnt_from_speech_more_than_from_silence(rng):
    gmms, voice = random_gmms(rng), random_transform(rng)
    silence = np.arange(60) < 20
    means = np.where(silence[:, None], gmms.means, transform_means(gmms.means, voice[None]))
    learner, evidence = TransformLearner.of(gmms, 1), evidence_of(gmms, speak(rng, gmms, 50_000, means))
    told, untold = (learner.summarise(Setup(gmms, None, own), evidence) for own in (silence, np.zeros(60, bool)))
    assert np.abs(told - voice).mean() < 0.3 * np.abs(untold - voice).mean()
