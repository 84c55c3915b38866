import numpy as np

from pyadapt.model.gmm import Gmms
from pyadapt.model.posterior import Posterior
from pyadapt.training.mllt import MlltStats, estimate_mllt


def gmms_of(means, variances):
    return Gmms.from_moments(np.arange(len(means) + 1), np.ones(len(means)), means, variances)


def test_row_scatters_equal_the_sum_over_frames_and_gaussians():
    rng = np.random.default_rng(0)
    gmms = gmms_of(rng.normal(0, 3, (5, 3)), rng.uniform(0.5, 2, (5, 3)))
    features = rng.normal(0, 3, (700, 3))
    frames, ids = rng.integers(700, size=2000, dtype=np.int32), rng.integers(5, size=2000, dtype=np.int32)
    weights = rng.random(2000, np.float32)
    stats = MlltStats.zeros(gmms)
    stats.add(gmms, features, Posterior(frames, ids, weights))
    gaps = features[frames] - gmms.means[ids]
    expected = np.einsum("n,ni,nj,nk->ijk", weights, gmms.inv_vars[ids], gaps, gaps)
    np.testing.assert_allclose(stats.row_scatters(gmms), expected, atol=0.02)


def test_undoes_a_planted_mixing():
    rng = np.random.default_rng(1)
    ids = rng.integers(8, size=16000)
    mixing = np.eye(3) + 0.4 * rng.standard_normal((3, 3))
    features = (rng.standard_normal((len(ids), 3)) * rng.uniform(0.3, 3, (8, 3))[ids] + ids[:, None]) @ mixing.T
    total = np.eye(3)
    for _ in range(15):
        moved = features @ total.T
        groups = [moved[ids == each] for each in range(8)]
        gmms = gmms_of(np.array([each.mean(0) for each in groups]), np.array([each.var(0) for each in groups]))
        stats = MlltStats.zeros(gmms)
        stats.add(gmms, moved, Posterior.from_alignment(ids))
        matrix, gain = estimate_mllt(stats, gmms)
        assert gain >= 0
        total = matrix @ total
    leaks = np.sort(np.abs(total @ mixing), axis=1)
    assert (leaks[:, 1] < 0.05 * leaks[:, 2]).all()


def test_singular_statistics_give_the_identity():
    gmms = gmms_of(np.zeros((1, 2)), np.ones((1, 2)))
    stats = MlltStats.zeros(gmms)
    stats.add(gmms, np.ones((50, 2)), Posterior.from_alignment(np.zeros(50, int)))
    np.testing.assert_array_equal(estimate_mllt(stats, gmms)[0], np.eye(2))
