"""Feature-space MLLR (Gales 1998, "Maximum likelihood linear transformations for HMM-based speech recognition").

A transform is (D, D + 1): the matrix A, then the offset.
"""

from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np

from pyadapt.model.gmm import Gmms
from pyadapt.model.posterior import Posterior
from pyadapt.runtime.arrays import Array, with_ones
from pyadapt.runtime.kernels import fast_kernel

FmllrForm = Literal["full", "diag", "offset", "none"]

KALDI_MIN_COUNT = 500.0
_SWEEPS = 40
_BLOCK_ROWS = 1024
_SMALLEST_PIVOT = 1e-5  # of a matrix with a unit diagonal; statistics carry single-precision rounding


def identity_transform(dim: int) -> Array:
    return np.eye(dim, dim + 1)


def compose(second: Array, first: Array) -> Array:
    """The affine transform that applies `first`, then `second`."""
    composed = second[:, :-1] @ first
    composed[:, -1] += second[:, -1]
    return composed


def log_determinant(transform: Array) -> float:
    return float(np.linalg.slogdet(transform[:, :-1])[1])


def weighted_scatter(weights: Array, rows: Array) -> Array:
    """For each column i of `weights`, the sum of weights[n, i] rows[n] rows[n]': (n, D), (n, E) -> (D, E, E)."""
    size = rows.shape[1]
    packed = np.zeros((weights.shape[1], size * (size + 1) // 2))
    for start in range(0, len(rows), _BLOCK_ROWS):
        block = slice(start, start + _BLOCK_ROWS)
        packed += weights[block].T @ _packed_products(np.ascontiguousarray(rows[block]))
    return packed.take(_packed_positions(size), axis=1)


def well_conditioned(matrices: Array) -> bool:
    """Whether every symmetric matrix of (n, E, E) can safely be inverted."""
    diagonals = np.diagonal(matrices, axis1=1, axis2=2)
    try:
        pivots = np.diagonal(np.linalg.cholesky(matrices), axis1=1, axis2=2) ** 2
    except np.linalg.LinAlgError:
        return False
    return bool((pivots > _SMALLEST_PIVOT * diagonals).all())


@cache
def _packed_positions(size: int) -> Array:
    positions = np.zeros((size, size), np.intp)
    lower = np.tril_indices(size)
    positions[lower] = positions.T[lower] = np.arange(len(lower[0]))
    return positions


@fast_kernel
def _packed_products(rows: Array) -> Array:
    count, size = rows.shape
    products = np.empty((count, size * (size + 1) // 2), rows.dtype)
    for n in range(count):
        row, start = rows[n], 0
        for i in range(size):
            scale, target = row[i], products[n, start:]
            for j in range(i + 1):
                target[j] = scale * row[j]
            start += i + 1
    return products


@fast_kernel
def _frame_sums(count: int, frames: Array, ids: Array, weights: Array, means: Array, inv_vars: Array) -> Array:
    """Each frame's posterior-weighted precisions, and precisions times means: (2, T, D)."""
    sums = np.zeros((2, count, means.shape[1]), np.float32)
    for n in range(len(ids)):
        frame, gaussian = frames[n], ids[n]
        for d in range(means.shape[1]):
            precision = weights[n] * inv_vars[gaussian, d]
            sums[0, frame, d] += precision
            sums[1, frame, d] += precision * means[gaussian, d]
    return sums


@dataclass
class FmllrStats:
    count: float  # Gales's beta
    linear: Array  # (D, D + 1): his k, one row for each row of the transform
    quadratic: Array  # (D, D + 1, D + 1): his G

    @classmethod
    def zeros(cls, dim: int) -> "FmllrStats":
        return cls(0.0, np.zeros((dim, dim + 1)), np.zeros((dim, dim + 1, dim + 1)))

    @classmethod
    def of(cls, gmms: Gmms, features: Array, gaussians: Posterior) -> "FmllrStats":
        """From features (T, D) and their posterior over Gaussians, which another model may have computed."""
        frames, ids = gaussians.frames, gaussians.ids
        if len(ids) and not (frames.max() < len(features) and ids.max() < len(gmms.means) and ids.min() >= 0):
            raise ValueError("the posterior does not belong to these features and Gaussians")
        precisions, targets = _frame_sums(len(features), frames, ids, gaussians.weights, gmms.means, gmms.inv_vars)
        extended = with_ones(features.astype(np.float32, copy=False))
        count = float(gaussians.weights.sum(dtype=np.float64))
        return cls(count, (targets.T @ extended).astype(np.float64), weighted_scatter(precisions, extended))

    @classmethod
    def expected(cls, gmms: Gmms) -> "FmllrStats":
        """What one frame from the model itself adds on average, if each pdf is as likely. The identity fits it best."""
        share = gmms.weights.astype(np.float64) / gmms.weights.sum(dtype=np.float64)
        precisions = share[:, None] * gmms.inv_vars
        extended = with_ones(gmms.means.astype(np.float64))
        quadratic = weighted_scatter(precisions, extended)
        diagonal = np.arange(gmms.means.shape[1])
        quadratic[:, diagonal, diagonal] += precisions.T @ gmms.variances
        return cls(1.0, (precisions * gmms.means).T @ extended, quadratic)

    def add(self, other: "FmllrStats", scale: float = 1.0) -> None:
        self.count += scale * other.count
        self.linear += scale * other.linear
        self.quadratic += scale * other.quadratic

    def times(self, transform: Array) -> Array:
        """Each row of `transform` times its own G: (D, D + 1)."""
        return (self.quadratic @ transform[:, :, None])[:, :, 0]

    def objective(self, transform: Array) -> float:
        """The auxiliary function, less a constant."""
        fit = np.vdot(transform, self.linear - 0.5 * self.times(transform))
        return self.count * log_determinant(transform) + float(fit)

    def gradient(self, transform: Array) -> Array:
        gradient = self.linear - self.times(transform)
        gradient[:, :-1] += self.count * np.linalg.inv(transform[:, :-1]).T
        return gradient


def estimate_fmllr(stats: FmllrStats, form: FmllrForm = "full", min_count: float = KALDI_MIN_COUNT) -> Array | None:
    """The transform of highest likelihood, or None if the statistics are too few or singular."""
    transform = identity_transform(len(stats.linear))
    if form == "none":
        return transform
    if stats.count < min_count or stats.count <= 0:
        return None
    if form == "full":
        if not well_conditioned(stats.quadratic):
            return None
        _sweep_rows(transform, np.linalg.inv(stats.quadratic), stats.linear, float(stats.count), _SWEEPS)
        return transform if np.isfinite(transform).all() else None
    rows = np.arange(len(transform))
    total, cross, square = (
        stats.quadratic[:, -1, -1],
        stats.quadratic[rows, rows, -1],
        stats.quadratic[rows, rows, rows],
    )
    if form == "diag":
        # With the best offset put in, each scale s solves spread * s^2 - slope * s - count = 0.
        spread = square - cross**2 / total
        if (spread <= _SMALLEST_PIVOT * square).any():
            return None
        slope = stats.linear[rows, rows] - cross * stats.linear[:, -1] / total
        transform[rows, rows] = (slope + np.sqrt(slope**2 + 4 * spread * stats.count)) / (2 * spread)
    transform[:, -1] = (stats.linear[:, -1] - transform[rows, rows] * cross) / total
    return transform


@fast_kernel
def _sweep_rows(transform: Array, inverse_g: Array, linear: Array, count: float, sweeps: int) -> None:
    """Gales's row-by-row update, in place from the identity. Row i of `cofactors` is column i of inv(A)."""
    dim = len(transform)
    cofactors = np.eye(dim)
    toward, row = np.empty(dim + 1), np.empty(dim + 1)
    free = (inverse_g * linear.reshape(dim, 1, dim + 1)).sum(axis=2)
    for _ in range(sweeps):
        for i in range(dim):
            own = cofactors[i].copy()
            for j in range(dim + 1):
                total = 0.0
                for k in range(dim):
                    total += inverse_g[i, j, k] * own[k]
                toward[j] = total
            a, b = (own * toward[:dim]).sum(), (own * free[i, :dim]).sum()
            # Of the roots of a x^2 + b x = count, the one with the sign of b has the higher likelihood.
            root = 2 * count / (b + np.copysign(np.sqrt(b * b + 4 * a * count), b))
            for j in range(dim + 1):
                row[j] = root * toward[j] + free[i, j]
            for j in range(dim):  # Sherman-Morrison, whose denominator is count / root
                total = 0.0
                for k in range(dim):
                    total += (row[k] - transform[i, k]) * cofactors[j, k]
                for k in range(dim):
                    cofactors[j, k] -= total * root / count * own[k]
            transform[i] = row
