"""The generalised eigenproblem that LDA and the graph embeddings share."""

import numpy as np

from pyadapt.runtime.arrays import Array
from pyadapt.runtime.errors import PyadaptError

# Variances under this share of the largest are rounding noise.
_NEGLIGIBLE = 1e-10
# No direction counts as separating more than this many to one, which keeps a singular denominator invertible.
_LARGEST_RATIO = 1e6


def check_size(frames: float, input_dim: int, dim: int) -> None:
    if dim > input_dim:
        raise PyadaptError(f"--dim {dim} is more than the {input_dim} dimensions of the spliced features; lower it")
    if frames <= input_dim:
        raise PyadaptError(
            f"{frames:.0f} frames are too few to estimate a projection from {input_dim} dimensions; "
            "use more data, or less context in --splice-opts"
        )


def whitening(covariance: Array) -> Array:
    """Rows that give unit variance, one for each direction in which the data varies: (D, D) -> (rank, D)."""
    variances, directions = np.linalg.eigh(covariance)
    varies = variances > _NEGLIGIBLE * max(variances[-1], 0)
    return (directions[:, varies] / np.sqrt(variances[varies])).T


def best_directions(spread: Array, compact: Array, dim: int) -> Array:
    """The rows p (dim, D) with the largest `p' spread p / p' compact p`, best first, with `p' compact p = 1`."""
    basis = whitening(spread + compact)
    if len(basis) < dim:
        raise PyadaptError(
            f"the features vary in only {len(basis)} directions, fewer than --dim {dim}; lower it, or check them"
        )
    shares, directions = np.linalg.eigh(basis @ compact @ basis.T)
    rows = (directions[:, :dim] / np.sqrt(np.maximum(shares[:dim], 1 / _LARGEST_RATIO))).T @ basis
    # An eigenvector's sign is the library's choice; fixing it gives one result on every machine.
    return rows * np.sign(rows[np.arange(dim), np.abs(rows).argmax(axis=1)])[:, None]
