"""MCELR's objective, as a function of the transforms.

A transform W is (D, D + 1), the matrix and then the offset, and acts on means in standard deviations (equation 6).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pyadapt.model.gmm import Gmms
from pyadapt.model.stats import GmmStats
from pyadapt.runtime.arrays import Array, with_ones
from pyadapt.training.discriminative.mce import CompetingHypotheses, Criterion
from pyadapt.training.fmllr import identity_transform


@dataclass(frozen=True)
class Regression:
    """How a point (C, D, D + 1) moves the means of `gmms`: W = identity + point @ basis, in each of C classes."""

    gmms: Gmms
    classes: Array  # (G,)
    bases: Array  # (C, D + 1, D + 1)

    @classmethod
    def of(cls, gmms: Gmms, classes: Array, occupancy: Array, tau: float, whiten: bool) -> "Regression":
        """Scaled so that moving by a point costs about half its squared norm in log-likelihood; without `whiten`, on
        average over the directions of the fullest class. The cost is that to the speech, whose `occupancy` is (G,),
        and to `tau` more frames spread over each class, so that unseen Gaussians also resist a move."""
        extended, scatters = with_ones(gmms.scaled_means.astype(np.float64)), []
        for index in range(classes.max() + 1):
            rows, counts = extended[classes == index], occupancy[classes == index]
            scatters.append(rows.T @ (rows * (counts + tau / len(rows))[:, None]))
        values, vectors = np.linalg.eigh(np.array(scatters))
        values = np.maximum(values if whiten else np.full_like(values, values.mean(axis=1).max()), 1.0)
        return cls(gmms, classes, (vectors / np.sqrt(values)[:, None, :]) @ vectors.transpose(0, 2, 1))

    @cached_property
    def _members(self) -> list[tuple[Array, Array]]:
        """Each class's Gaussians, and their extended means xi in its basis."""
        members = (np.flatnonzero(self.classes == index) for index in range(len(self.bases)))
        extended = with_ones(self.gmms.scaled_means)
        return [(own, (extended[own] @ basis).astype(np.float32)) for own, basis in zip(members, self.bases)]

    @property
    def origin(self) -> Array:
        return np.zeros((len(self.bases), self.gmms.dim, self.gmms.dim + 1), np.float32)

    def moved(self, point: Array) -> Gmms:
        means = self.gmms.scaled_means.copy()
        for (own, inputs), move in zip(self._members, point):
            means[own] += inputs @ move.T
        return self.gmms.with_means(means / self.gmms.inv_stds)

    def pull_back(self, by_means: Array) -> Array:
        """The gradient by the point, from that by the means (equation 7)."""
        by_means = by_means.astype(np.float32)
        return np.array([by_means[own].T @ inputs for own, inputs in self._members])

    def transforms(self, point: Array) -> Array:
        return identity_transform(self.gmms.dim) + point @ self.bases


@dataclass(frozen=True)
class McelrProblem:
    """The summed loss of some utterances, plus `stiffness` times half the point's squared norm."""

    regression: Regression
    criterion: Criterion
    utterances: Sequence[CompetingHypotheses]
    stiffness: float

    def value(self, point: Array) -> float:
        return self._value(point, self.regression.moved(point), None)

    def value_and_gradient(self, point: Array) -> tuple[float, Array]:
        gmms = self.regression.moved(point)
        excess = GmmStats.zeros(gmms, second_order=False)
        value = self._value(point, gmms, excess)
        by_means = self.criterion.gradient(excess, gmms, self.utterances[0].acoustic_scale)
        return value, self.regression.pull_back(by_means) + self.stiffness * point

    def sample_gradient(self, point: Array, sample: int) -> Array:
        alone = replace(self, utterances=[self.utterances[sample]], stiffness=self.stiffness / len(self.utterances))
        return alone.value_and_gradient(point)[1]

    def _value(self, point: Array, gmms: Gmms, excess: GmmStats | None) -> float:
        loss = sum(self.criterion.loss(each, gmms, excess) for each in self.utterances)
        return loss + self.stiffness / 2 * float(np.square(point, dtype=np.float64).sum())
