"""MLLT, or global STC: Gales, "Semi-tied covariance matrices for hidden Markov models", 1999.

The result A multiplies the features and the means; the variances are re-estimated afterwards.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pyadapt.model.gmm import Gmms
from pyadapt.model.posterior import Posterior
from pyadapt.runtime.arrays import GRID, Array, on_grid
from pyadapt.runtime.kernels import fast_kernel, kernel
from pyadapt.runtime.threads import share_among_cores

_BLOCK_FRAMES = 512
_MOST_SWEEPS = 200
_SMALLEST_GAIN = 1e-7
_LARGEST_CONDITION = 1e9


@dataclass
class MlltStats:
    """Products of frames are kept apart from the means, so a frame costs the same however many Gaussians share it."""

    occupancy: Array  # (G,)
    first: Array  # (G, D)
    products: Array  # (D, D (D + 1) / 2): for row i, the lower triangle of the sum of gamma / variance[i] * x x'

    @classmethod
    def zeros(cls, gmms: Gmms) -> Self:
        gaussians, dim = gmms.means.shape
        return cls(np.zeros(gaussians), np.zeros((gaussians, dim)), np.zeros((dim, dim * (dim + 1) // 2)))

    def add(self, gmms: Gmms, features: Array, posterior: Posterior) -> None:
        """Add one utterance: features (T, D) and a posterior over Gaussians. Calls add up exactly."""
        frames, ids = posterior.frames, posterior.ids
        if not len(ids):
            return
        fits = features.shape[1] == self.first.shape[1] and gmms.means.shape == self.first.shape
        if (
            not fits
            or min(frames.min(), ids.min()) < 0
            or frames.max() >= len(features)
            or ids.max() >= len(self.first)
        ):
            raise ValueError("the features, the posterior and the model do not belong together")
        features = np.ascontiguousarray(features, np.float32)
        precisions = _add_posterior(features, frames, ids, posterior.weights, gmms.inv_vars, self.occupancy, self.first)
        used = np.flatnonzero(precisions[:, 0])
        for start in range(0, len(used), _BLOCK_FRAMES):
            block = used[start : start + _BLOCK_FRAMES]
            self.products += on_grid(precisions[block].astype(np.float32).T @ _lower_products(features[block]))

    def __iadd__(self, other: Self) -> Self:
        self.occupancy += other.occupancy
        self.first += other.first
        self.products += other.products
        return self

    def row_scatters(self, gmms: Gmms) -> Array:
        """Gales's G for each row i, (D, D, D): the sum of gamma / variance[i] * (x - mean) (x - mean)'."""
        dim = self.first.shape[1]
        rows, columns = np.tril_indices(dim)
        scatters = np.empty((dim, dim, dim))
        scatters[:, rows, columns] = scatters[:, columns, rows] = self.products
        means = gmms.means.astype(np.float64)
        shifted = self.first - self.occupancy[:, None] * means / 2

        def centre(start: int, stop: int) -> None:
            for row in range(start, stop):
                cross = means.T * gmms.inv_vars[:, row] @ shifted
                scatters[row] -= cross + cross.T

        share_among_cores(centre, dim)
        return scatters


def estimate_mllt(stats: MlltStats, gmms: Gmms) -> tuple[Array, float]:
    """The matrix (D, D) and its gain in log-likelihood per frame. `gmms` is the model that `stats` came from.
    Singular statistics give the identity."""
    dim, frames = stats.first.shape[1], stats.occupancy.sum()
    matrix = np.eye(dim)
    if frames <= dim:
        return matrix, 0.0
    scatters = stats.row_scatters(gmms) / frames
    spectra = np.linalg.eigvalsh(scatters)
    if (spectra[:, 0] * _LARGEST_CONDITION <= spectra[:, -1]).any():
        return matrix, 0.0
    inverses = np.linalg.inv(scatters)
    start = objective = _objective(matrix, scatters)
    for _ in range(_MOST_SWEEPS):
        _sweep_rows(matrix, np.linalg.inv(matrix).T.copy(), inverses, np.empty((2, dim)))
        previous, objective = objective, _objective(matrix, scatters)
        if objective - previous < _SMALLEST_GAIN:
            break
    return matrix, objective - start


@fast_kernel
def _sweep_rows(matrix: Array, cofactors: Array, inverses: Array, scratch: Array) -> None:
    """Gales's update of each row in turn. Row i of `cofactors` is column i of inv(matrix), and is kept so."""
    dim, own, change = len(matrix), scratch[0], scratch[1]
    for row in range(dim):
        for d in range(dim):
            own[d] = cofactors[row, d]
        for d in range(dim):
            change[d] = _dot(inverses[row, d], own)
        length = np.sqrt(_dot(change, own))
        for d in range(dim):
            change[d] = change[d] / length - matrix[row, d]
            matrix[row, d] += change[d]
        for other in range(dim):  # Sherman-Morrison, whose denominator is `length`
            share = _dot(change, cofactors[other]) / length
            for d in range(dim):
                cofactors[other, d] -= share * own[d]


@fast_kernel
def _dot(left: Array, right: Array) -> float:
    total = 0.0
    for d in range(len(left)):
        total += left[d] * right[d]
    return total


def _objective(matrix: Array, scatters: Array) -> float:
    return float(np.linalg.slogdet(matrix)[1] - np.vdot(matrix, scatters @ matrix[:, :, None]) / 2)


@kernel
def _add_posterior(
    features: Array, frames: Array, ids: Array, weights: Array, inv_vars: Array, occupancy: Array, first: Array
) -> Array:
    """Add to `occupancy` and `first`, and return each frame's expected inverse variances (T, D)."""
    precisions = np.zeros(features.shape)
    for entry in range(len(ids)):
        frame, gaussian, weight = frames[entry], ids[entry], np.float64(weights[entry])
        occupancy[gaussian] += np.rint(weight * GRID) / GRID
        for d in range(features.shape[1]):
            first[gaussian, d] += np.rint(weight * features[frame, d] * GRID) / GRID
            precisions[frame, d] += weight * inv_vars[gaussian, d]
    return precisions


@kernel
def _lower_products(features: Array) -> Array:
    frames, dim = features.shape
    products = np.empty((frames, dim * (dim + 1) // 2), np.float32)
    for frame in range(frames):
        for row in range(dim):
            triangle_row = products[frame, row * (row + 1) // 2 :]
            value = features[frame, row]
            for column in range(row + 1):
                triangle_row[column] = value * features[frame, column]
    return products
