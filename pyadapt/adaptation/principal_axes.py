"""A low-rank root of the second moment of training speakers' parameters."""

import numpy as np

from pyadapt.runtime.arrays import Array

_MOST_AXES = 100


def principal_axes(samples: Array) -> Array:
    """(N, ...) -> (M, ...), such that standard normal weights on the axes vary as the samples do."""
    flat = samples.reshape(len(samples), -1)
    leading = np.linalg.eigh(flat @ flat.T)[1][:, ::-1][:, :_MOST_AXES]
    return (leading.T @ flat / np.sqrt(len(flat))).astype(np.float32).reshape(-1, *samples.shape[1:])
