"""A long recording as short passages."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from pyadapt.aligning.locating import NOT_FOUND, Locator
from pyadapt.aligning.model import AlignmentModel
from pyadapt.aligning.passage import Passage, smoothed
from pyadapt.aligning.speller import Speller
from pyadapt.model.features.cmvn import cmvn_stats
from pyadapt.runtime.arrays import Array

# In frames.
_SHORTEST, _LONGEST = 150, 1500
_CLEAR_PAUSE = 25
_MARGIN = 40  # of pause at each end of a passage
_STRAY_SOUND = 40  # between two words, that is a breath or a stumble and no passage of its own
_REPORTED_SPEECH = 150

_ALWAYS_BRIDGED_WORDS, _MOST_BRIDGED_WORDS = 4, 12
_FRAMES_A_LETTER = 2, 25  # the rates at which a few words that were not found may have been spoken
_WHOLE_SECONDS = 120.0  # a recording this short is aligned whole if its words are not found


def cut_long(model: AlignmentModel, speller: Speller, passage: Passage) -> tuple[list[Passage], list[str]]:
    """With a line for each part of the transcript that is not spoken, and each part of the audio that it lacks."""
    if not passage.is_long or not len(passage.cepstra):
        return [passage], []
    locator = Locator(model, speller, passage)
    spans = locator.locate()
    if passage.seconds <= _WHOLE_SECONDS and (spans[:, 0] == NOT_FOUND).mean() > 0.8:
        return [passage], []
    return cut(passage, spans, locator.quiet)


def cut_at_marks(passage: Passage) -> list[Passage]:
    """Where marks on words say enough, no model is needed."""
    spans = np.full((len(passage.words), 2), NOT_FOUND)
    for place, mark in passage.word_marks.items():
        spans[place] = np.minimum(passage.clock.span(mark.start, mark.end), len(passage.cepstra))
    return cut(passage, spans, np.ones(len(passage.cepstra), bool))[0]


def cut(passage: Passage, spans: Array, quiet: Array) -> tuple[list[Passage], list[str]]:
    """`spans` has each word's frames (words, 2), and `quiet` each frame's verdict (T,)."""
    frames, words = len(quiet), passage.words
    # Rows of word, first frame and end frame, with the two ends of the recording.
    found = np.flatnonzero(spans[:, 0] != NOT_FOUND)
    rows = np.vstack([[-1, 0, 0], np.column_stack([found, spans[found]]), [len(words), frames, frames]])
    spoken = np.concatenate([[0], np.cumsum(~quiet)])
    breaks, problems = [0], []
    for index, ((word, _, begin), (following, end, _)) in enumerate(pairwise(rows.tolist()), 1):
        missing, sound = words[word + 1 : following], int(spoken[max(end, begin)] - spoken[begin])
        if _bridges(missing, sound, end - begin):
            continue
        breaks.append(index)
        start, stop = passage.clock.seconds(begin), passage.clock.seconds(end)
        if missing:
            quoted = " ".join(missing if len(missing) < 8 else [*missing[:4], "...", *missing[-3:]])
            problems.append(f"{len(missing)} words are not heard near {start:.1f} s ('{quoted}')")
        if sound > _REPORTED_SPEECH:
            problems.append(f"the sound from {start:.1f} to {stop:.1f} s is not in the transcript")
    pieces, whole = [], cmvn_stats(passage.cepstra)
    for low, high in pairwise([*breaks, len(rows)]):
        for first, after in _sentences(rows, low, high):
            begin, end = _margin(rows, first, -1, quiet), _margin(rows, after - 1, 1, quiet)
            places = range(max(rows[first, 0], 0), min(rows[after - 1, 0] + 1, len(words)))
            if places and begin < end:
                pieces.append(excerpt(passage, places, begin, end, whole))
    return pieces, problems


def _bridges(missing: list[str], sound: int, frames: int) -> bool:
    """Whether a gap is better aligned with its neighbours than left out."""
    letters = sum(map(len, missing))
    fits = frames >= _FRAMES_A_LETTER[0] * letters or len(missing) <= _ALWAYS_BRIDGED_WORDS
    few = len(missing) <= _MOST_BRIDGED_WORDS and frames <= _LONGEST
    return fits and few and sound <= _STRAY_SOUND + _FRAMES_A_LETTER[1] * letters


def _sentences(rows: Array, low: int, high: int) -> Iterator[tuple[int, int]]:
    """Cut a run of rows at its longest pauses, until no part is too long or has a clear pause."""
    waiting = [(low, high)]
    while waiting:
        low, high = waiting.pop()
        begin, end, before, after = rows[low, 1], rows[high - 1, 2], rows[low : high - 1], rows[low + 1 : high]
        is_long, pauses = end - begin > _LONGEST, after[:, 1] - before[:, 2]
        room = np.minimum(before[:, 2] - begin, end - after[:, 1])
        allowed = (after[:, 0] == before[:, 0] + 1) & ((room >= _SHORTEST) | (pauses > 2 * _SHORTEST))
        merit = np.where(allowed & (is_long | (pauses >= _CLEAR_PAUSE)), pauses + room / (end - begin + 1), -np.inf)
        if np.isfinite(merit).any():
            middle = low + 1 + int(merit.argmax())
            waiting += [(middle, high), (low, middle)]
        else:
            yield low, high


def _margin(rows: Array, index: int, side: int, quiet: Array) -> int:
    """The frame at which a passage ends that has this row first (`side` -1) or last (1)."""
    edge = int(rows[index, 2 if side > 0 else 1])
    if not 0 <= index + side < len(rows):
        return edge
    gap = max(side * (int(rows[index + side, 1 if side > 0 else 2]) - edge), 0)
    room = min(gap // 2 if 0 < index + side < len(rows) - 1 else gap, _MARGIN)
    beyond = quiet[edge : edge + room] if side > 0 else quiet[edge - room : edge][::-1]
    # A word's tail is not quiet, so the pause runs to the last quiet frame.
    return edge + side * int(np.flatnonzero(beyond).max(initial=-1) + 1)


def excerpt(passage: Passage, places: range, begin: int, end: int, prior: Array) -> Passage:
    """Some of the words and frames, with a cepstral mean of their own that leans on `prior`."""
    clock, cepstra = passage.clock, passage.cepstra[begin:end]
    start = clock.seconds(begin) if begin else passage.start
    stop = clock.seconds(end) if end < len(passage.cepstra) else passage.end
    return replace(
        passage,
        name=f"{passage.name}-{begin:07d}",
        words=passage.words[places.start : places.stop],
        cepstra=cepstra,
        clock=replace(clock, origin=clock.seconds(begin)),
        start=start,
        end=stop,
        cmvn=smoothed(cmvn_stats(cepstra), prior),
        word_marks={place - places.start: passage.word_marks[place] for place in places if place in passage.word_marks},
        phone_marks=[mark for mark in passage.phone_marks if start <= (mark.start + mark.end) / 2 < stop],
    )
