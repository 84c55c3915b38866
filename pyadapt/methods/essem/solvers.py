"""ESSEM's weighted least squares (equation 2), for weights with a bias and for matrices."""

from dataclasses import dataclass

import numpy as np

from pyadapt.adaptation.evidence import MeanStats
from pyadapt.adaptation.method import Unusable
from pyadapt.methods.essem.ensemble import Subspace
from pyadapt.model.gmm import Gmms
from pyadapt.runtime.arrays import Array, with_ones
from pyadapt.runtime.kernels import fast_kernel
from pyadapt.training.fmllr import well_conditioned

# The prior's correlation between the weights, or the biases, of two regression classes.
_CLASS_CORRELATION = 0.5


@dataclass(frozen=True)
class Residuals:
    """The Gaussians that the speech touched, as rows of a subspace."""

    rows: Array  # (n,)
    classes: Array  # (n,)
    occupancy: Array  # (n,) float32
    sums: Array  # (n, D) float32: of frames minus the mean at the subspace's centre

    @classmethod
    def of(cls, subspace: Subspace, gmms: Gmms, stats: MeanStats) -> "Residuals":
        rows, start = subspace.row_of[stats.gaussians], gmms.means[stats.gaussians] + subspace.centre[stats.gaussians]
        sums = (stats.first - stats.occupancy[:, None] * start).astype(np.float32)
        return cls(rows, np.searchsorted(subspace.bounds, rows, "right") - 1, stats.occupancy.astype(np.float32), sums)


def transform_directions(directions: Array, matrices: Array) -> Array:
    """(n, D, K) by weights (K,), diagonal matrices (D, K) or full ones (D, D, K) -> (n, D)."""
    count, dim, size = directions.shape
    if matrices.ndim == 1:
        return (directions.reshape(-1, size) @ matrices).reshape(count, dim)
    if matrices.ndim == 2:
        return np.einsum("ndk,dk->nd", directions, matrices)
    return directions.reshape(count, dim * size) @ matrices.reshape(dim, -1).T


def solve_weights(
    subspace: Subspace, residuals: Residuals, prior_weight: float, bias_precision: Array | None
) -> tuple[Array, Array]:
    """Equations 10 and 11, for all classes in one system: weights (C, K) and biases (C, D), which are 0 for None."""
    count, (_, dim, size) = len(subspace.slabs), subspace.directions.shape
    quadratic, linear = _normal_equations(
        count,
        residuals.rows,
        residuals.classes,
        residuals.occupancy,
        residuals.sums,
        subspace.directions,
        subspace.products,
        subspace.inv_vars,
    )
    precision = np.concatenate([np.full(size, prior_weight), () if bias_precision is None else bias_precision])
    free, each = len(precision), np.arange(count)
    system = np.zeros((count, free, count, free))
    system[each, :, each, :] = quadratic[:, :free, :free]
    coupling = np.linalg.inv(_CLASS_CORRELATION + (1 - _CLASS_CORRELATION) * np.eye(count))
    system[:, np.arange(free), :, np.arange(free)] += precision[:, None, None] * coupling
    solution = np.zeros((count, size + dim))
    solution[:, :free] = _solve(system.reshape(count * free, -1), linear[:, :free].ravel(), precision.all()).reshape(
        count, -1
    )
    return solution[:, :size], solution[:, size:]


def solve_matrices(
    subspace: Subspace, residuals: Residuals, weights: Array, bias: Array, tau: float, full: bool
) -> tuple[Array, Array]:
    """Equation 9 row by row: matrices (C, D, K), or (C, D, D, K) if `full`, and biases (C, D). A prior worth `tau`
    frames holds them near the `weights` and `bias` given."""
    _, dim, size = subspace.directions.shape
    matrices = (np.eye(dim)[:, :, None] if full else np.ones((dim, 1))) * weights.reshape(-1, *[1] * (1 + full), size)
    bias = bias.copy()
    for index in np.unique(residuals.classes):
        own = residuals.classes == index
        directions, occupancy = subspace.directions[residuals.rows[own]].astype(np.float64), residuals.occupancy[own]
        inv_vars = subspace.inv_vars[residuals.rows[own]]
        left = residuals.sums[own] - occupancy[:, None] * (directions @ weights[index] + bias[index])
        for d in range(dim):
            inputs = with_ones(directions.reshape(len(directions), -1) if full else directions[:, d])
            system = (inputs.T * (occupancy * inv_vars[:, d])) @ inputs
            # Each direction's share of the prior grows with their number, so that together they move as one would.
            system[np.diag_indices_from(system)] *= 1 + size * tau / occupancy.sum()
            change = _solve(system, inputs.T @ (left[:, d] * inv_vars[:, d]), bool(tau))
            matrices[index, d] += change[:-1].reshape(matrices.shape[2:])
            bias[index, d] += change[-1]
    return matrices, bias


def _solve(system: Array, linear: Array, has_prior: bool | np.bool) -> Array:
    if not has_prior and not well_conditioned(system[None]):
        raise Unusable("singular statistics")
    return np.linalg.solve(system, linear)


@fast_kernel
def _normal_equations(
    count: int,
    rows: Array,
    classes: Array,
    occupancy: Array,
    sums: Array,
    directions: Array,
    products: Array,
    inv_vars: Array,
) -> tuple[Array, Array]:
    """For each class, over its weights and then its bias: (C, K + D, K + D) and (C, K + D)."""
    _, dim, size = directions.shape
    packed, crossed = np.zeros((count, products.shape[1]), np.float32), np.zeros((count, dim, size), np.float32)
    pulled = np.zeros((count, dim, size), np.float32)
    quadratic, linear = np.zeros((count, size + dim, size + dim)), np.zeros((count, size + dim))
    for n in range(len(rows)):
        row, c = rows[n], classes[n]
        for at in range(products.shape[1]):
            packed[c, at] += occupancy[n] * products[row, at]
        for d in range(dim):
            weight, pull = occupancy[n] * inv_vars[row, d], sums[n, d] * inv_vars[row, d]
            quadratic[c, size + d, size + d] += weight
            linear[c, size + d] += pull
            for k in range(size):
                crossed[c, d, k] += weight * directions[row, d, k]
                pulled[c, d, k] += pull * directions[row, d, k]
    for c in range(count):
        at = 0
        for k in range(size):
            for other in range(k, size):
                quadratic[c, k, other] = quadratic[c, other, k] = packed[c, at]
                at += 1
            for d in range(dim):
                quadratic[c, k, size + d] = quadratic[c, size + d, k] = crossed[c, d, k]
                linear[c, k] += pulled[c, d, k]
    return quadratic, linear
