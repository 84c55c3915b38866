"""What marks teach about where people put each kind of boundary.

A model changes state where the sound changes most, and people follow conventions: a stop begins with its closure, a
word ends when its last murmur does. The difference is much the same wherever the same phones meet.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pyadapt.runtime.arrays import Array

_ANY = ""
_RIDGES = (1.0, 3.0, 10.0)  # in boundaries: how many it takes to believe half of a shift
_FOLDS = 4
_OUTLIER_SECONDS = 0.01  # larger errors count by their size and not by its square (Huber)
_SWEEPS = 20
_LARGEST_SHARE = 0.45  # of a phone, that either of its boundaries may take


class Example(NamedTuple):
    left: str
    right: str
    error: float  # the mark less the model's boundary, in seconds


@dataclass(frozen=True)
class Correction:
    """A boundary moves by the sum of four shifts: one for all, one for the phone on each side, and one for the pair."""

    shifts: dict[tuple[str, str], float] = field(default_factory=dict)

    def shift(self, left: str, right: str) -> float:
        return sum(self.shifts.get(key, 0.0) for key in _keys(left, right))

    def apply(self, phones: Sequence[str], edges: Array) -> Array:
        """(phones + 1,) seconds. The two ends stay."""
        if not self.shifts:
            return edges
        room = _LARGEST_SHARE * np.diff(edges)
        moves = np.clip([self.shift(*pair) for pair in pairwise(phones)], -room[:-1], room[1:])
        return edges + np.pad(moves, 1)


def fit_correction(examples: Sequence[Example]) -> tuple[Correction, float, float]:
    """With the mean error in seconds before it and after it. The latter is cross-validated on runs of `examples`, and
    so is the smoothing. If no smoothing helps, nothing is corrected."""
    before = float(np.mean([abs(each.error) for each in examples]))
    if len(examples) < 5 * _FOLDS:
        return Correction(), before, before
    cuts = np.linspace(0, len(examples), _FOLDS + 1).astype(int).tolist()

    def held_out_error(ridge: float) -> float:
        total = 0.0
        for first, after in pairwise(cuts):
            correction = _fit([*examples[:first], *examples[after:]], ridge)
            total += sum(abs(error - correction.shift(left, right)) for left, right, error in examples[first:after])
        return total / len(examples)

    least, ridge = min((held_out_error(ridge), ridge) for ridge in _RIDGES)
    return (_fit(examples, ridge), before, least) if least < before else (Correction(), before, before)


def _keys(left: str, right: str) -> tuple[tuple[str, str], ...]:
    return (_ANY, _ANY), (left, _ANY), (_ANY, right), (left, right)


def _fit(examples: Sequence[Example], ridge: float) -> Correction:
    """Robust ridge regression, by backfitting one kind of shift at a time."""
    numbers: dict[tuple[str, str], int] = {}
    columns = np.array([[numbers.setdefault(key, len(numbers)) for key in _keys(*each[:2])] for each in examples]).T
    shifts, residuals = np.zeros(len(numbers)), np.array([each.error for each in examples])
    for _ in range(_SWEEPS):
        for column in columns:
            weights = _OUTLIER_SECONDS / np.maximum(np.abs(residuals), _OUTLIER_SECONDS)
            residuals += shifts[column]
            sums, counts = (np.bincount(column, each, len(shifts)) for each in (weights * residuals, weights))
            shifts[column] = (sums / (counts + ridge))[column]
            residuals -= shifts[column]
    return Correction(dict(zip(numbers, shifts.round(5).tolist())))
