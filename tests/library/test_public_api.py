import doctest
import inspect
import re

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import NearestCentroid
from sklearn.pipeline import make_pipeline

import pyadapt
from pyadapt import CPDA, ESSEM, KEMLLR, LPDA, MCELR, Model, PyadaptError, Statistics, VirtualEvidence
from pyadapt.kaldi.tables import read_archive, read_int_vector, read_matrix
from tests.kaldi.stats_file import read_stats_file
from tests.support import REPOSITORY

ON_ARRAYS = "AdaptationMethod", "CPDA", "ESSEM", "KEMLLR", "LPDA", "MCELR", "Model", "Statistics", "VirtualEvidence"
TWO = Model([[0.0], [4.0]], [[1.0], [1.0]])
SOME = Statistics(np.array([5.0, 5.0]), np.array([[5.0], [25.0]]))


@pytest.mark.parametrize("name", ON_ARRAYS)
def test_the_example_in_the_docstring_runs(name):
    kind = getattr(pyadapt, name)
    example = doctest.DocTestParser().get_doctest(kind.__doc__, dict(vars(inspect.getmodule(kind))), name, None, 0)
    failed, tried = doctest.DocTestRunner().run(example)
    assert tried > 1
    assert not failed


def test_the_manual_lists_exactly_the_public_names():
    table = (REPOSITORY / "docs/api.md").read_text().split("\n## ")[0]
    listed = {
        name
        for line in table.splitlines()
        if line.startswith("| `")
        for name in re.findall(r"`(\w+)`", line.split("|")[1])
    }
    assert listed == set(pyadapt.__all__)
    assert all(getattr(pyadapt, name) for name in listed)


def test_statistics_and_likelihoods_equal_kaldis(reference, tmp_path):
    oracle = reference / "oracle"
    Model.read(reference / "exp/mono").write(tmp_path / "copy.mdl")
    assert (tmp_path / "copy.mdl").read_bytes() == (reference / "exp/mono/final.mdl").read_bytes()
    model, features = Model.read(tmp_path / "copy.mdl"), dict(read_archive(oracle / "deltas.ark", read_matrix))
    parts = [
        model.accumulate(features[utt], model.pdfs_of(ids))
        for utt, ids in read_archive(oracle / "ali.ark", read_int_vector)
    ]
    ours, kaldis = sum(parts[1:], parts[0]), read_stats_file(oracle / "mono.acc").stats
    np.testing.assert_allclose(ours.occupancy, kaldis.occupancy, atol=0.01)
    np.testing.assert_allclose(ours.first, kaldis.first, atol=0.2)
    utt, expected = next(iter(read_archive(oracle / "loglikes.ark", read_matrix)))
    np.testing.assert_allclose(model.log_likelihoods(features[utt]), expected, rtol=1e-4)


def test_posteriors_count_as_shares_of_a_frame():
    found = TWO.accumulate([[2.0], [6.0]], [[0.25, 0.75], [0, 1]])
    np.testing.assert_allclose(found.occupancy, [0.25, 1.75])
    np.testing.assert_allclose(found.first, [[0.5], [7.5]])


@pytest.mark.parametrize("kind", [CPDA, LPDA])
def test_a_projection_is_tuned_inside_scikit_learn(kind):
    rng, y = np.random.default_rng(0), np.array(["a", "b", "c"] * 200)
    x = rng.normal(size=(600, 6)) * [0.1, 0.1, 0.1, 1, 1, 1] + np.eye(3, 6)[np.arange(600) % 3]
    grid = {f"{kind.__name__.lower()}__n_components": [1, 2]}
    search = GridSearchCV(make_pipeline(kind(), NearestCentroid()), grid, cv=2, error_score="raise").fit(x, y)
    assert search.best_estimator_[0].components_.shape == (2, 6)
    assert search.best_score_ > 0.95
    assert make_pipeline(clone(search.best_estimator_[0])).fit(x, y).transform(x).shape == (600, 2)


@pytest.mark.parametrize("seed", range(5))
def test_virtual_evidence_equals_a_sum_over_all_boundaries(seed):
    rng, frames = np.random.default_rng(seed), 12
    features, (alpha, beta, eta) = rng.normal(2, 1, (frames, 1)), rng.uniform([0.5, 0.2, 0], [3, 0.8, 3])
    scores = TWO.log_likelihoods(features).astype(float)
    with np.errstate(divide="ignore"):
        g = np.linspace(0, 1, 6) ** (1 / np.log2(beta)) - 1
        scores[3:9, 0] += eta * (1 - 2 / (g**alpha + 1))
    boundaries = np.arange(3, 10)
    weights = np.exp([scores[:at, 0].sum() + scores[at:, 1].sum() for at in boundaries])
    expected = (np.arange(frames)[:, None] < boundaries) @ weights / weights.sum()
    found = VirtualEvidence(alpha, beta, eta).posteriors(TWO, features, [([0], (1, 3)), ([1], (9, 10))])
    np.testing.assert_allclose(found[:, 0], expected, atol=1e-3)


@pytest.mark.parametrize(
    ("call", "said"),
    [
        (lambda: Model([[0.0], [1.0, 2.0]], 1), "means: is not an array"),
        (lambda: Model([[0.0]], [[0.0]]), "above 0"),
        (lambda: Model([[0.0], [1.0]], [[1.0], [1.0]], pdfs=[1, 0]), "rise from 0"),
        (lambda: Model.read(None), "path: is a NoneType"),
        (lambda: TWO.write("final.mdl"), "Model.read"),
        (lambda: TWO.log_likelihoods([[0.0, 1.0]]), r"give shape \(any, 1\)"),
        (lambda: TWO.accumulate([[np.nan]], [0]), "NaN"),
        (lambda: TWO.accumulate([[0.0]], [2]), "from 0 to 1"),
        (lambda: TWO.accumulate([[0.0]], [[-0.1, -2.3]]), "logarithms"),
        (lambda: KEMLLR(eigenmatrices="3"), "eigenmatrices"),
        (lambda: KEMLLR(interpolation=2), "at most 1"),
        (lambda: KEMLLR().estimate(TWO, SOME), "call fit"),
        (lambda: KEMLLR().fit(TWO, [SOME]), "at least 2"),
        (lambda: KEMLLR().fit(TWO, SOME), "speakers: is a Statistics"),
        (lambda: ESSEM(form="affine"), "one of weights"),
        (
            lambda: ESSEM().fit(TWO, [SOME, SOME + SOME]).estimate(TWO, TWO.accumulate(np.empty((0, 1)), [])),
            "more speech",
        ),
        (lambda: ESSEM().fit(TWO, [SOME, SOME + SOME]).apply(Model([[0.0]], [[1.0]]), {}), "other Gaussians"),
        (lambda: MCELR().estimate(TWO, [([[0.0]], [0])]), "features, pdfs, rivals"),
        (lambda: MCELR().estimate(TWO, [([[0.0]], [0], [[1, 1]])]), "rivals of utterance 0"),
        (lambda: CPDA().fit(np.ones((4, 2)), [0, 1]), "one label for each"),
        (lambda: CPDA(3).fit(np.ones((4, 2)), [0, 1] * 2), "at most 2"),
        (lambda: LPDA().transform([[1.0]]), "call fit"),
        (lambda: VirtualEvidence().posteriors(TWO, np.zeros((4, 1)), [([0], (0, 3)), ([1], (2, 4))]), "overlaps"),
        (lambda: VirtualEvidence().posteriors(TWO, np.zeros((2, 1)), [([0, 1, 0], None)]), "no path"),
    ],
)
def test_bad_input_is_named(call, said):
    with pytest.raises(PyadaptError, match=said):
        call()
