"""Nearest neighbours by Euclidean distance, which ranks unit vectors as the cosine does.

On large data faiss divides the points into cells, and a point is compared only with the cells nearest to it. Its own
scan of the cells cannot bar different candidates for each query, so a kernel picks from its blocks of distances.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import faiss
import numpy as np

from pyadapt.runtime.arrays import Array, offsets_of
from pyadapt.runtime.kernels import fast_kernel, kernel
from pyadapt.runtime.threads import available_cores

_EXACT_POINTS = 10_000
_TARGET_RECALL = 0.97
_CALIBRATION_QUERIES = 400
_BLOCK_QUERIES = 4096
_TILE_QUERIES = 256
_TILE_POINTS = 1024


@dataclass(frozen=True)
class Neighbours:
    indices: Array  # (queries, k) in no order, with -1 where there are fewer than k
    distances: Array  # (queries, k) squared, with infinity there


class NeighbourSearch:
    def __init__(self, points: Array, labels: Array, sources: Array) -> None:
        """Two of the points (N, D) are neighbours only if their labels (N,) differ and their sources (N,) differ."""
        self._centroids: Array | None = None
        cells = np.zeros(len(points), np.int64)
        if len(points) > _EXACT_POINTS:
            self._centroids, cells = _partition(points)
        # From here on, points stand in the order of their cells.
        self._order = np.argsort(cells, kind="stable").astype(np.int32)
        self._offsets = offsets_of(np.bincount(cells, minlength=1 if self._centroids is None else len(self._centroids)))
        self._points = points[self._order].astype(np.float32, copy=False)
        self._tags = np.stack([labels, sources], axis=1).astype(np.int32)[self._order]

    def nearest(self, k: int) -> Neighbours:
        """Every point's k nearest: exactly among few points, else with as many cells as a sample shows to be enough."""
        count = len(self._points)
        found = Neighbours(np.empty((count, k), np.int32), np.empty((count, k), np.float32))
        probes = self._enough_probes(k)

        def fill(start: int) -> None:
            queries = np.arange(start, min(start + _BLOCK_QUERIES, count))
            block = self._search(queries, k, probes)
            found.indices[self._order[queries]] = np.where(block.indices < 0, -1, self._order[block.indices])
            found.distances[self._order[queries]] = block.distances

        with ThreadPoolExecutor(available_cores(), initializer=faiss.omp_set_num_threads, initargs=(1,)) as pool:
            list(pool.map(fill, range(0, count, _BLOCK_QUERIES)))
        return found

    def _enough_probes(self, k: int) -> int | None:
        if self._centroids is None:
            return None
        queries = np.random.default_rng(0).choice(len(self._points), _CALIBRATION_QUERIES, replace=False)
        exact = self._search(queries, k, None).indices
        ranks = self._nearest_cells(queries, len(self._centroids)).argsort(axis=1)
        cells = np.searchsorted(self._offsets, exact, side="right") - 1
        needed = np.take_along_axis(ranks, cells, axis=1)[exact >= 0]
        return int(np.quantile(needed, _TARGET_RECALL)) + 1 if len(needed) else 1

    def _nearest_cells(self, queries: Array, probes: int) -> Array:
        return faiss.knn(self._points[queries], self._centroids, probes)[1]

    def _search(self, queries: Array, k: int, probes: int | None) -> Neighbours:
        cells = len(self._offsets) - 1
        if probes is None:
            visits = [(cell, np.arange(len(queries))) for cell in range(cells)]
        else:
            probed = self._nearest_cells(queries, probes).ravel()
            order = np.argsort(probed, kind="stable")
            visitors = np.split(order // probes, offsets_of(np.bincount(probed, minlength=cells))[1:-1])
            # The most visited cells lie nearest, and taking them first lets fewer candidates through later.
            visits = sorted(enumerate(visitors), key=lambda visit: -len(visit[1]))
        best = _Shortlists(len(queries), k)
        for cell, rows in visits:
            for at in range(0, len(rows), _TILE_QUERIES):
                tile = rows[at : at + _TILE_QUERIES]
                points, tags = self._points[queries[tile]], self._tags[queries[tile]]
                for first in range(self._offsets[cell], self._offsets[cell + 1], _TILE_POINTS):
                    span = slice(first, min(first + _TILE_POINTS, self._offsets[cell + 1]))
                    distances = faiss.pairwise_distances(points, self._points[span])
                    _offer(distances, first, self._tags[span], tile, tags, k, *best.arrays)
        return best.finish()


def _partition(points: Array) -> tuple[Array, Array]:
    """Centroids (cells, D) and each point's cell (N,). Cells with near numbers are near each other."""
    cells = int(np.sqrt(len(points)) * 2)
    points = np.ascontiguousarray(points, np.float32)
    fine = faiss.Kmeans(points.shape[1], cells, niter=6, seed=1, min_points_per_centroid=1, max_points_per_centroid=40)
    fine.train(points)
    coarse = faiss.Kmeans(points.shape[1], int(np.sqrt(cells)) * 2, seed=1, min_points_per_centroid=1)
    coarse.train(fine.centroids)
    centroids = fine.centroids[np.argsort(coarse.assign(fine.centroids)[1], kind="stable")]
    return centroids, faiss.knn(points, centroids, 1)[1][:, 0]


class _Shortlists:
    """For each query, room for 2k candidates. A full list is cut to its best k, whose worst is then the bar to pass."""

    def __init__(self, queries: int, k: int) -> None:
        self.k = k
        costs = np.empty((queries, 2 * k), np.float32)
        self.arrays = costs, np.empty(costs.shape, np.int32), np.zeros(queries, np.int64), np.full(queries, np.inf, "f")

    def finish(self) -> Neighbours:
        costs, indices, sizes, _ = self.arrays
        _finish(costs, indices, sizes, self.k)
        return Neighbours(indices[:, : self.k], np.maximum(costs[:, : self.k], 0))


@fast_kernel
def _offer(
    distances: Array,
    first: int,
    tags: Array,
    rows: Array,
    query_tags: Array,
    k: int,
    costs: Array,
    indices: Array,
    sizes: Array,
    bars: Array,
) -> None:
    """Add to the shortlists `rows` from a block of distances (len(rows), n) to the points from `first` on."""
    passed = np.empty(distances.shape[1], np.int32)
    for query, row in enumerate(rows):
        line, bar, size = distances[query], bars[row], sizes[row]
        count = 0
        for point in range(len(line)):
            count += line[point] < bar
        if count == 0:
            continue
        count = 0
        for point in range(len(line)):  # without a branch, which would be unpredictable
            passed[count] = point
            count += line[point] < bar
        for point in passed[:count]:
            cost = line[point]
            costs[row, size], indices[row, size] = cost, first + point
            size += (cost < bar) & (tags[point, 0] != query_tags[query, 0]) & (tags[point, 1] != query_tags[query, 1])
            if size == 2 * k:
                bar, size = _keep_best(costs[row], indices[row], size, k), k
        bars[row], sizes[row] = bar, size


@kernel
def _finish(costs: Array, indices: Array, sizes: Array, k: int) -> None:
    for row, size in enumerate(sizes):
        if size > k:
            _keep_best(costs[row], indices[row], size, k)
        costs[row, size:k] = np.inf
        indices[row, size:k] = -1


@kernel
def _keep_best(costs: Array, indices: Array, size: int, k: int) -> float:
    """Quickselect: move the k lowest of the first `size` costs to the front, and return the highest of them."""
    low, high = 0, size
    while True:
        pivot = costs[(low + high) // 2]
        below = _move_to_front(costs, indices, low, high, pivot)
        if below >= k:
            high = below
        elif below > low:
            low = below
        else:  # the pivot is the lowest left, perhaps with duplicates
            low = _move_to_front(costs, indices, low, high, np.nextafter(pivot, np.float32(np.inf)))
            if low >= k:
                return pivot


@kernel
def _move_to_front(costs: Array, indices: Array, low: int, high: int, bar: float) -> int:
    for at in range(low, high):
        cost, index = costs[at], indices[at]
        costs[at], indices[at] = costs[low], indices[low]
        costs[low], indices[low] = cost, index
        low += cost < bar
    return low
