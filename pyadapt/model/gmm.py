"""Diagonal Gaussian mixtures of all pdfs, packed in flat arrays in the form that Kaldi stores."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pyadapt.runtime.arrays import Array, owners_of


@dataclass(frozen=True)
class Gmms:
    """G Gaussians of dimension D in P pdfs. All arrays but `offsets` are float32, and none is ever changed."""

    offsets: Array  # (P + 1,) int64: pdf p has the Gaussians from offsets[p] up to offsets[p + 1]
    weights: Array  # (G,)
    means_invvars: Array  # (G, D)
    inv_vars: Array  # (G, D)
    stored_gconsts: Array | None = None  # those of a file, so that it can be written again unchanged

    @classmethod
    def from_moments(cls, offsets: Array, weights: Array, means: Array, variances: Array) -> "Gmms":
        inv_vars = np.ascontiguousarray(1 / variances, np.float32)
        means_invvars = np.ascontiguousarray(means * inv_vars, np.float32)
        return cls(offsets.astype(np.int64), weights.astype(np.float32), means_invvars, inv_vars)

    @property
    def dim(self) -> int:
        return self.inv_vars.shape[1]

    @property
    def num_pdfs(self) -> int:
        return len(self.offsets) - 1

    @property
    def num_gaussians(self) -> int:
        return len(self.weights)

    @cached_property
    def pdf_of(self) -> Array:
        return owners_of(self.offsets)

    @cached_property
    def means(self) -> Array:
        return self.means_invvars / self.inv_vars

    @cached_property
    def variances(self) -> Array:
        return 1 / self.inv_vars

    @cached_property
    def inv_stds(self) -> Array:
        return np.sqrt(self.inv_vars)

    @cached_property
    def scaled_means(self) -> Array:
        """Means in standard deviations."""
        return self.means_invvars / self.inv_stds

    @cached_property
    def log_peaks(self) -> Array:
        """(G,): the log of weight times density, at the mean."""
        return _log_peaks(self.weights, self.inv_vars).astype(np.float32)

    @property
    def gconsts(self) -> Array:
        """(G,): the same at the origin. Only files need it."""
        if self.stored_gconsts is not None:
            return self.stored_gconsts
        squares = (self.means_invvars.astype(np.float64) ** 2 / self.inv_vars).sum(1)
        return (_log_peaks(self.weights, self.inv_vars) - 0.5 * squares).astype(np.float32)

    def with_means(self, means: Array) -> "Gmms":
        """Cheap enough to call for every utterance: what depends on variances alone is shared."""
        means_invvars = np.ascontiguousarray(means, np.float32) * self.inv_vars
        adapted = replace(self, means_invvars=means_invvars, stored_gconsts=None)
        vars(adapted).update(pdf_of=self.pdf_of, inv_stds=self.inv_stds, log_peaks=self.log_peaks)
        return adapted

    def boosted(self, pdfs: Array, factor: float) -> "Gmms":
        """With the likelihoods of `pdfs` multiplied by `factor`, as for --boost-silence."""
        if factor == 1:
            return self
        weights = np.where(np.isin(self.pdf_of, pdfs), self.weights * np.float32(factor), self.weights)
        return Gmms(self.offsets, weights, self.means_invvars, self.inv_vars)


def _log_peaks(weights: Array, inv_vars: Array) -> Array:
    log_weights = np.log(np.maximum(weights.astype(np.float64), 1e-300))
    return log_weights + 0.5 * (np.log(inv_vars).sum(1, np.float64) - inv_vars.shape[1] * math.log(2 * math.pi))
