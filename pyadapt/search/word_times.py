"""Where each word of a path starts and ends, found by matching its phones to the lexicon."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from pyadapt.model.transitions import Transitions
from pyadapt.support.arrays import Array


class WordTime(NamedTuple):
    word: int  # 0 is optional silence
    start: int
    frames: int


def word_times(
    words: Array, alignment: Array, transitions: Transitions, lexicon: Mapping[int, Sequence[tuple[int, ...]]]
) -> list[WordTime] | None:
    """None if the phones do not spell the words. `lexicon` has each word's pronunciations, and silence as word 0."""
    starts = [*transitions.phone_starts(alignment).tolist(), len(alignment)]
    phones = tuple(transitions.phone_of[alignment[starts[:-1]]].tolist())
    # A place is (phones matched, words matched); each remembers the place and the word that led to it.
    goal = len(phones), len(words)
    came_from: dict[tuple[int, int], tuple[tuple[int, int], int]] = {}
    unexplored = [(0, 0)]
    while unexplored and goal not in came_from:
        place = at, done = unexplored.pop()
        for word in (0, *words[done : done + 1].tolist()):
            for spelling in lexicon.get(word, ()):
                after = at + len(spelling), done + (word > 0)
                if after != place and after not in came_from and phones[at : after[0]] == spelling:
                    came_from[after] = place, word
                    unexplored.append(after)
    times = []
    while goal in came_from:
        end = starts[goal[0]]
        goal, word = came_from[goal]
        times.append(WordTime(word, starts[goal[0]], end - starts[goal[0]]))
    return times[::-1] if goal == (0, 0) else None
