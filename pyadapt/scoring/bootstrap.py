"""95% intervals of WER, and of a difference in WER, by resampling whole groups (Bisani and Ney, ICASSP 2004)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

_RESAMPLES = 10_000
_DRAWS_AT_ONCE = 2**21


@dataclass(frozen=True)
class ConfidenceInterval:
    """In points of WER. The bounds are NaN if there is only one group to resample."""

    value: float
    low: float
    high: float

    @property
    def excludes_zero(self) -> bool:
        return self.low > 0 or self.high < 0

    def format(self, signed: bool = False) -> str:
        spec = "+.2f" if signed else ".2f"
        bounds = "one group: no interval" if math.isnan(self.low) else f"{self.low:{spec}}, {self.high:{spec}}"
        return f"{self.value:{spec}} [{bounds}]"


def wer_interval(errors: ArrayLike, words: ArrayLike, groups: Sequence[str]) -> ConfidenceInterval:
    """Each argument has one entry per utterance: its errors, its reference words, and its speaker or group."""
    _, group_of = np.unique(np.asarray(groups), return_inverse=True)
    group_errors, group_words = (np.bincount(group_of, np.asarray(each, np.float64)) for each in (errors, words))
    value, count = float(100 * group_errors.sum() / max(group_words.sum(), 1)), len(group_words)
    if count < 2:
        return ConfidenceInterval(value, math.nan, math.nan)
    random = np.random.default_rng(0)
    rates, step = [], max(_DRAWS_AT_ONCE // count, 1)
    for done in range(0, _RESAMPLES, step):
        drawn = random.integers(count, size=(min(step, _RESAMPLES - done), count))
        rates.append(100 * group_errors[drawn].sum(1) / np.maximum(group_words[drawn].sum(1), 1))
    low, high = np.percentile(np.concatenate(rates), [2.5, 97.5])
    return ConfidenceInterval(value, float(low), float(high))


def paired_interval(before: ArrayLike, after: ArrayLike, words: ArrayLike, groups: Sequence[str]) -> ConfidenceInterval:
    """The WER of `after` minus that of `before`, both given as errors on the same utterances. Negative is better."""
    return wer_interval(np.asarray(after, np.float64) - np.asarray(before, np.float64), words, groups)
