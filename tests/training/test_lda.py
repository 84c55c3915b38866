import numpy as np
import pytest

from pyadapt.runtime.errors import PyadaptError
from pyadapt.training.lda import LdaStats, estimate_full_lda, estimate_lda


def planted(frames=4000):
    """Four classes that differ in two of six directions, seen through a random mixing."""
    rng = np.random.default_rng(0)
    classes = rng.integers(4, size=frames)
    hidden = rng.standard_normal((frames, 6))
    hidden[:, :2] += np.array([[3, 3], [3, -3], [-3, 3], [-3, -3]])[classes]
    mixing = rng.standard_normal((6, 6))
    return hidden @ mixing.T + 5, classes, mixing


def stats_of(features, classes, weights=None):
    stats = LdaStats.zeros(5, features.shape[1])
    stats.add(features, classes, weights)
    return stats


def test_finds_the_planted_directions_with_unit_variance_within_classes():
    features, classes, mixing = planted()
    matrix = estimate_lda(stats_of(features, classes), 2)
    assert np.abs((matrix @ mixing)[:, 2:]).max() < 0.06
    within = stats_of(features @ matrix.T, classes).covariances()[1]
    np.testing.assert_allclose(within, np.eye(2), atol=1e-6)


def test_frames_of_weight_zero_do_not_count():
    features, classes, _ = planted()
    weighted = stats_of(features, classes, np.arange(len(classes)) < 500)
    np.testing.assert_allclose(weighted.covariances(), stats_of(features[:500], classes[:500]).covariances(), atol=1e-6)


def test_constant_and_repeated_dimensions_change_nothing():
    features, classes, _ = planted()
    padded = np.column_stack([features, features[:, 0], np.zeros(len(features))])
    plain, singular = (each @ estimate_lda(stats_of(each, classes), 2).T for each in (features, padded))
    np.testing.assert_allclose(np.abs(plain), np.abs(singular), atol=1e-3)
    with pytest.raises(PyadaptError, match="vary in only 6 directions"):
        estimate_lda(stats_of(padded, classes), 7)


def test_too_few_frames_are_an_error():
    with pytest.raises(PyadaptError, match="5 frames are too few"):
        estimate_lda(stats_of(*planted(5)[:2]), 2)


def test_the_full_matrix_starts_with_the_projection_and_always_inverts():
    random = np.random.default_rng(0)
    classes = random.integers(5, size=400)
    features = random.normal(size=(400, 5)) + random.normal(size=(5, 5))[classes]
    stats = LdaStats.zeros(5, 6)
    stats.add(np.column_stack([features, features[:, 0]]), classes)
    full = estimate_full_lda(stats)
    np.testing.assert_allclose(full[:3], estimate_lda(stats, 3))
    assert full.shape == (6, 6) and np.linalg.cond(full) < 100
