"""A search that follows a transcript through audio, and can lose it and find it again anywhere.

The transcript is one chain of states, with a pause before each word. Beside the chain stands one state for any other
speech. A path can leave for it after a word, and come back before any word, which costs more the further that word is
from the one that was due.
"""

import math
from typing import NamedTuple

import numpy as np

from pyadapt.runtime.arrays import Array
from pyadapt.runtime.kernels import kernel

# Costs are in frames of a wrong transcript, which lose 1 each.
_LEAVE, _RETURN, _PER_LOG_WORD, _BACKWARDS = 6.0, 10.0, 1.5, 8.0
_BEAM = 45.0
_LOST = 3.0  # the other speech is this close to the best path before a quick search tries to return
_NEAR_WORDS, _FAR_STRIDE = 30, 8  # beyond the near words, a quick search tries one in so many


class Chain(NamedTuple):
    columns: Array  # (states,) int32: each state's column of the scores
    pauses: Array  # (words + 1,) int32: the state before each word, and the one after the last
    words: Array  # (states,) int32: the word that each state is in or before


@kernel
def follow(
    chain: Chain, scores: Array, other: Array, due: int, first: int, after: int, thorough: bool, ends: bool
) -> tuple[Array, float]:
    """The words from `first` up to `after` on the best path, as rows of word, first frame and end frame; and the
    path's score. `scores` is (T, columns), `other` (T,) scores other speech, and the word `due` comes first if
    nothing is missing. With `ends`, the last word is due at the last frame."""
    columns, pauses, words = chain
    size, last = len(columns), pauses[after]
    # By state, for this frame and the next: the score, when the word began, and the row of the word before.
    total, began, before = np.full((2, size), -np.inf), np.zeros((2, size), np.int32), np.zeros((2, size), np.int32)
    active, counts = np.empty((2, size), np.int32), np.zeros(2, np.int64)
    rows, used = np.empty((4096, 4), np.int32), 0
    lost, lost_row, lost_due, best = -1.0, -1, due, 0.0

    def enter(side: int, state: int, score: float, start: int, row: int) -> None:
        if score > total[side, state]:
            if total[side, state] == -np.inf:
                active[side, counts[side]] = state
                counts[side] += 1
            total[side, state], began[side, state], before[side, state] = score, start, row

    enter(0, pauses[due], 0.0, 0, -1)
    for frame in range(len(scores)):
        now, coming, floor = frame % 2, 1 - frame % 2, best - _BEAM
        if used + counts[now] >= len(rows):
            rows = np.concatenate((rows, np.empty((len(rows) + counts[now], 4), np.int32)))
        counts[coming] = 0
        if (thorough or lost > best - _LOST) and frame % 2 == 0:
            for word in range(lost_due if thorough else first, after):
                if thorough or 0 <= word - lost_due < _NEAR_WORDS or word % _FAR_STRIDE == 0:
                    cost = _RETURN + _PER_LOG_WORD * math.log1p(abs(word - lost_due)) + _BACKWARDS * (word < lost_due)
                    enter(coming, pauses[word] + 1, lost - cost, frame, lost_row)
        for index in range(counts[now]):
            state = active[now, index]
            score, start, row, word = total[now, state], began[now, state], before[now, state], words[state]
            total[now, state] = -np.inf
            if score < floor:
                continue
            enter(coming, state, score, start, row)
            if state != pauses[word]:
                if state + 1 < pauses[word + 1]:
                    enter(coming, state + 1, score, start, row)
                    continue
                rows[used, 0], rows[used, 1], rows[used, 2], rows[used, 3] = word, start, frame, row
                row, used, word, state = used, used + 1, word + 1, state + 1
                enter(coming, state, score, frame, row)
            if state < last:
                enter(coming, state + 1, score, frame, row)
            if score - _LEAVE > lost:
                lost, lost_row, lost_due = score - _LEAVE, row, word
        best = lost = lost + other[frame]
        for index in range(counts[coming]):
            state = active[coming, index]
            total[coming, state] += scores[frame, columns[state]]
            best = max(best, total[coming, state])

    side, winner = len(scores) % 2, -1
    best, row = lost - _RETURN * (ends and lost_due < after), lost_row
    for index in range(counts[side]):
        state = active[side, index]
        score = total[side, state] - (_LEAVE + _RETURN) * (ends and state < last - 1)
        if score > best:
            best, row, winner = score, before[side, state], state
    if ends and winner == last - 1:
        rows = np.concatenate((rows, np.empty((1, 4), np.int32)))
        rows[used, 0], rows[used, 1], rows[used, 2], rows[used, 3] = after - 1, began[side, winner], len(scores), row
        row = used
    path, count = np.empty((len(scores) + 1, 3), np.int32), 0
    while row >= 0:
        for field in range(3):
            path[count, field] = rows[row, field]
        row, count = rows[row, 3], count + 1
    return path[:count][::-1].copy(), best
