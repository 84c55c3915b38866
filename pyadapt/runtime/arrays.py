"""Small array helpers that every layer needs."""

import hashlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]

# Sums of multiples of 1 / GRID are exact in float64 up to 8e9, so they do not depend on how jobs split the data.
GRID = 2.0**20


def on_grid(values: ArrayLike) -> Array:
    """Round one speaker's or utterance's contribution so that adding contributions in any order gives one result."""
    return np.rint(np.asarray(values, np.float64) * GRID) / GRID


def offsets_of(sizes: ArrayLike) -> Array:
    """Where each of several packed runs starts, and the total: (n,) -> (n + 1,)."""
    return np.concatenate([[0], np.cumsum(sizes, dtype=np.int64)])


def owners_of(offsets: Array) -> Array:
    """The run that each packed element belongs to: (n + 1,) -> (total,)."""
    return np.repeat(np.arange(len(offsets) - 1, dtype=np.int32), np.diff(offsets))


def ranges(starts: Array, sizes: Array) -> Array:
    """The concatenation of `arange(start, start + size)` for each pair."""
    packed = offsets_of(sizes)
    return np.arange(packed[-1]) + np.repeat(starts - packed[:-1], sizes)


def with_ones(rows: Array) -> Array:
    """Append a column of ones: (n, d) -> (n, d + 1)."""
    return np.hstack([rows, np.ones((len(rows), 1), rows.dtype)])


def unit_rows(rows: Array) -> Array:
    """Scale each row to length 1. A row of zeros stays as it is."""
    lengths = np.sqrt(np.einsum("ij,ij->i", rows, rows))[:, None]
    return rows / np.where(lengths > 0, lengths, 1)


def seeded(seed: int, name: str) -> "np.random.Generator":
    """A stream of its own for each name, so that no draw depends on the order of the work."""
    return np.random.default_rng([seed, *hashlib.sha256(name.encode()).digest()])
