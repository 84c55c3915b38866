"""Linear discriminant analysis: accumulate, then estimate."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pyadapt.runtime.arrays import Array, on_grid
from pyadapt.training.eigenproblem import best_directions, check_size, whitening


@dataclass
class LdaStats:
    counts: Array  # (classes,)
    sums: Array  # (classes, D)
    scatter: Array  # (D, D), the weighted sum of x x'

    @classmethod
    def zeros(cls, classes: int, dim: int) -> Self:
        return cls(np.zeros(classes), np.zeros((classes, dim)), np.zeros((dim, dim)))

    def add(self, features: Array, classes: Array, weights: Array | None = None) -> None:
        """Add one utterance: features (T, D), and each frame's class and weight (T,). Calls add up exactly."""
        features = features.astype(np.float64)
        seen, position = np.unique(classes, return_inverse=True)
        members = np.zeros((len(seen), len(features)))
        members[position, np.arange(len(features))] = 1 if weights is None else weights
        self.counts[seen] += on_grid(members.sum(axis=1))
        self.sums[seen] += on_grid(members @ features)
        self.scatter += on_grid(features.T * members.sum(axis=0) @ features)

    def __iadd__(self, other: Self) -> Self:
        self.counts += other.counts
        self.sums += other.sums
        self.scatter += other.scatter
        return self

    def covariances(self) -> tuple[Array, Array]:
        """Between classes and within them, each (D, D)."""
        total, seen = self.counts.sum(), self.counts > 0
        mean = self.sums.sum(axis=0) / total
        of_class_means = self.sums[seen].T / self.counts[seen] @ self.sums[seen] / total
        return of_class_means - np.outer(mean, mean), self.scatter / total - of_class_means


def estimate_lda(stats: LdaStats, dim: int) -> Array:
    """The matrix (dim, D), scaled like Kaldi's so that classes have unit variance."""
    check_size(stats.counts.sum(), len(stats.scatter), dim)
    return best_directions(*stats.covariances(), dim)


def estimate_full_lda(stats: LdaStats) -> Array:
    """Kaldi's `full.mat` (D, D): all directions, best first. Any in which nothing varies come last, so it inverts."""
    between, within = stats.covariances()
    rows = best_directions(between, within, len(whitening(between + within)))
    return np.vstack([rows, np.linalg.svd(rows)[2][len(rows) :]])
