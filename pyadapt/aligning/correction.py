"""What marks teach about where people put each kind of boundary.

People follow conventions: a stop begins with its closure, a word ends when its last murmur does. A conditional logit
model scores the times near each boundary by cues in the sound there, with weights that depend on the two phones, and
the boundary moves to the median of the result. With no weights, nothing moves.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.special import log_softmax, softmax

from pyadapt.runtime.arrays import Array

CUES, TRAITS = 19, 10

_STEP, _REACH, _MARGIN = 0.005, 12, 5  # seconds between the times tried; steps to each side; further steps for cues
_OFFSETS = _STEP * np.arange(-_REACH, _REACH + 1)
_RIDGE = 200.0
_ITERATIONS = 40
_WORD_WEIGHT = 2.0  # boundaries between words are fewer, and matter more
_MOST_BOUNDARIES, _LEAST_BOUNDARIES = 6000, 20
# About the standard deviations of the first cepstra, unliftered, so that one ridge suits all weights.
_SPREADS = np.array([16.0, 6.0, 4.0])


@dataclass(frozen=True)
class Timing:
    """A passage's phones with their boundaries, which are (phones + 1,) seconds."""

    phones: list[str]
    parts_words: Array  # (phones - 1,) bool: whether each inner boundary has a word's edge
    expected: Array  # by the model
    edges: Array  # the same, sharpened
    spectra: Array  # (T, D): cepstra without their mean and their lifter
    times: Array  # (T,): the middle of each frame

    @cached_property
    def _means(self) -> Array:
        """(phones, D)"""
        first = np.minimum(self.times.searchsorted(self.edges[:-1]), len(self.times) - 1)
        after = np.maximum(self.times.searchsorted(self.edges[1:]), first + 1)
        sums = np.cumsum(np.pad(self.spectra, ((1, 0), (0, 0))), axis=0)
        return (sums[after] - sums[first]) / (after - first)[:, None]

    def traits(self, phones: Sequence[str]) -> Array:
        """What kind each inner boundary is: (boundaries, TRAITS + 2 * phones). The sound of its two phones lets what is
        learned of one phone serve those like it."""
        sounds = self._means[:, np.arange(3) % self.spectra.shape[1]] / _SPREADS
        lengths = 2 * np.log(np.clip(np.diff(self.edges), 0.02, 0.25) / 0.07)
        names = 2.0 * (np.array(self.phones)[:, None] == np.array(phones))
        sides = (each[side] for each in (sounds, lengths, names) for side in (slice(-1), slice(1, None)))
        return np.column_stack([np.full(len(self.parts_words), 5), 2.0 * self.parts_words - 0.6, *sides]).astype("f4")

    def cues(self) -> Array:
        """What is heard at each time that is tried for each inner boundary: (boundaries, times, CUES)."""
        grid = self.edges[1:-1, None] + _STEP * np.arange(-_REACH - _MARGIN, _REACH + _MARGIN + 1)
        near = np.stack([np.interp(grid, self.times, column) for column in self.spectra.T], axis=2)
        left, way = self._means[:-1, None], np.diff(self._means, axis=0)[:, None]
        # From 0 at the mean of the phone before to 1 at that of the phone after.
        progress = np.clip(((near - left) * way).sum(axis=2) / ((way**2).sum(axis=2) + 1), -0.3, 1.3)
        change = np.pad(np.log1p(np.linalg.norm(near[:, 2:] - near[:, :-2], axis=2)), ((0, 0), (1, 1)))

        def at(values: Array, steps: int = 0) -> Array:
            return values[:, _MARGIN + steps : values.shape[1] - _MARGIN + steps]

        times, offsets = at(grid), _OFFSETS / 0.035
        crowding = np.maximum(self.edges[:-2, None] + 0.02 - times, 0) + np.maximum(
            times + 0.02 - self.edges[2:, None], 0
        )
        cues = [offsets, 2 * abs(offsets), offsets**2, abs(times - self.expected[1:-1, None]) / 0.018, crowding / 0.01]
        cues += [2 * at(progress), 6 * (at(progress) - 0.5) ** 2, at(near[:, :, 0]) / 8]
        cues += [4 * (at(progress, 2) - at(progress, -2)), 2.5 * (at(progress, 5) - at(progress, -5))]
        cues += [2.5 * at(change, steps) for steps in (-3, 0, 3)]
        for index, spread in enumerate(_SPREADS / 2):
            column = near[:, :, index % near.shape[2]] / spread
            cues += [
                2 * np.tanh(at(column, 2) - at(column, -2)),
                2 * np.tanh(at(column, 3) + at(column, -3) - 2 * at(column)),
            ]
        return np.stack(np.broadcast_arrays(*cues), axis=2).astype("f4")


@dataclass(frozen=True)
class Correction:
    phones: tuple[str, ...] = ()
    weights: Array = field(default_factory=lambda: np.zeros((TRAITS, CUES), "f4"))  # (TRAITS + 2 * phones, CUES)

    def apply(self, timing: Timing) -> Array:
        """(phones + 1,) seconds. The two ends stay, and every phone keeps a third of its length."""
        if not self.phones or len(timing.phones) < 2:
            return timing.edges
        least = (timing.edges - timing.edges[0]) / 3
        spare = timing.edges + np.pad(_moves(timing.traits(self.phones), timing.cues(), self.weights), 1) - least
        spare = np.clip(spare, spare[0], spare[-1])
        return least + (np.maximum.accumulate(spare) + np.minimum.accumulate(spare[::-1])[::-1]) / 2


MarkedTiming = tuple[Timing, dict[int, float]]  # with people's times, by place among the edges


def mark_errors(marked: Sequence[MarkedTiming]) -> Array:
    """Each mark less the model's boundary, in seconds."""
    return np.array([time - timing.edges[place] for timing, times in marked for place, time in times.items()])


def fit_correction(marked: Sequence[MarkedTiming]) -> tuple[Correction, float, float]:
    """With the mean error in seconds before it and after it. For the latter, each half of the boundaries is corrected
    by the other. If that does not help, nothing is corrected."""
    errors = mark_errors(marked)
    before = float(abs(errors).mean())
    if len(errors) < _LEAST_BOUNDARIES:
        return Correction(), before, before
    marked = [each for each in marked if each[1]][:: len(errors) // _MOST_BOUNDARIES + 1]
    used = [(timing, np.array(list(times)) - 1) for timing, times in marked]
    phones = tuple(sorted({phone for timing, _ in used for phone in timing.phones}))
    errors = mark_errors(marked)
    traits = np.vstack([timing.traits(phones)[places] for timing, places in used])
    cues = np.vstack([timing.cues()[places] for timing, places in used])
    is_early = np.arange(len(errors)) < len(errors) // 2
    left = [
        errors[half] - _moves(traits[half], cues[half], _fit(traits[~half], cues[~half], errors[~half]))
        for half in (is_early, ~is_early)
    ]
    before, after = float(abs(errors).mean()), float(abs(np.concatenate(left)).mean())
    return (
        (Correction(phones, _fit(traits, cues, errors)), before, after)
        if after < before
        else (Correction(), before, before)
    )


def _scores(traits: Array, cues: Array, weights: Array) -> Array:
    """(boundaries, times)"""
    return (cues @ (traits @ weights)[:, :, None])[:, :, 0]


def _moves(traits: Array, cues: Array, weights: Array) -> Array:
    shares = softmax(_scores(traits, cues, weights).astype(float), axis=1)
    # Each time stands for a step around it. The steps below the median add up to its distance from the first.
    below = np.clip((0.5 - (shares.cumsum(axis=1) - shares)) / np.maximum(shares, 1e-12), 0, 1).sum(axis=1)
    return _OFFSETS[0] + _STEP * (below - 0.5)


def _fit(traits: Array, cues: Array, errors: Array) -> Array:
    """Each mark is blurred by a step, since people do not place them more finely."""
    from scipy.optimize import minimize  # slow to load, and only marks need it

    wanted = softmax(-0.5 * ((_OFFSETS - np.clip(errors, _OFFSETS[0], _OFFSETS[-1])[:, None]) / _STEP) ** 2, axis=1)
    counts = np.where(traits[:, 1:2] > 0, _WORD_WEIGHT, 1).astype("f4")
    wanted = counts * wanted.astype("f4")

    def loss(flat: Array) -> tuple[float, Array]:
        logs = log_softmax(_scores(traits, cues, flat.reshape(-1, CUES).astype("f4")), axis=1)
        gradient = traits.T @ ((counts * np.exp(logs) - wanted)[:, None] @ cues)[:, 0]
        return _RIDGE / 2 * float(flat @ flat) - float(
            (wanted * logs).sum(dtype=float)
        ), _RIDGE * flat + gradient.ravel()

    found = minimize(
        loss, np.zeros(traits.shape[1] * CUES), jac=True, method="L-BFGS-B", options={"maxiter": _ITERATIONS}
    )
    return found.x.reshape(-1, CUES).astype("f4")
