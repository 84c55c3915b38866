"""Moments of the frames of each HMM state in each phonetic context."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from pyadapt.runtime.arrays import GRID, Array
from pyadapt.runtime.kernels import kernel

NO_CONTEXT = -1


@dataclass(frozen=True)
class TreeStats:
    """An event is a window of phones followed by a pdf class. The neighbours of a context-independent phone are
    NO_CONTEXT, and phone 0 lies beyond the ends of an utterance."""

    events: Array  # (E, width + 1) int32, distinct and sorted
    moments: Array  # (E, 1 + 2 D): count, sums, sums of squares

    @classmethod
    def from_frames(cls, events: Array, features: Array) -> "TreeStats":
        """`events` (T, width + 1) and `features` (T, D) have a row for each frame."""
        distinct, owners = _distinct_rows(events)
        return cls(distinct, frame_moments(owners, features, len(distinct)))

    @classmethod
    def total(cls, parts: Iterable["TreeStats"]) -> "TreeStats | None":
        """Parts wait until they are as large as the sum so far, which keeps the time linear in their number."""
        pending: list[TreeStats] = []
        for part in parts:
            pending.append(part)
            if sum(len(each.events) for each in pending) > 2 * len(pending[0].events):
                pending = [cls._joined(pending)]
        return cls._joined(pending) if pending else None

    @classmethod
    def _joined(cls, parts: list["TreeStats"]) -> "TreeStats":
        events, owners = _distinct_rows(np.vstack([part.events for part in parts]))
        return cls(events, sum_rows(owners, np.vstack([part.moments for part in parts]), len(events)))


def _distinct_rows(rows: Array) -> tuple[Array, Array]:
    """As np.unique(rows, axis=0, return_inverse=True), several times faster."""
    order = np.lexsort(rows.T[::-1])
    ordered = rows[order]
    first = np.ones(len(rows), bool)
    first[1:] = (ordered[1:] != ordered[:-1]).any(axis=1)
    owners = np.empty(len(rows), np.int64)
    owners[order] = np.cumsum(first) - 1
    return ordered[first], owners


@kernel
def sum_rows(owners: Array, moments: Array, size: int) -> Array:
    """Add up the rows of `moments` that have the same owner: (E, M) -> (size, M)."""
    sums = np.zeros((size, moments.shape[1]))
    for row in range(len(owners)):
        for column in range(moments.shape[1]):
            sums[owners[row], column] += moments[row, column]
    return sums


@kernel
def frame_moments(owners: Array, features: Array, size: int) -> Array:
    """The moments of each owner's frames: (T,), (T, D) -> (size, 1 + 2 D)."""
    dim = features.shape[1]
    moments = np.zeros((size, 1 + 2 * dim))
    for frame in range(len(owners)):
        row = moments[owners[frame]]
        row[0] += 1
        for d in range(dim):
            value = np.float64(features[frame, d])
            row[1 + d] += np.rint(value * GRID) / GRID  # as on_grid, so that any split of the data gives one sum
            row[1 + dim + d] += np.rint(value * value * GRID) / GRID
    return moments
