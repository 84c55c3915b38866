"""Sufficient statistics of the Gaussians. Sums lie on a grid, so that their order never changes them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pyadapt.model.gmm import Gmms
from pyadapt.model.posterior import Posterior
from pyadapt.runtime import simd
from pyadapt.runtime.arrays import GRID, Array
from pyadapt.runtime.kernels import bare_kernel, kernel
from pyadapt.runtime.simd import SIMD_WIDTH

# A Gaussian with less of a frame than this is left out.
_NEGLIGIBLE = 1e-6
_AHEAD = 24  # entries come by pdf, so their frames lie anywhere in memory, and are asked for this early


@dataclass
class GmmStats:
    occupancy: Array  # (G,) float64
    first: Array  # (G, D): sums of posterior times feature
    second: Array  # (G, D): the same for squares; (0, D) where only means are estimated
    log_likelihood: float = 0.0  # summed over frames, by weight
    frames: float = 0.0  # the total weight

    @classmethod
    def zeros(cls, gmms: Gmms, second_order: bool = True) -> Self:
        count, dim = gmms.inv_vars.shape
        return cls(np.zeros(count), np.zeros((count, dim)), np.zeros((count if second_order else 0, dim)))

    def add(self, gmms: Gmms, features: Array, pdf_posterior: Posterior) -> None:
        """Count (T, D) features, sharing each pdf's posterior among its Gaussians."""
        posterior, log_likelihood = scored_gaussian_posterior(gmms, features, pdf_posterior)
        self.add_gaussians(features, posterior)
        self.log_likelihood += round(log_likelihood * GRID) / GRID

    def add_gaussians(self, features: Array, posterior: Posterior) -> None:
        """Count features under a posterior over Gaussians, which may come from other features or another model."""
        features = _checked(features, posterior, *self.first.shape)
        self.frames += _sum(
            features, posterior.frames, posterior.ids, posterior.weights, self.occupancy, self.first, self.second
        )

    def __iadd__(self, other: "GmmStats") -> Self:
        self.occupancy += other.occupancy
        self.first += other.first
        self.second += other.second
        self.log_likelihood += other.log_likelihood
        self.frames += other.frames
        return self


def gaussian_posterior(gmms: Gmms, features: Array, pdf_posterior: Posterior) -> Posterior:
    return scored_gaussian_posterior(gmms, features, pdf_posterior)[0]


def scored_gaussian_posterior(gmms: Gmms, features: Array, pdf_posterior: Posterior) -> tuple[Posterior, float]:
    """The posterior over Gaussians, and the log-likelihood of the frames summed by weight."""
    features = _checked(features, pdf_posterior, gmms.num_pdfs, gmms.dim)
    frames, ids, weights, log_likelihood = _share(
        features,
        pdf_posterior.frames,
        pdf_posterior.ids,
        pdf_posterior.weights,
        gmms.offsets,
        gmms.inv_stds,
        gmms.scaled_means,
        gmms.log_peaks,
    )
    return Posterior(frames, ids, weights), log_likelihood


def _checked(features: Array, posterior: Posterior, num_ids: int, dim: int) -> Array:
    if features.shape[1] != dim or not _in_range(posterior.frames, len(features), posterior.ids, num_ids):
        raise ValueError(f"the posterior does not fit {features.shape} features and {num_ids} ids of dimension {dim}")
    return np.ascontiguousarray(features, np.float32)


@kernel
def _in_range(frames: Array, num_frames: int, ids: Array, num_ids: int) -> bool:
    valid = True
    for entry in range(len(ids)):
        valid &= (0 <= frames[entry] < num_frames) & (0 <= ids[entry] < num_ids)
    return valid


@bare_kernel
def _prefetch_row(features: Array, frame: int) -> None:
    dim = features.shape[1]
    for at in range(frame * dim, (frame + 1) * dim + SIMD_WIDTH - 1, SIMD_WIDTH):
        simd.prefetch(features, at)


@kernel
def _share(
    features: Array,
    frames: Array,
    pdfs: Array,
    weights: Array,
    offsets: Array,
    inv_stds: Array,
    scaled_means: Array,
    log_peaks: Array,
) -> tuple[Array, Array, Array, float]:
    """Neighbouring entries of one pdf are scored together, an element each. No entry's result depends on the others."""
    room, largest, dim = 0, 0, features.shape[1]
    for pdf in pdfs:
        room, largest = room + offsets[pdf + 1] - offsets[pdf], max(largest, offsets[pdf + 1] - offsets[pdf])
    out_frames, out_ids, shares = np.empty(room, np.int32), np.empty(room, np.int32), np.empty(room, np.float32)
    block, scores = np.zeros((dim, SIMD_WIDTH), np.float32), np.empty((largest, SIMD_WIDTH), np.float32)
    totals, log_totals = np.empty(SIMD_WIDTH, np.float32), np.empty(SIMD_WIDTH, np.float32)
    count, log_likelihood, start = 0, 0.0, 0
    while start < len(pdfs):
        first, run = offsets[pdfs[start]], 0
        size = offsets[pdfs[start] + 1] - first
        while run < SIMD_WIDTH and start + run < len(pdfs) and pdfs[start + run] == pdfs[start]:
            _prefetch_row(features, frames[min(start + run + _AHEAD, len(frames) - 1)])
            frame = np.uint64(frames[start + run])
            for d in range(dim):
                block[d, np.uint64(run)] = features[frame, d]
            run += 1
        best, total, minus_half = simd.spread(-3e38), simd.spread(0.0), simd.spread(-0.5)
        for one in range(first, first + size, 2):  # two sums at a time keep the multipliers busy
            other = min(one + 1, first + size - 1)
            s0 = s1 = simd.spread(0.0)
            for d in range(dim):
                values = simd.load(block, d * SIMD_WIDTH)
                s0 = simd.add_squared_gap(s0, values, inv_stds, scaled_means, one * dim + d)
                s1 = simd.add_squared_gap(s1, values, inv_stds, scaled_means, other * dim + d)
            s0 = simd.multiply_add(s0, minus_half, simd.spread_at(log_peaks, one))
            s1 = simd.multiply_add(s1, minus_half, simd.spread_at(log_peaks, other))
            simd.store(scores, (one - first) * SIMD_WIDTH, s0)
            simd.store(scores, (other - first) * SIMD_WIDTH, s1)
            best = simd.larger(simd.larger(s0, s1), best)
        for component in range(size):
            likelihoods = simd.exp_below(simd.load(scores, component * SIMD_WIDTH), best)
            simd.store(scores, component * SIMD_WIDTH, likelihoods)
            total = simd.add(total, likelihoods)
        simd.store(totals, 0, total)
        simd.store(log_totals, 0, simd.add(best, simd.log(total)))
        for element in range(run):
            frame, weight, least = (
                frames[start + element],
                weights[start + element],
                totals[element] * np.float32(_NEGLIGIBLE),
            )
            log_likelihood += np.float64(weight) * log_totals[element]
            scale = weight / totals[element]
            for component in range(size):  # always written and sometimes kept: a branch here would be mispredicted
                at = np.uint64(count)
                out_frames[at], out_ids[at], shares[at] = frame, first + component, scores[component, element] * scale
                count += scores[component, element] > least
        start += run
    return out_frames[:count], out_ids[:count], shares[:count], log_likelihood


@kernel
def _sum(
    features: Array, frames: Array, ids: Array, weights: Array, occupancy: Array, first: Array, second: Array
) -> float:
    total = 0.0
    for entry in range(len(ids)):
        _prefetch_row(features, frames[min(entry + _AHEAD, len(frames) - 1)])
        frame, gaussian = np.uint32(frames[entry]), np.uint32(ids[entry])
        # The weight is rounded first, so that the three sums stay moments of one distribution.
        units = np.rint(weights[entry] * GRID)
        occupancy[gaussian] += units / GRID
        total += units / GRID
        for d in range(features.shape[1]):
            first[gaussian, d] += np.rint(units * features[frame, d]) / GRID
        if len(second):
            for d in range(features.shape[1]):
                second[gaussian, d] += np.rint(units * features[frame, d] * features[frame, d]) / GRID
    return total
