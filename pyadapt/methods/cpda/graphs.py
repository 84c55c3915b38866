"""Sparse neighbourhood graphs: equations 2 and 3 of Tomar and Rose, "A correlational discriminant approach to feature
extraction for robust speech recognition", 2012."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyadapt.methods.cpda.neighbours import Neighbours, NeighbourSearch
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.kernels import kernel
from pyadapt.runtime.simd import SIMD_WIDTH, load, multiply_add, prefetch, spread, store

_BLOCK_ROWS = 2**15
_MEDIAN_ROWS = 2000
_STRIP = 3 * SIMD_WIDTH
_EDGES_AHEAD = 8


@dataclass(frozen=True)
class Graph:
    """Each node's own edges, as the rows of a matrix A. The undirected graph is W = A + A'."""

    neighbours: Array  # (N, k), -1 for no edge; never the node itself
    weights: Array  # (N, k), 0 there

    @cached_property
    def degrees(self) -> Array:
        """The row sums of W, (N,)."""
        return _degrees(self.neighbours, self.weights)

    def total_weight(self) -> float:
        return float(self.degrees.sum()) / 2

    def times(self, rows: Array) -> Array:
        """W rows: (N, m) -> (N, m)."""
        return self._product(rows, undirected=True)

    def mean_scatter(self, points: Array) -> Array:
        """X' (D - W) X over the total weight, or the mean over edges of (x_i - x_j) (x_i - x_j)': (N, D) -> (D, D)."""
        gathered, half = self._product(points, undirected=False), np.zeros((points.shape[1],) * 2)
        for start in range(0, len(points), _BLOCK_ROWS):
            span = slice(start, start + _BLOCK_ROWS)
            block = points[span].astype(np.float64)
            half += block.T @ (self.degrees[span, None] / 2 * block - gathered[span])
        return (half + half.T) / self.total_weight()

    def _product(self, rows: Array, undirected: bool) -> Array:
        if len(rows) != len(self.neighbours):
            raise ValueError(f"{len(rows)} rows for a graph of {len(self.neighbours)} nodes")
        product, strip = np.empty(rows.shape, np.float32), _zero_strip(len(rows))
        for start in range(0, rows.shape[1], _STRIP):
            span, width = slice(start, start + _STRIP), min(_STRIP, rows.shape[1] - start)
            strip[:, :width] = rows[:, span]
            _add_strip_product(self.neighbours, self.weights, strip, undirected, part := _zero_strip(len(rows)))
            product[:, span] = part[:, :width]
        return product


def _zero_strip(rows: int) -> Array:
    """Each row fills whole cache lines. Rows are visited at random, so memory sets the pace."""
    spacious = np.zeros(rows * _STRIP + SIMD_WIDTH, np.float32)
    start = -spacious.ctypes.data // spacious.itemsize % SIMD_WIDTH
    return spacious[start : start + rows * _STRIP].reshape(rows, _STRIP)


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


@kernel
def _degrees(neighbours: Array, weights: Array) -> Array:
    degrees = np.zeros(len(neighbours))
    for node in range(len(neighbours)):
        own = 0.0
        for edge in range(neighbours.shape[1]):
            if neighbours[node, edge] >= 0:
                own += weights[node, edge]
                degrees[neighbours[node, edge]] += weights[node, edge]
        degrees[node] += own
    return degrees


@kernel
def _add_strip_product(neighbours: Array, weights: Array, strip: Array, undirected: bool, product: Array) -> None:
    """Add A strip, or (A + A') strip, for a strip (N, _STRIP), whose rows fit in vector registers."""
    for node in range(len(neighbours)):
        own = node * _STRIP
        first, second, third = load(product, own), load(product, own + SIMD_WIDTH), load(product, own + 2 * SIMD_WIDTH)
        for edge in range(neighbours.shape[1]):
            soon = np.intp(neighbours[node, min(edge + _EDGES_AHEAD, neighbours.shape[1] - 1)]) * _STRIP
            for at in range(0, _STRIP, SIMD_WIDTH):
                prefetch(strip, soon + at)
                if undirected:
                    prefetch(product, soon + at)
            other = np.intp(neighbours[node, edge]) * _STRIP
            if other < 0:
                continue
            weight = spread(weights[node, edge])
            first = multiply_add(weight, load(strip, other), first)
            second = multiply_add(weight, load(strip, other + SIMD_WIDTH), second)
            third = multiply_add(weight, load(strip, other + 2 * SIMD_WIDTH), third)
            if undirected:
                for at in range(0, _STRIP, SIMD_WIDTH):
                    store(product, other + at, multiply_add(weight, load(strip, own + at), load(product, other + at)))
        store(product, own, first)
        store(product, own + SIMD_WIDTH, second)
        store(product, own + 2 * SIMD_WIDTH, third)
