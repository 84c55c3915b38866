"""A time mark, and the ways to make partial labels from full ones."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from pyadapt.runtime.errors import PyadaptError

Unit = Literal["word", "phone"]

PAUSE = "<sil>"
# What aligners and corpora call a pause, in lower case.
PAUSE_LABELS = frozenset({PAUSE, "<eps>", "sil", "sp", "pau", "h#"})
_LATEST_SECONDS = 1e7


@dataclass(frozen=True)
class Mark:
    """From `start` to `end`, in seconds, the unit `label` is being spoken. A mark of no length is a tap."""

    label: str
    start: float
    end: float
    where: str = ""  # file and line

    def __post_init__(self) -> None:
        if not max(abs(self.start), abs(self.end)) < _LATEST_SECONDS:
            raise PyadaptError(f"{self.where}: {self.end:g} is not a time in a recording; give times in seconds")

    def frames(self, frame_shift: float) -> tuple[int, int]:
        """The first frame and the one after the last. Frame t lasts from t to t + 1 shifts, as in Kaldi's CTM."""
        start, end = sorted((self.start / frame_shift, self.end / frame_shift))
        first, after = math.floor(start + 0.5 + 1e-6), math.floor(end + 0.5 + 1e-6)
        if first == after:
            first = math.floor((start + end) / 2 + 1e-6)
        return first, max(after, first + 1)


def labelled_frames(marks: Sequence[Mark], frame_shift: float) -> int:
    return sum(after - first for first, after in (mark.frames(frame_shift) for mark in marks))


def inner_frames(first: int, after: int, count: int) -> tuple[int, int]:
    """Section 4: a unit loses the labels of `count` frames, half at each end, and keeps at least one."""
    dropped = min(count, after - first - 1)
    return first + dropped // 2, after - (dropped + 1) // 2


def drop_frames(marks: Sequence[Mark], count: int, frame_shift: float) -> list[Mark]:
    spans = (inner_frames(*mark.frames(frame_shift), count) for mark in marks)
    return [
        replace(mark, start=first * frame_shift, end=after * frame_shift) for mark, (first, after) in zip(marks, spans)
    ]


def keep_one_frame(marks: Sequence[Mark], places: Sequence[float], frame_shift: float) -> list[Mark]:
    """A tap for each mark, at its share `places[i]`, in [0, 1), of the way through."""
    taps = []
    for mark, place in zip(marks, places):
        first, after = mark.frames(frame_shift)
        time = (first + int(place * (after - first)) + 0.5) * frame_shift
        taps.append(replace(mark, start=time, end=time))
    return taps
