"""Variances that go with ESSEM's means. This is our addition: the paper moves only the means.

A model trained in many environments has variances that cover them all. Once the means have moved to one environment,
less is left, and how much depends on the environment. With c the leading weights of an utterance's means:

    variance[g] = trained[g] * exp(trust * trends[g] @ [1, c])

The trends are learnt on the speech that made the environments, so with little of it they promise too small a variance.
Each utterance therefore takes the trust, from 0 to 1, that fits it best.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pyadapt.model.gmm import Gmms
from pyadapt.runtime.arrays import Array, on_grid

_MOST_SLOPES = 2**23  # a larger model gets fewer coordinates
_FEWEST_COORDINATES = 5  # one variance for all environments can do harm, so a model too large for these gets none
_LEVEL_TAU = 20.0  # frames that hold a Gaussian's ratio to that of the whole model
_SLOPE_TAU = 50.0  # frames that hold its slopes to zero
_WIDEST_RATIO = 10.0
_TRUSTS = (0.0, 0.25, 0.5, 0.75, 1.0)
_BLOCK = 4096


def affordable_coordinates(gmms: Gmms) -> int:
    count = _MOST_SLOPES // gmms.inv_vars.size
    return count if count >= _FEWEST_COORDINATES else 0


@dataclass(frozen=True)
class Leftover:
    """One utterance or speaker, once the means have been adapted to it."""

    gaussians: Array  # (n,), distinct
    occupancy: Array  # (n,)
    squares: Array  # (n, D): sums of squared residuals, in units of the trained variances
    weights: Array  # of the adapted means

    def coordinates(self, size: int) -> Array:
        return np.append(1.0, self.weights[: size - 1])


@dataclass
class SpreadStats:
    """For a regression of each Gaussian's squared residuals, in units of its variance, on z = [1, c]."""

    products: Array  # (G, 1 + K, 1 + K): sums of z z' over frames
    squares: Array  # (G, D, 1 + K): sums of z times the squared residual

    @classmethod
    def zeros(cls, gmms: Gmms, coordinates: int) -> Self:
        (count, dim), size = gmms.inv_vars.shape, 1 + coordinates
        return cls(np.zeros((count, size, size)), np.zeros((count, dim, size)))

    def add(self, left: Leftover) -> None:
        z = left.coordinates(self.squares.shape[2])
        self.products[left.gaussians] += on_grid(left.occupancy[:, None, None] * np.outer(z, z))
        self.squares[left.gaussians] += on_grid(left.squares[:, :, None] * z)

    def __iadd__(self, other: Self) -> Self:
        self.products += other.products
        self.squares += other.squares
        return self


def estimate_trends(stats: SpreadStats) -> Array:
    """(G, D, 1 + K). The level is the mean square, and the slopes are one Newton step from it in log variance."""
    frames = stats.products[:, 0, 0].sum()
    usual = np.maximum(stats.squares[:, :, 0].sum(0) / frames, 1 / _WIDEST_RATIO)
    ridge = np.diag(_SLOPE_TAU * stats.products.sum(0).diagonal()[1:] / frames + 1e-9)
    trends = np.empty(stats.squares.shape, np.float32)
    for start in range(0, len(trends), _BLOCK):
        block = slice(start, start + _BLOCK)
        products, squares = stats.products[block], stats.squares[block]
        counts, sums = products[:, :1, :1], products[:, :1, 1:]
        level = (squares[:, :, :1] + _LEVEL_TAU * usual[:, None]) / (counts + _LEVEL_TAU)
        centre = sums / np.maximum(counts, 1)
        scatter = products[:, 1:, 1:] - sums.transpose(0, 2, 1) * centre + ridge
        slopes = (squares[:, :, 1:] - squares[:, :, :1] * centre) / level @ np.linalg.inv(scatter)
        trends[block, :, 0] = np.log(level[:, :, 0]) - (slopes * centre).sum(2)
        trends[block, :, 1:] = slopes
    return trends


def trusted_coordinates(trends: Array, left: Leftover) -> Array:
    """(1 + K,): trust * [1, c]."""
    z, own = left.coordinates(trends.shape[2]), trends[left.gaussians]

    def misfit(trust: float) -> float:
        ratios = _log_ratios(own, trust * z)
        return float(left.occupancy @ ratios.sum(1) + np.vdot(left.squares, np.exp(-ratios)))

    return min(_TRUSTS, key=misfit) * z


def _log_ratios(trends: Array, coordinates: Array) -> Array:
    limit, ratios = np.log(_WIDEST_RATIO), trends.reshape(-1, len(coordinates)) @ coordinates.astype(np.float32)
    return np.clip(ratios, -limit, limit, out=ratios).reshape(trends.shape[:2])


def with_spread(trained: Gmms, means: Array, trends: Array, coordinates: Array) -> Gmms:
    """`trained` with these `means` (G, D), and the variances that `trends` give at `coordinates` (1 + K,)."""
    ratios = _log_ratios(trends, coordinates)
    inv_vars = np.divide(trained.inv_vars, np.exp(ratios, out=ratios), out=ratios)
    return Gmms(trained.offsets, trained.weights, np.multiply(means, inv_vars, dtype=np.float32), inv_vars)
