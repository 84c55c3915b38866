"""A time mark, and the ways to make partial labels from full ones."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from pyadapt.data.frame_clock import FrameClock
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


def labelled_frames(marks: Sequence[Mark], clock: FrameClock) -> int:
    return sum(after - first for first, after in (clock.span(mark.start, mark.end) for mark in marks))


def inner_frames(first: int, after: int, count: int) -> tuple[int, int]:
    """Section 4: a unit loses the labels of `count` frames, half at each end, and keeps at least one."""
    dropped = min(count, after - first - 1)
    return first + dropped // 2, after - (dropped + 1) // 2


def drop_frames(marks: Sequence[Mark], count: int, clock: FrameClock) -> list[Mark]:
    spans = (inner_frames(*clock.span(mark.start, mark.end), count) for mark in marks)
    return [
        replace(mark, start=clock.seconds(first), end=clock.seconds(after))
        for mark, (first, after) in zip(marks, spans)
    ]


def keep_one_frame(marks: Sequence[Mark], places: Sequence[float], clock: FrameClock) -> list[Mark]:
    """A tap for each mark, at its share `places[i]`, in [0, 1), of the way through."""
    taps = []
    for mark, place in zip(marks, places):
        first, after = clock.span(mark.start, mark.end)
        time = clock.seconds(first + int(place * (after - first)) + 0.5)
        taps.append(replace(mark, start=time, end=time))
    return taps
