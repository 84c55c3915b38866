"""What is known of one speaker, seen through the adaptation made so far."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pyadapt.model.features.pipeline import apply_affine
from pyadapt.model.gmm import Gmms
from pyadapt.model.posterior import Posterior
from pyadapt.model.stats import GmmStats, scored_gaussian_posterior
from pyadapt.runtime.arrays import Array, offsets_of
from pyadapt.runtime.kernels import fast_kernel
from pyadapt.training.fmllr import FmllrStats, compose, identity_transform, log_determinant

_BRIEF_FRAMES = 1000


@dataclass(frozen=True)
class Adapted:
    """What recognises one speaker: Gaussians, and an affine transform (D, D + 1) of the features or None."""

    gmms: Gmms
    transform: Array | None = None

    @property
    def matrix(self) -> Array:
        """`transform`, with the identity for none."""
        return identity_transform(self.gmms.dim) if self.transform is None else self.transform

    def features(self, features: Array) -> Array:
        return features if self.transform is None else apply_affine(features, self.transform)

    def with_means(self, means: Array) -> "Adapted":
        return replace(self, gmms=self.gmms.with_means(means))

    def with_transform(self, transform: Array) -> "Adapted":
        """`transform` acts after any earlier one."""
        return replace(self, transform=transform if self.transform is None else compose(transform, self.transform))


@dataclass(frozen=True)
class Speech:
    """One utterance, labelled from its transcript or from a first pass."""

    name: str
    features: Array  # (T, D), before any speaker transform
    pdfs: Posterior  # over pdfs
    words: Array  # word ids
    alignment: Array  # (T,) transition ids of the best path
    transcribed: bool = True  # False if a first pass chose the words


@dataclass(frozen=True)
class MeanStats:
    """The statistics of the Gaussians that the speech touched."""

    gaussians: Array  # (n,) indices, ascending
    occupancy: Array  # (n,)
    first: Array  # (n, D): posterior-weighted sums of the features

    @property
    def count(self) -> float:
        return float(self.occupancy.sum())

    def subset(self, keep: Array) -> "MeanStats":
        return MeanStats(self.gaussians[keep], self.occupancy[keep], self.first[keep])


@dataclass(frozen=True)
class Evidence:
    """Either `speech`, or `totals` alone. Statistics are computed when a method first asks for them."""

    adapted: Adapted  # what the next stage starts from
    speech: Sequence[Speech] = ()
    totals: GmmStats | None = None  # of features that have been through `adapted.transform`
    # What shares each frame among its pdf's Gaussians, if not `adapted`: an earlier pass, or a SAT system's alimdl.
    aligner: Adapted | None = None

    def after(self, adapted: Adapted) -> "Evidence":
        """The same speech, for the next stage."""
        return Evidence(adapted, self.speech, self.totals)

    def of(self, speech: Sequence[Speech]) -> "Evidence":
        """Other utterances under the same adaptation, as for a hold-out."""
        return replace(self, speech=speech)

    def weighted(self, weight_of_pdf: Array) -> "Evidence":
        """With each pdf's frames scaled by its weight (P,)."""
        if self.totals is None:
            return self.of([replace(each, pdfs=each.pdfs.weighted(weight_of_pdf)) for each in self.speech])
        totals, weights = self.totals, weight_of_pdf[self.adapted.gmms.pdf_of, None]
        scaled = GmmStats(totals.occupancy * weights[:, 0], totals.first * weights, totals.second * weights)
        return replace(self, totals=scaled)

    @property
    def transcribed(self) -> bool:
        return all(each.transcribed for each in self.speech)

    @property
    def is_brief_first_pass(self) -> bool:
        """Whether this is under ten seconds with no transcript."""
        return not self.transcribed and self.count < _BRIEF_FRAMES

    @cached_property
    def count(self) -> float:
        """Frames, after weighting."""
        return float((self.pdfs.weights if self.totals is None else self.totals.occupancy).sum(dtype=np.float64))

    @cached_property
    def features(self) -> Array:
        """All frames (T, D), after `adapted.transform`."""
        return self.adapted.features(self._plain_features)

    @cached_property
    def pdfs(self) -> Posterior:
        """The posterior over pdfs of `features`."""
        parts = [each.pdfs for each in self.speech]
        starts = offsets_of([len(each.features) for each in self.speech])
        return Posterior(
            np.concatenate([np.empty(0, np.int32), *(part.frames + int(at) for part, at in zip(parts, starts))]),
            np.concatenate([np.empty(0, np.int32), *(part.ids for part in parts)]),
            np.concatenate([np.empty(0, np.float32), *(part.weights for part in parts)]),
        )

    @property
    def gaussians(self) -> Posterior:
        """The posterior over Gaussians of `features`."""
        return self._scored[0]

    @cached_property
    def stats(self) -> MeanStats:
        if self.totals is not None:
            touched = np.flatnonzero(self.totals.occupancy > 0)
            return MeanStats(touched, self.totals.occupancy[touched], self.totals.first[touched])
        posterior = self.gaussians
        occupancy = np.bincount(posterior.ids, posterior.weights, len(self.adapted.gmms.means))
        touched, rows = np.flatnonzero(occupancy > 0), np.full(len(occupancy), -1)
        rows[touched] = np.arange(len(touched))
        first = _sum_frames(len(touched), rows[posterior.ids], posterior.frames, posterior.weights, self.features)
        return MeanStats(touched, occupancy[touched], first)

    @cached_property
    def fmllr_stats(self) -> FmllrStats:
        return FmllrStats.of(self.adapted.gmms, self.features, self.gaussians)

    def objective(self) -> float:
        """Log-likelihood per frame under `adapted`, with the Jacobian. From `totals`, EM's lower bound on it."""
        gmms, transform = self.adapted.gmms, self.adapted.transform
        if self.totals is None:
            total = (self if self.aligner is None else self.after(self.adapted))._scored[1]
        else:
            occupancy, means = self.totals.occupancy[:, None], gmms.means.astype(np.float64)
            squares = self.totals.second - 2 * means * self.totals.first + occupancy * means**2
            total = -0.5 * float((squares * gmms.inv_vars + occupancy * np.log(2 * np.pi * gmms.variances)).sum())
            total += float(self.totals.occupancy @ np.log(np.maximum(gmms.weights, np.finfo(np.float32).tiny)))
        return total / (self.count or 1.0) + (0.0 if transform is None else log_determinant(transform))

    @cached_property
    def _plain_features(self) -> Array:
        nothing = np.empty((0, self.adapted.gmms.means.shape[1]), np.float32)
        return np.concatenate([nothing, *(each.features for each in self.speech)])

    @cached_property
    def _scored(self) -> tuple[Posterior, float]:
        if self.aligner is None:
            return scored_gaussian_posterior(self.adapted.gmms, self.features, self.pdfs)
        return scored_gaussian_posterior(self.aligner.gmms, self.aligner.features(self._plain_features), self.pdfs)


@fast_kernel
def _sum_frames(count: int, rows: Array, frames: Array, weights: Array, features: Array) -> Array:
    sums = np.zeros((count, features.shape[1]))
    for n in range(len(rows)):
        if rows[n] >= 0:
            for d in range(features.shape[1]):
                sums[rows[n], d] += weights[n] * features[frames[n], d]
    return sums
