"""Labelled frames, and how well a projection keeps their classes apart."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pyadapt.runtime.arrays import Array, unit_rows
from pyadapt.training.lda import LdaStats

_BLOCK = 2048
_VARIANCE_FLOOR = 1e-6  # as a share of the largest variance


@dataclass(frozen=True)
class Frames:
    points: Array  # (N, D) float32
    classes: Array  # (N,)
    sources: Array  # (N,): equal for the frames of one recording, and of its copies

    @classmethod
    def joined(cls, parts: Sequence["Frames"]) -> "Frames":
        return cls(
            *(np.concatenate([getattr(part, name) for part in parts]) for name in ("points", "classes", "sources"))
        )

    def __len__(self) -> int:
        return len(self.classes)

    def take(self, which: Array) -> "Frames":
        return Frames(self.points[which], self.classes[which], self.sources[which])

    def projected(self, projection: Array, unit_length: bool) -> "Frames":
        points = self.points @ projection.T.astype(np.float32)
        return replace(self, points=unit_rows(points) if unit_length else points)

    def statistics(self) -> LdaStats:
        stats = LdaStats.zeros(int(self.classes.max()) + 1, self.points.shape[1])
        for start in range(0, len(self), _BLOCK):
            stats.add(self.points[start : start + _BLOCK], self.classes[start : start + _BLOCK])
        return stats


def class_whitening(stats: LdaStats) -> Array:
    """The symmetric matrix (D, D) that gives classes unit covariance, the scale that variance floors are made for."""
    between, within = stats.covariances()
    variances, directions = np.linalg.eigh(within)
    floor = _VARIANCE_FLOOR * (np.linalg.eigvalsh(between + within)[-1] or 1)
    return directions / np.sqrt(np.maximum(variances, abs(floor))) @ directions.T


def frame_error(train: Frames, test: Frames) -> float:
    """The share of `test` that Gaussians with one shared covariance, fitted to `train`, put in a wrong class.
    Like a model with STC, they are blind to any invertible linear map."""
    stats = train.statistics()
    seen, whitening = np.flatnonzero(stats.counts), class_whitening(stats)
    means = stats.sums[seen] / stats.counts[seen, None] @ whitening
    slopes, offsets = whitening @ means.T, np.log(stats.counts[seen]) - (means**2).sum(axis=1) / 2
    blocks = (test.points[start : start + _BLOCK] for start in range(0, len(test), _BLOCK))
    guesses = np.concatenate([(block @ slopes + offsets).argmax(axis=1) for block in blocks])
    return float((seen[guesses] != test.classes).mean())
