"""Cepstral mean and variance normalisation."""

from dataclasses import dataclass

import numpy as np

from pyadapt.runtime.arrays import Array

_VARIANCE_FLOOR = 1e-20


@dataclass(frozen=True)
class CmvnOptions:
    norm_means: bool = True
    norm_vars: bool = False

    def __post_init__(self) -> None:
        if self.norm_vars and not self.norm_means:
            raise ValueError("--norm-vars=true needs --norm-means=true")


def neutral_cmvn_stats(dim: int) -> Array:
    """One frame's worth of mean 0 and variance 1, which change nothing."""
    return np.array([[0.0] * dim + [1.0], [1.0] * dim + [0.0]])


def cmvn_stats(features: Array) -> Array:
    """(T, D) -> Kaldi's (2, D + 1): sums and the count, then sums of squares. They add over utterances."""
    values = features.astype(np.float64)
    return np.array([[*values.sum(0), len(values)], [*(values**2).sum(0), 0.0]])


def apply_cmvn(features: Array, stats: Array, options: CmvnOptions) -> Array:
    count = stats[0, -1]
    mean = stats[0, :-1] / count
    centred = features - mean.astype(np.float32)
    if not options.norm_vars:
        return centred
    variance = np.maximum(stats[1, :-1] / count - mean**2, _VARIANCE_FLOOR)
    return centred / np.sqrt(variance).astype(np.float32)
