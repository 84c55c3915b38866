"""Sufficient statistics of the Gaussians. Sums lie on a grid, so that their order never changes them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pyadapt.model.gmm import Gmms
from pyadapt.model.posterior import Posterior
from pyadapt.support.arrays import GRID, Array
from pyadapt.support.kernels import fast_kernel, kernel

# A Gaussian with less of a frame than this is left out.
_NEGLIGIBLE = 1e-6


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


@fast_kernel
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
    room = 0
    for pdf in pdfs:
        room += offsets[pdf + 1] - offsets[pdf]
    out_frames, out_ids, shares = np.empty(room, np.int32), np.empty(room, np.int32), np.empty(room, np.float32)
    count, log_likelihood = 0, 0.0
    for entry in range(len(pdfs)):
        frame, first = frames[entry], offsets[pdfs[entry]]
        size, base = offsets[pdfs[entry] + 1] - first, count
        best = np.float32(-3e38)
        for component in range(size):
            distance = np.float32(0)
            for d in range(features.shape[1]):
                gap = features[frame, d] * inv_stds[first + component, d] - scaled_means[first + component, d]
                distance += gap * gap
            shares[base + component] = log_peaks[first + component] - np.float32(0.5) * distance
            best = max(best, shares[base + component])
        total = np.float32(1e-30)
        for component in range(size):
            below = shares[base + component] - best
            shares[base + component] = np.exp(below) if below > -17 else np.float32(0)
            total += shares[base + component]
        log_likelihood += weights[entry] * (np.float64(best) + np.log(total))
        for component in range(size):
            share = shares[base + component] / total
            if share > _NEGLIGIBLE:
                out_frames[count], out_ids[count], shares[count] = frame, first + component, share * weights[entry]
                count += 1
    return out_frames[:count], out_ids[:count], shares[:count], log_likelihood


@kernel
def _sum(
    features: Array, frames: Array, ids: Array, weights: Array, occupancy: Array, first: Array, second: Array
) -> float:
    total = 0.0
    for entry in range(len(ids)):
        frame, gaussian = frames[entry], ids[entry]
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
