"""Maximum-likelihood estimation of an acoustic model, with Kaldi's floors."""

from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from pyadapt.model.acoustic import AcousticModel
from pyadapt.model.gmm import Gmms
from pyadapt.model.posterior import Posterior
from pyadapt.model.stats import GmmStats
from pyadapt.model.transitions import Transitions
from pyadapt.runtime.arrays import GRID, Array, offsets_of
from pyadapt.runtime.kernels import bare_kernel
from pyadapt.runtime.threads import share_among_cores
from pyadapt.training.tree.clustering import VARIANCE_FLOOR

MIN_OCCUPANCY = 10.0
_MIN_WEIGHT = 1e-5
_MIN_VARIANCE = 1e-3
_GAUSSIANS_A_THREAD = 3000
_MIN_TRANSITION_COUNT = 5.0
_MIN_TRANSITION_PROBABILITY = 0.01


@dataclass
class MlStats:
    gaussians: GmmStats
    transitions: Array  # (ids + 1,) counts

    @classmethod
    def zeros(cls, model: AcousticModel) -> Self:
        return cls(GmmStats.zeros(model.gmms), np.zeros(model.transitions.num_ids + 1))

    def add(self, model: AcousticModel, features: Array, posterior: Posterior) -> None:
        """Count (T, D) features under a posterior over transition ids."""
        pdfs = model.transitions.pdf_of[posterior.ids]
        # Frames of one pdf are scored together. NumPy sorts 16-bit keys in linear time, and any order is correct.
        order = np.argsort(pdfs.astype(np.uint16), kind="stable")
        self.gaussians.add(
            model.gmms, features, Posterior(posterior.frames[order], pdfs[order], posterior.weights[order])
        )
        self.transitions += np.bincount(posterior.ids, np.rint(posterior.weights * GRID), len(self.transitions)) / GRID

    def __iadd__(self, other: Self) -> Self:
        self.gaussians += other.gaussians
        self.transitions += other.transitions
        return self


def single_gaussians(moments: Array) -> Gmms:
    """From each pdf's count, sums and sums of squares (P, 1 + 2 D). A pdf with no frames gets those of all."""
    moments = np.where(moments[:, :1] > 0, moments, moments.sum(axis=0))
    means, squares = np.hsplit(moments[:, 1:] / moments[:, :1], 2)
    variances = np.maximum(squares - means**2, VARIANCE_FLOOR)
    return Gmms.from_moments(np.arange(len(moments) + 1), np.ones(len(moments)), means, variances)


def pdf_occupancy(gmms: Gmms, stats: GmmStats) -> Array:
    return np.add.reduceat(stats.occupancy, gmms.offsets[:-1])


def update_gmms(gmms: Gmms, stats: GmmStats, min_occupancy: float = MIN_OCCUPANCY, remove: bool = True) -> Gmms:
    """A Gaussian with too few frames goes, unless it is the best of its pdf or `remove` is off: then it stays put."""
    if not stats.first.shape == stats.second.shape == gmms.inv_vars.shape:
        raise ValueError("the statistics are not those of these Gaussians, or have no squares")
    occupancy, starts = stats.occupancy, gmms.offsets[:-1]
    totals = pdf_occupancy(gmms, stats)[gmms.pdf_of]
    weights = np.divide(occupancy, totals, out=gmms.weights.astype(np.float64), where=totals > 0)
    starved = (occupancy <= min_occupancy) | (weights <= _MIN_WEIGHT)
    kept = ~starved if remove else np.ones(len(starved), bool)
    heaviest = np.flatnonzero(weights == np.maximum.reduceat(weights, starts)[gmms.pdf_of])
    kept[heaviest[np.searchsorted(heaviest, starts)]] = True
    offsets = offsets_of(np.add.reduceat(kept, starts, dtype=np.int64))
    weights = np.maximum(weights[kept], _MIN_WEIGHT)
    weights /= np.add.reduceat(weights, offsets[:-1])[gmms.pdf_of[kept]]
    rows = np.flatnonzero(kept)
    new, old = np.empty((2, len(rows), gmms.dim), np.float32), (gmms.means_invvars, gmms.inv_vars)
    reestimate = partial(_reestimate, rows, starved, occupancy, stats.first, stats.second, old, new)
    share_among_cores(reestimate, len(rows), _GAUSSIANS_A_THREAD)
    return Gmms(offsets, weights.astype(np.float32), new[0], new[1])


@bare_kernel
def _reestimate(
    rows: Array,
    starved: Array,
    occupancy: Array,
    first: Array,
    second: Array,
    old: tuple[Array, Array],
    new: Array,
    start: int,
    stop: int,
) -> None:
    """`old` and `new` are means over variances, and inverse variances. `rows` has the old Gaussian for each new one."""
    for at in range(start, stop):
        row, means_invvars, inv_vars = rows[at], new[0, at], new[1, at]
        if starved[row]:
            for d in range(len(inv_vars)):
                means_invvars[d], inv_vars[d] = old[0][row, d], old[1][row, d]
            continue
        scale, sums, squares = 1 / occupancy[row], first[row], second[row]
        for d in range(len(inv_vars)):
            mean = sums[d] * scale
            inv_var = np.float32(1 / max(squares[d] * scale - mean * mean, _MIN_VARIANCE))
            means_invvars[d], inv_vars[d] = mean * inv_var, inv_var


def update_transitions(transitions: Transitions, counts: Array) -> Transitions:
    """States that were seldom visited keep their probabilities."""
    starts, state_of = transitions.first_id[:-1] - 1, transitions.state_of[1:]
    visits = np.add.reduceat(counts[1:], starts)[state_of]
    probabilities = np.maximum(counts[1:] / np.maximum(visits, 1), _MIN_TRANSITION_PROBABILITY)
    probabilities /= np.add.reduceat(probabilities, starts)[state_of]
    log_probs = np.where(visits < _MIN_TRANSITION_COUNT, transitions.log_probs[1:], np.log(probabilities))
    return transitions.with_log_probs(np.concatenate([[0], log_probs]))
