"""Sparse neighbourhood graphs: equations 2 and 3 of Tomar and Rose, "A correlational discriminant approach to feature
extraction for robust speech recognition", 2012."""

from dataclasses import dataclass

import numpy as np

from pyadapt.projection.neighbours import Neighbours, NeighbourSearch
from pyadapt.support.arrays import Array
from pyadapt.support.kernels import fast_kernel

_BLOCK_ROWS = 2**15
_MEDIAN_ROWS = 2000


@dataclass(frozen=True)
class Graph:
    """Each node's own edges, as the rows of a matrix A. The undirected graph is W = A + A'."""

    neighbours: Array  # (N, k), -1 for no edge
    weights: Array  # (N, k), 0 there

    def total_weight(self) -> float:
        return float(self.weights.sum(dtype=np.float64))

    def degrees(self) -> Array:
        """The row sums of W, (N,)."""
        return self.times(np.ones((len(self.neighbours), 1), np.float32))[:, 0]

    def times(self, rows: Array) -> Array:
        """W rows: (N, m) -> (N, m)."""
        return _undirected_product(self.neighbours, self.weights, self._one_for_each_node(rows))

    def mean_scatter(self, points: Array) -> Array:
        """X' (D - W) X over the total weight, or the mean over edges of (x_i - x_j) (x_i - x_j)': (N, D) -> (D, D)."""
        points = self._one_for_each_node(points)
        degrees, half = self.degrees(), np.zeros((points.shape[1],) * 2)
        for start in range(0, len(points), _BLOCK_ROWS):
            span = slice(start, start + _BLOCK_ROWS)
            block = points[span].astype(np.float64)
            half += block.T @ (
                degrees[span, None] / 2 * block - _gather(self.neighbours[span], self.weights[span], points)
            )
        return (half + half.T) / self.total_weight()

    def _one_for_each_node(self, rows: Array) -> Array:
        if len(rows) != len(self.neighbours):
            raise ValueError(f"{len(rows)} rows for a graph of {len(self.neighbours)} nodes")
        return np.ascontiguousarray(rows, np.float32)


def nearest_of_all(points: Array, sources: Array, k: int) -> Neighbours:
    return NeighbourSearch(points, sources, sources).nearest(k)


def nearest_of_other_classes(points: Array, classes: Array, sources: Array, k: int) -> Neighbours:
    return NeighbourSearch(points, classes, sources).nearest(k)


def nearest_of_same_class(points: Array, classes: Array, sources: Array, k: int) -> Neighbours:
    found = Neighbours(np.empty((len(points), k), np.int32), np.empty((len(points), k), np.float32))
    for label in np.unique(classes):
        members = np.flatnonzero(classes == label).astype(np.int32)
        inside = nearest_of_all(points[members], sources[members], k)
        found.indices[members] = np.where(inside.indices < 0, -1, members[inside.indices])
        found.distances[members] = inside.distances
    return found


def median_distance(found: Neighbours) -> float:
    """Over a sample of the edges between distinct points; 1 if there is none."""
    sample = found.distances[:: max(len(found.distances) // _MEDIAN_ROWS, 1)]
    sample = sample[np.isfinite(sample)]
    sample = sample[sample > 1e-5 * sample.max(initial=0)]
    return float(np.median(sample)) if len(sample) else 1.0


def heat_graph(found: Neighbours, width: float, reach: float = np.inf) -> Graph:
    """Weights exp(-distance / width) for squared distances up to `reach`. They overwrite `found`, which may be huge."""
    for start in range(0, len(found.indices), _BLOCK_ROWS):
        indices, values = found.indices[start : start + _BLOCK_ROWS], found.distances[start : start + _BLOCK_ROWS]
        indices[values > reach] = -1
        values[:] = np.where(indices < 0, 0, np.exp(values / -width))
    return Graph(found.indices, found.distances)


@fast_kernel
def _gather(neighbours: Array, weights: Array, rows: Array) -> Array:
    product = np.zeros((len(neighbours), rows.shape[1]), np.float32)
    for node in range(len(neighbours)):
        own = product[node]
        for edge, other in enumerate(neighbours[node]):
            if other >= 0:
                weight, row = weights[node, edge], rows[other]
                for d in range(len(own)):
                    own[d] += weight * row[d]
    return product


@fast_kernel
def _undirected_product(neighbours: Array, weights: Array, rows: Array) -> Array:
    product = _gather(neighbours, weights, rows)
    for node in range(len(neighbours)):
        row = rows[node]
        for edge, other in enumerate(neighbours[node]):
            if other >= 0:
                weight, target = weights[node, edge], product[other]
                for d in range(len(row)):
                    target[d] += weight * row[d]
    return product
