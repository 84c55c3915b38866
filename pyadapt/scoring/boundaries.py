"""How far the boundaries of units lie from a reference's."""

from collections.abc import Mapping, Sequence

import numpy as np

from pyadapt.data.labels.marks import PAUSE_LABELS, Mark
from pyadapt.runtime.arrays import Array
from pyadapt.scoring.bootstrap import ConfidenceInterval, wer_interval

_NEAR_MS = 20


def boundary_errors(reference: Sequence[Mark], found: Sequence[Mark]) -> Array | None:
    """In ms, for the start and the end of each unit but pauses: (2 * units,). None if the units differ."""
    ours, theirs = ([m for m in marks if m.label.casefold() not in PAUSE_LABELS] for marks in (found, reference))
    if [mark.label.casefold() for mark in ours] != [mark.label.casefold() for mark in theirs]:
        return None
    return 1000 * np.abs([(one.start - other.start, one.end - other.end) for one, other in zip(ours, theirs)]).ravel()


def boundary_table(systems: Mapping[str, list[Array]], groups: Sequence[str]) -> tuple[list[str], list[list[str]]]:
    """Each system has the errors of the same utterances, and is set against the first."""
    counts = [len(errors) for errors in next(iter(systems.values()))]
    sums = {name: np.array([each.sum() for each in errors]) for name, errors in systems.items()}
    baseline = next(iter(sums))

    def mean(totals: Array) -> ConfidenceInterval:
        return wer_interval(totals / 100, counts, groups)  # the same ratio of sums as a WER, but not in percent

    rows = [
        [
            name,
            mean(sums[name]).format(),
            "" if name == baseline else mean(sums[name] - sums[baseline]).format(signed=True),
            f"{100 * (np.concatenate(errors) <= _NEAR_MS + 1e-6).mean():.1f}",
        ]
        for name, errors in systems.items()
    ]
    return ["system", "boundary error, ms", f"against {baseline}", f"% within {_NEAR_MS} ms"], rows
