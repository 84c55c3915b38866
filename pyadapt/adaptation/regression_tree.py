"""A binary tree over the Gaussians, so that those with little data share a transform (Gales 1996)."""

import heapq
from dataclasses import dataclass

import numpy as np

from pyadapt.model.gmm import Gmms
from pyadapt.runtime.arrays import Array

_ITERATIONS = 10


@dataclass(frozen=True)
class RegressionTree:
    parents: Array  # (nodes,): node 0 is the root, with parent -1; a parent comes before its children
    leaf_of: Array  # (G,): each Gaussian's deepest node

    @classmethod
    def build(cls, gmms: Gmms, leaves: int, silence: Array | None = None) -> "RegressionTree":
        """Split the widest cluster of means until there are `leaves`. The first split sets `silence` (G,) apart."""
        points = gmms.means / np.sqrt(gmms.variances.mean(axis=0, dtype=np.float64))
        parents, leaf_of = [-1], np.zeros(len(points), np.int32)
        widest = [(0.0, 0)]
        while widest and len(parents) < 2 * leaves - 1:
            _, node = heapq.heappop(widest)
            members = np.flatnonzero(leaf_of == node)
            by_silence = node == 0 and silence is not None and 0 < silence.sum() < len(points)
            side = silence if silence is not None and by_silence else _bisect(points[members])
            if side.all() or not side.any():
                continue
            for half in (members[~side], members[side]):
                leaf_of[half] = len(parents)
                heapq.heappush(widest, (-len(half) * float(points[half].var(axis=0).sum()), len(parents)))
                parents.append(node)
        return cls(np.array(parents, np.int32), leaf_of)

    @property
    def classes(self) -> Array:
        """Each Gaussian's leaf, numbered from 0: (G,)."""
        return np.unique(self.leaf_of, return_inverse=True)[1]

    def sum_up(self, values: Array) -> Array:
        """Add each node's values to all of its ancestors': (nodes, ...) -> (nodes, ...)."""
        sums = values.copy()
        for node in range(len(self.parents) - 1, 0, -1):
            sums[self.parents[node]] += sums[node]
        return sums

    def counts(self, gaussians: Array, occupancy: Array) -> Array:
        """The frames under each node, from the occupancy (n,) of some Gaussians (n,)."""
        return self.sum_up(np.bincount(self.leaf_of[gaussians], occupancy, len(self.parents)))

    def assign(self, usable: Array) -> Array:
        """Each Gaussian's deepest node among `usable` (nodes,), or else the root: (G,)."""
        chosen = np.zeros(len(self.parents), np.int32)
        for node in range(1, len(self.parents)):
            chosen[node] = node if usable[node] else chosen[self.parents[node]]
        return chosen[self.leaf_of]


def _bisect(points: Array) -> Array:
    """Two-means, started across the principal axis."""
    centred = points - points.mean(axis=0)
    axis = np.linalg.eigh(centred.T @ centred)[1][:, -1]
    side = centred @ (axis * np.sign(axis[np.abs(axis).argmax()])) > 0
    for _ in range(_ITERATIONS):
        if side.all() or not side.any():
            break
        left, right = centred[~side].mean(axis=0), centred[side].mean(axis=0)
        side = (centred - (left + right) / 2) @ (right - left) > 0
    return side
