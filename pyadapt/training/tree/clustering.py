"""Bottom-up clustering of single Gaussians by likelihood, which finds a tree's questions and ties its leaves.

A row of moments is [count, sum of x (D), sum of x squared (D)].
"""

import math
from collections.abc import Iterator

import numpy as np

from pyadapt.runtime.arrays import Array
from pyadapt.runtime.kernels import fast_kernel

VARIANCE_FLOOR = 0.01


@fast_kernel
def log_likelihood(moments: Array) -> float:
    """Of the frames in one row of moments under their own diagonal Gaussian, less a constant per frame.

    Young, Odell and Woodland (1994), equation 2, with the variances floored."""
    count = moments[0]
    if count < 0.5:
        return 0.0
    dim = (len(moments) - 1) // 2
    total, product = 0.0, 1.0
    for d in range(dim):
        mean = moments[1 + d] / count
        variance = moments[1 + dim + d] / count - mean * mean
        floored = max(variance, VARIANCE_FLOOR)
        total += variance / floored
        product *= floored
        if not 1e-100 < product < 1e100:  # one logarithm serves many dimensions
            total += math.log(product)
            product = 1.0
    return -0.5 * count * (total + math.log(product))


@fast_kernel
def _merging_losses(moments: Array, alive: Array, row: int) -> Array:
    losses = np.full(len(moments), np.inf)
    own = log_likelihood(moments[row])
    for other in range(len(moments)):
        if alive[other] and other != row:
            losses[other] = own + log_likelihood(moments[other]) - log_likelihood(moments[row] + moments[other])
    return losses


def merges(moments: Array, threshold: float = math.inf) -> Iterator[tuple[int, int]]:
    """Yield (kept, absorbed) rows, cheapest merge first, while a merge loses less likelihood than `threshold`."""
    moments = moments.copy()
    alive = np.ones(len(moments), bool)
    losses = np.array([_merging_losses(moments, alive, row) for row in range(len(moments))])
    while losses.min() < threshold:
        kept, absorbed = sorted(divmod(int(losses.argmin()), len(moments)))
        yield kept, absorbed
        moments[kept] += moments[absorbed]
        alive[absorbed] = False
        losses[absorbed] = losses[:, absorbed] = np.inf
        losses[kept] = losses[:, kept] = _merging_losses(moments, alive, kept)
