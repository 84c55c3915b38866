"""The objective of correlation preserving discriminant analysis, and its ascent (Tomar and Rose, 2012, section 2.1).

A projection is kept as rows (m, D), the transpose of the paper's P.
"""

from collections.abc import Iterator

import numpy as np

from pyadapt.methods.cpda.graphs import Graph
from pyadapt.runtime.arrays import Array, unit_rows

_FIRST_STEP = 0.05  # as a share of the projection's norm
_LONGEST_STEP = 0.1
_GROWTH = 1.5
_MOST_HALVINGS = 8


class CpdaObjective:
    def __init__(self, points: Array, intrinsic: Graph, penalty: Graph, balance: float = 1.0) -> None:
        """`balance` multiplies the penalty weights, and is 1 in the paper. F is given per unit of intrinsic weight."""
        self._points = points
        scale = 1 / intrinsic.total_weight()
        self._graphs = (penalty, balance * scale), (intrinsic, -scale)
        self._total_weight = balance * scale * penalty.total_weight() - 1

    def __call__(self, projection: Array) -> tuple[float, Array]:
        """F and its gradient (m, D)."""
        outputs = self._points @ projection.T.astype(np.float32)
        lengths = np.linalg.norm(outputs, axis=1, keepdims=True)
        outputs = unit_rows(outputs)
        pulls = np.zeros_like(outputs)  # (W + W') Y, with W the penalty weights less the intrinsic ones
        for graph, factor in self._graphs:
            pulls += factor * graph.times(outputs)
        along = np.einsum("ij,ij->i", pulls, outputs)
        value = 2 * self._total_weight - along.sum(dtype=np.float64)  # equation 6
        pulls -= along[:, None] * outputs
        pulls /= np.where(lengths > 0, lengths, np.inf)
        return float(value), -2 * (pulls.T @ self._points).astype(np.float64)  # equation 8


def ascend(objective: CpdaObjective, projection: Array) -> Iterator[tuple[Array, float]]:
    """The start and each later projection, with its F. A step is halved until F rises, and the next tries a longer one.
    Steps are measured against the projection's norm, because F does not depend on it."""
    value, gradient = objective(projection)
    step = _FIRST_STEP
    yield projection, value
    while gradient.any():
        for _ in range(_MOST_HALVINGS):
            trial = projection + step * np.linalg.norm(projection) / np.linalg.norm(gradient) * gradient
            trial_value, trial_gradient = objective(trial)
            if trial_value > value:
                break
            step /= 2
        else:
            return
        projection, value, gradient = trial, trial_value, trial_gradient
        step = min(step * _GROWTH, _LONGEST_STEP)
        yield projection, value
