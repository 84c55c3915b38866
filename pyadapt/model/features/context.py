"""Deltas and splicing. Past an utterance's ends, its first and last frames repeat."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from pyadapt.runtime.arrays import Array

_MOST_FRAMES = 100


@dataclass(frozen=True)
class DeltaOptions:
    delta_order: int = 2
    delta_window: int = 2

    def __post_init__(self) -> None:
        if self.delta_order < 0 or self.delta_window < 1 or self.delta_order * self.delta_window > _MOST_FRAMES:
            raise ValueError(f"give an order from 0 and a window from 1, with a product up to {_MOST_FRAMES}")


@dataclass(frozen=True)
class SpliceOptions:
    left_context: int = 4
    right_context: int = 4

    def __post_init__(self) -> None:
        if not (0 <= self.left_context <= _MOST_FRAMES and 0 <= self.right_context <= _MOST_FRAMES):
            raise ValueError(f"give contexts from 0 to {_MOST_FRAMES}")

    @property
    def width(self) -> int:
        return self.left_context + 1 + self.right_context


def _windows(features: Array, left: int, right: int) -> Array:
    """(T, D) -> (T, left + 1 + right, D)."""
    rows = np.arange(len(features))[:, None] + np.arange(-left, right + 1)
    return features.take(rows, axis=0, mode="clip")


def splice(features: Array, options: SpliceOptions) -> Array:
    return _windows(features, options.left_context, options.right_context).reshape(len(features), -1)


@cache
def _delta_filters(options: DeltaOptions) -> Array:
    """(order + 1, frames): each order is the regression slope of the one before."""
    ramp = np.arange(-options.delta_window, options.delta_window + 1)
    filters = [np.ones(1)]
    for _ in range(options.delta_order):
        filters.append(np.convolve(filters[-1], ramp / (ramp**2).sum()))
    return np.array([np.pad(taps, (len(filters[-1]) - len(taps)) // 2) for taps in filters], np.float32)


def add_deltas(features: Array, options: DeltaOptions) -> Array:
    reach = options.delta_order * options.delta_window
    return (_delta_filters(options) @ _windows(features, reach, reach)).reshape(len(features), -1)
