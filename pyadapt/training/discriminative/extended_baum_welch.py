"""The extended Baum-Welch update, after chapter 4 of Povey's thesis (2003), smoothed toward the last model."""

import numpy as np

from pyadapt.model.gmm import Gmms
from pyadapt.model.stats import GmmStats
from pyadapt.runtime.arrays import Array

_E = 2.0  # D is at least this many times a Gaussian's denominator count
_GROWTH, _MOST_TRIES = 1.1, 100  # of D, until the variances are positive
_WEIGHT_ITERATIONS = 50
_LEAST_WEIGHT = 1e-5
_LEAST_PDF_COUNT = 10.0  # frames, for weights that have no smoothing


def update_gmms(gmms: Gmms, numerator: GmmStats, denominator: GmmStats, tau: float, weight_tau: float) -> Gmms:
    """`tau` and `weight_tau` are the frames that a Gaussian, and a pdf's weights, are worth as they stand."""
    weights = _weights(gmms, numerator.occupancy, denominator.occupancy, weight_tau)
    return Gmms.from_moments(gmms.offsets, weights, *_moments(gmms, numerator, denominator, tau))


def _moments(gmms: Gmms, numerator: GmmStats, denominator: GmmStats, tau: float) -> tuple[Array, Array]:
    old_means, old_variances = gmms.means.astype(np.float64), gmms.variances.astype(np.float64)
    count = (numerator.occupancy - denominator.occupancy)[:, None]
    first, second = numerator.first - denominator.first, numerator.second - denominator.second

    def smoothed(d: Array) -> tuple[Array, Array, Array]:
        """Means, variances and whether they are usable, with `d` (G, 1) frames of the old Gaussians added."""
        means = (first + d * old_means) / (count + d)
        variances = (second + d * (old_variances + old_means**2)) / (count + d) - means**2
        return means, variances, (variances > 0).all(axis=1, keepdims=True)

    # D is twice a value that keeps the variances positive, and no less than tau + E times the denominator count.
    half = (tau + _E * denominator.occupancy[:, None]) / 2
    half = np.where(count + half > 0, half, 1e-10 - 1.0001 * count)
    for _ in range(_MOST_TRIES):
        if (positive := smoothed(half)[2]).all():
            break
        half = np.where(positive, half, _GROWTH * half)
    means, variances, usable = smoothed(2 * half)
    usable &= positive
    return np.where(usable, means, old_means), np.where(usable, variances, old_variances)


def _weights(gmms: Gmms, numerator: Array, denominator: Array, tau: float) -> Array:
    def by_pdf(operation: np.ufunc, values: Array) -> Array:
        return operation.reduceat(values, gmms.offsets[:-1])[gmms.pdf_of]

    weights = old = np.maximum(gmms.weights.astype(np.float64), 1e-30)
    counts, ratios = numerator + tau * old, denominator / old
    k = by_pdf(np.maximum, ratios) - ratios  # equation 4.35
    with np.errstate(invalid="ignore"):
        for _ in range(_WEIGHT_ITERATIONS):
            weights = counts + k * weights  # equation 4.34
            weights /= by_pdf(np.add, weights)
    weights = np.maximum(weights, _LEAST_WEIGHT)
    enough = (tau > 0) | (by_pdf(np.add, numerator + denominator) >= _LEAST_PDF_COUNT)
    return np.where(enough & np.isfinite(weights), weights / by_pdf(np.add, weights), old)
