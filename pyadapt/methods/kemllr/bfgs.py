"""BFGS with a backtracking line search, for objectives that are infinite outside their domain."""

from collections.abc import Callable

import numpy as np

from pyadapt.runtime.arrays import Array

_ITERATIONS = 50
_HALVINGS = 30
_SUFFICIENT_DECREASE = 1e-4


def minimise(
    objective: Callable[[Array], tuple[float, Array]], start: Array, inverse_hessian: Array, tolerance: float
) -> Array:
    """Descend from `start` (M,), which is inside the domain, until a step promises less than `tolerance`.

    `objective` returns its value and gradient. `inverse_hessian` (M, M) is the first guess, positive definite."""
    point = start
    value, gradient = objective(point)
    for _ in range(_ITERATIONS):
        step = -inverse_hessian @ gradient
        if -gradient @ step < tolerance:
            break
        for _ in range(_HALVINGS):
            new_value, new_gradient = objective(point + step)
            if new_value <= value + _SUFFICIENT_DECREASE * (gradient @ step):
                break
            step /= 2
        else:
            break
        change = new_gradient - gradient
        curvature = change @ step
        if curvature > 0:  # otherwise the update would not stay positive definite
            left = np.eye(len(point)) - np.outer(step, change) / curvature
            inverse_hessian = left @ inverse_hessian @ left.T + np.outer(step, step) / curvature  # KEMLLR, equation 13
        point, value, gradient = point + step, new_value, new_gradient
    return point
