"""Box's complex method (Computer Journal 8, 1965): minimise inside bounds, with no derivatives."""

from collections.abc import Callable

import numpy as np

from pyadapt.runtime.arrays import Array

_REFLECTION = 1.3
_MARGIN = 0.25
_RETREATS = 3


def minimise_in_box(
    objective: Callable[[Array], float], start: Array, low: Array, high: Array, evaluations: int, seed: int = 0
) -> tuple[Array, float]:
    """The best of at most `evaluations` points, the first of which is `start`, and its value. Arrays are (n,)."""
    random = np.random.default_rng(seed)
    # Box advises 2n points. Where evaluations are few, half of them are kept for reflections.
    size = min(evaluations, max(len(start) + 1, min(2 * len(start), evaluations // 2)))
    points = np.vstack([start, random.uniform(low, high, (size - 1, len(start)))])
    values = np.array([objective(point) for point in points])
    retreats = 0
    for _ in range(evaluations - size):
        worst = len(values) - 1 - int(np.argmax(values[::-1]))
        others = np.arange(size) != worst
        centre = points[others].mean(axis=0)
        if retreats == 0:
            # Box stops just inside a bound. Stopping further in keeps the complex from going flat against it.
            reach = (bound + _MARGIN * (centre - bound) for bound in (low, high))
            points[worst] = np.clip(centre + _REFLECTION * (centre - points[worst]), *reach)
        else:
            # Still the worst: go half way back. If the centre is itself bad, go toward the best point instead.
            points[worst] = (points[worst] + (centre if retreats <= _RETREATS else points[np.argmin(values)])) / 2
        values[worst] = objective(points[worst])
        retreats = retreats + 1 if values[worst] > values[others].max() else 0
    best = int(np.argmin(values))
    return points[best], float(values[best])
