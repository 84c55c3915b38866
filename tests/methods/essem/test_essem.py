import numpy as np
import pytest

from pyadapt.adaptation.adapter import restore
from pyadapt.adaptation.regression_tree import RegressionTree
from pyadapt.methods.baselines.mllr import Mllr
from pyadapt.methods.essem.ensemble import train_ensemble
from pyadapt.methods.essem.environments import find_environments
from pyadapt.methods.essem.estimator import Essem
from pyadapt.methods.essem.space import Space, in_bytes
from pyadapt.runtime.errors import PyadaptError
from tests.methods.planted import evidence_of, random_gmms, random_transform, setup_of, speak

PLAIN = {"prior_weight": 0.0, "tau": 0.0, "classes": 1}


@pytest.fixture
def rng():
    return np.random.default_rng(5)


@pytest.fixture
def gmms(rng):
    return random_gmms(rng, pdfs=200)


def offsets_like(rng, gmms, count):
    return rng.standard_normal((count, *gmms.means.shape)).astype(np.float32)


def setup_with(gmms, **spaces):
    listed = [Space(name, [f"e{n}" for n in range(len(offsets))], offsets) for name, offsets in spaces.items()]
    return setup_of(gmms, priors={"essem": train_ensemble(setup_of(gmms), listed, clusters=2)})


def error_of(method, rng, means, frames=20000):
    gmms = method.setup.gmms
    outcome = method.adapt(evidence_of(gmms, speak(rng, gmms, frames, means)))
    assert not outcome.fallbacks
    assert np.array_equal(restore(method.setup, outcome.stages).gmms.means, outcome.evidence.adapted.gmms.means)
    return np.sqrt(((outcome.evidence.adapted.gmms.means - means) ** 2).mean())


def test_one_environment_with_a_full_matrix_is_mllr(rng, gmms):
    setup, transform = setup_with(gmms, environment=0 * offsets_like(rng, gmms, 1)), random_transform(rng)
    evidence = evidence_of(gmms, speak(rng, gmms, 3000, gmms.means @ transform[:, :-1].T + transform[:, -1]))
    essem, mllr = (
        method.adapt(evidence).evidence.adapted.gmms.means
        for method in (Essem(setup, form="full", **PLAIN), Mllr(setup, tau=0, classes=1))
    )
    assert np.abs(mllr - gmms.means).max() > 1
    np.testing.assert_allclose(essem, mllr, atol=1e-4)


def test_weights_and_bias_solve_equation_10(rng, gmms):
    offsets = offsets_like(rng, gmms, 4)
    speech = speak(rng, gmms, 400, gmms.means + offsets[0])
    ids, dim = speech.alignment, gmms.dim
    design = np.hstack([(gmms.means + offsets)[:, ids].reshape(4, -1).T, np.tile(np.eye(dim), (len(ids), 1))])
    scale = gmms.inv_stds[ids].ravel()
    solution = np.linalg.lstsq(design * scale[:, None], speech.features.ravel() * scale)[0]
    outcome = Essem(setup_with(gmms, environment=offsets), space="full", **PLAIN).adapt(evidence_of(gmms, speech))
    expected = np.tensordot(solution[:4], gmms.means + offsets, 1) + solution[4:]
    np.testing.assert_allclose(outcome.evidence.adapted.gmms.means, expected, atol=2e-3)


@pytest.mark.parametrize(("form", "weaker"), [("bias", "weights"), ("diagonal", "bias"), ("full", "diagonal")])
def test_each_form_recovers_what_the_one_below_cannot(rng, gmms, form, weaker):
    offsets, dim = offsets_like(rng, gmms, 3), gmms.dim
    change = {"bias": 0, "diagonal": np.diag(rng.normal(size=dim)), "full": rng.normal(size=(dim, dim))}[form]
    means = gmms.means + offsets[0] + (offsets[1] - offsets[2]) @ (0.2 * np.eye(dim) + change) + 1
    setup = setup_with(gmms, environment=offsets)
    assert error_of(Essem(setup, form=form, **PLAIN), rng, means) < 0.06
    assert error_of(Essem(setup, form=weaker, **PLAIN), rng, means) > 0.5


def test_regression_classes_take_their_own_weights(rng, gmms):
    offsets, classes = offsets_like(rng, gmms, 2), RegressionTree.build(gmms, 2).classes
    setup, means = setup_with(gmms, environment=offsets), gmms.means + offsets[classes, np.arange(len(classes))]
    assert error_of(Essem(setup, classes=2), rng, means) < 0.05 < 0.5 < error_of(Essem(setup, classes=1), rng, means)


def test_spaces_are_estimated_together_or_singly(rng, gmms):
    noises, speakers = offsets_like(rng, gmms, 5), offsets_like(rng, gmms, 30)
    setup, means = setup_with(gmms, noise=noises, speaker=speakers), gmms.means + noises[:2].mean(0) + speakers[7]
    assert error_of(Essem(setup, space="full"), rng, means) < 0.05
    singly, together = (
        np.mean([error_of(method, rng, means, frames=15) for _ in range(20)])
        for method in (Essem(setup, known=("speaker=e7",)), Essem(setup, space="full"))
    )
    assert singly < 0.6 * together
    with pytest.raises(PyadaptError, match="no 'ann' in a space 'speaker'"):
        error_of(Essem(setup, known=("speaker=ann",)), rng, means)


@pytest.mark.parametrize("family", [0, 1])
def test_cluster_selection_picks_the_near_family(rng, gmms, family):
    offsets = 0.3 * offsets_like(rng, gmms, 8) + np.repeat(offsets_like(rng, gmms, 2), 4, axis=0)
    method = Essem(setup_with(gmms, environment=offsets), space="cluster", **PLAIN)
    assert error_of(method, rng, gmms.means + offsets[4 * family : 4 * family + 2].mean(0)) < 0.05
    assert error_of(method, rng, gmms.means + offsets[[0, 4]].mean(0)) > 0.3


def test_the_bank_and_pca_find_the_surface_that_environments_share(rng, gmms):
    factors = offsets_like(rng, gmms, 2)
    offsets = np.tensordot(rng.normal(size=(12, 2)), factors, 1) + 0.1 * offsets_like(rng, gmms, 12)
    setup, means = setup_with(gmms, environment=offsets.astype(np.float32)), gmms.means + factors[0] - factors[1]
    assert error_of(Essem(setup, form="bank"), rng, means) < 0.1
    assert error_of(Essem(setup, components=2), rng, means) < 0.1 < error_of(Essem(setup, components=1), rng, means)


@pytest.mark.parametrize("form", ["bias", "diagonal", "full"])
def test_one_frame_is_singular_and_falls_back(rng, gmms, form):
    method = Essem(setup_with(gmms, environment=offsets_like(rng, gmms, 9)), form=form, **PLAIN)
    outcome = method.adapt(evidence_of(gmms, speak(rng, gmms, 1)))
    assert "singular" in outcome.fallbacks[0]
    assert outcome.stages
    assert np.isfinite(outcome.evidence.adapted.gmms.means).all()


def test_planted_environments_are_found(rng):
    speakers, conditions = np.repeat(np.arange(10), 30), np.tile(np.arange(3), 100)
    signatures = np.column_stack([9 * (speakers % 2), np.eye(3)[conditions]]) + rng.normal(0, 0.05, (300, 4))
    found = find_environments(signatures, speakers, 6)
    assert len(set(found)) == len(set(zip(found, speakers % 2, conditions))) == 6


@pytest.mark.parametrize("settings", [{}, {"space": "cluster"}, {"form": "bank", "classes": 2}, {"known": ("a=e1",)}])
def test_a_space_in_bytes_and_blocks_adapts_as_the_exact_one(rng, gmms, settings, monkeypatch):
    offsets = offsets_like(rng, gmms, 6) * np.geomspace(0.01, 1, gmms.dim, dtype=np.float32)
    evidence = evidence_of(gmms, speak(rng, gmms, 500, gmms.means + offsets[1]))
    exact = Essem(setup_with(gmms, a=offsets), **settings).adapt(evidence).evidence.adapted.gmms.means
    monkeypatch.setattr("pyadapt.methods.essem.space._BLOCK_NUMBERS", 1000)
    space = Space("a", [f"e{n}" for n in range(6)], *map(np.stack, zip(*map(in_bytes, offsets))))
    prior = train_ensemble(setup_of(gmms), [space], clusters=2)
    rounded = Essem(setup_of(gmms, priors={"essem": prior}), **settings).adapt(evidence).evidence.adapted.gmms.means
    assert prior.arrays["a.offsets"].nbytes == offsets.nbytes / 4
    assert (np.abs(rounded - exact).max(0) < 0.05 * np.abs(exact - gmms.means).max(0)).all()
