"""Basis fMLLR (Povey and Yao 2012, "A basis representation of constrained MLLR transforms for robust adaptation").

A transform is the identity plus a weighted sum of basis matrices, of which more are used as the speech grows.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice
from typing import ClassVar

import numpy as np

from pyadapt.adaptation.evidence import Evidence
from pyadapt.adaptation.method import FeatureMethod, Parameters, Prior, new_prior, require_frames
from pyadapt.model.gmm import Gmms
from pyadapt.runtime.arrays import GRID, Array
from pyadapt.training.fmllr import FmllrStats, identity_transform

_ITERATIONS = 10
_HALVINGS = 10
_CONVERGED = 1e-4  # gain in log-likelihood per frame
_BATCH = 256


def gradient_scatter(speakers: Iterable[FmllrStats], dim: int) -> Array:
    """The scatter of the gradients at the identity, each over the root of its count: (N, N), N = D (D + 1)."""
    identity, root = identity_transform(dim), np.sqrt(GRID)
    gradients = (stats.gradient(identity).ravel() / np.sqrt(stats.count) for stats in speakers if stats.count > 0)
    scatter = np.zeros((identity.size, identity.size))
    while batch := list(islice(gradients, _BATCH)):
        rows = np.rint(np.array(batch) * root) / root  # their products are on the grid, so sums of them are exact
        scatter += rows.T @ rows
    return scatter


def train_basis(gmms: Gmms, scatter: Array) -> Prior:
    """The directions in which speakers' gradients vary most, orthonormal under the expected Hessian."""
    dim = gmms.means.shape[1]
    hessian = np.zeros((dim, dim + 1, dim, dim + 1))
    rows, columns = np.indices((dim, dim))
    hessian[np.arange(dim), :, np.arange(dim), :] = FmllrStats.expected(gmms).quadratic
    hessian[rows, columns, columns, rows] += 1  # from the log determinant
    whiten = np.linalg.inv(np.linalg.cholesky(hessian.reshape(scatter.shape)))
    directions = np.linalg.eigh(whiten @ scatter @ whiten.T)[1][:, ::-1]
    return new_prior({}, {"basis": (directions.T @ whiten).astype(np.float32).reshape(-1, dim, dim + 1)})


def estimate_in_basis(stats: FmllrStats, basis: Array) -> Array:
    """Conjugate gradient ascent from the identity, within the span of `basis` (B, D, D + 1)."""
    transform = identity_transform(len(stats.linear))
    flat = basis.reshape(len(basis), basis.shape[1] * basis.shape[2])
    identity = np.eye(len(transform))
    direction = last = np.zeros(len(basis), np.float32)
    residual = stats.linear - stats.times(transform)
    for _ in range(_ITERATIONS):
        inverse = np.linalg.inv(transform[:, :-1])
        gradient = residual.copy()
        gradient[:, :-1] += stats.count * inverse.T
        slopes = flat @ gradient.astype(np.float32).ravel()
        momentum = max(float(slopes @ (slopes - last) / (last @ last)), 0.0) if last.any() else 0.0  # Polak-Ribiere
        direction, last = slopes + momentum * direction, slopes
        change = (direction @ flat).reshape(transform.shape).astype(np.float64)
        pushed, relative = stats.times(change), inverse @ change[:, :-1]
        # Newton's step along the line. The determinant can curve upward, and is then left out.
        rise, bend = np.vdot(change, residual), np.vdot(change, pushed)
        curvature = bend + max(stats.count * np.vdot(relative, relative.T), 0.0)
        if not curvature > 0:
            break
        step = float(slopes @ direction) / curvature
        for _ in range(_HALVINGS):
            gain = step * (rise - step * bend / 2) + stats.count * np.linalg.slogdet(identity + step * relative)[1]
            if gain > 0:
                break
            step /= 2
        else:
            break
        transform, residual = transform + step * change, residual - step * pushed
        if gain < _CONVERGED * stats.count:
            break
    return transform


@dataclass
class BasisFmllr(FeatureMethod):
    name: ClassVar[str] = "basis-fmllr"
    needs_prior: ClassVar[str | None] = "basis-fmllr"

    size_scale: float = 0.2  # basis matrices for each frame
    min_count: float = 22.0

    def estimate(self, evidence: Evidence) -> Parameters:
        require_frames(evidence.count, self.min_count)
        dim = evidence.features.shape[1]
        basis = self.setup.prior(self.name).array("basis", None, dim, dim + 1)
        size = max(int(self.size_scale * evidence.count), 1)
        return {"transform": estimate_in_basis(evidence.fmllr_stats, basis[:size])}
