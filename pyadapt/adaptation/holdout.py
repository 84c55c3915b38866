"""The plan of a hold-out: which speakers go together, what each adapts on, and when a difference counts."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pyadapt.adaptation.evidence import Speech
from pyadapt.model.posterior import Posterior
from pyadapt.runtime.arrays import Array

Settings = dict[str, Any]

FOLDS = 4
_LEAST_GROUPS = 6


def assign_folds(groups: Iterable[str]) -> dict[str, int]:
    """Each group's fold. There are none if the groups are too few."""
    names = sorted(set(groups))
    if len(names) < _LEAST_GROUPS:
        return {}
    return {names[index]: turn % FOLDS for turn, index in enumerate(np.random.default_rng(0).permutation(len(names)))}


def spread_over(count: int, most: int) -> Array:
    """At most `most` evenly spaced indices below `count`."""
    return np.arange(min(count, most)) * count // max(min(count, most), 1)


def leading(speech: Sequence[Speech], frames: int) -> list[Speech]:
    """The fewest first utterances that hold `frames`, or all."""
    return list(speech[: int(np.searchsorted(np.cumsum([len(each.features) for each in speech]), frames)) + 1])


def split_speech(speech: Sequence[Speech], adapting: int, testing: int) -> tuple[list[Speech], list[Speech]]:
    """About `adapting` frames to adapt on and `testing` to test on, of at least two utterances. Tests with other words
    come first: a setting that only learns the enrolled words must not look good."""
    enrolled = leading(speech[:-1], adapting)
    heard, rest = {each.words.tobytes() for each in enrolled}, speech[len(enrolled) :]
    return enrolled, leading([each for each in rest if each.words.tobytes() not in heard] or rest, testing)


def frames_of(speech: Speech, frames: slice) -> Speech:
    """Part of an aligned utterance, which has one pdf a frame."""
    pdfs = Posterior.from_alignment(speech.pdfs.ids[frames])
    return replace(speech, features=speech.features[frames], pdfs=pdfs, alignment=speech.alignment[frames])


def is_lower(after: Array, before: Array, standard_errors: float = 1.0) -> bool:
    """Whether the losses (groups,) fall by more than so many standard errors of their paired difference."""
    falls = before - after
    return bool(len(falls) > 1 and falls.sum() > max(standard_errors * falls.std(ddof=1) * np.sqrt(len(falls)), 1e-6))


def climb(
    start: Settings,
    grid: Mapping[str, Sequence[Any]],
    losses: Callable[[list[Settings]], list[Array]],
    standard_errors: float = 1.0,
) -> Settings:
    """From `start`, move one setting at a time along its ordered values, while the loss clearly falls. So where the
    held-out speakers cannot tell, `start` stands. `losses` gives each group's for each of several settings."""
    best = dict(start)
    for name, values in grid.items():
        steps = [-1, 1]
        while steps := [step for step in steps if 0 <= values.index(best[name]) + step < len(values)]:
            moved = [best | {name: values[values.index(best[name]) + step]} for step in steps]
            here, *there = losses([best, *moved])
            winner = int(np.argmin([each.sum() for each in there]))
            if not is_lower(there[winner], here, standard_errors):
                break
            best, steps = moved[winner], [steps[winner]]
    return best
