"""Where each word of a path starts and ends, found by matching its phones to the lexicon."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from pyadapt.model.transitions import Transitions
from pyadapt.runtime.arrays import Array

Lexicon = Mapping[int, Sequence[tuple[int, ...]]]  # each word's pronunciations, with silence as word 0
Place = tuple[int, int]  # phones matched, words matched


class WordTime(NamedTuple):
    word: int  # 0 is optional silence
    start: int
    frames: int


def word_times(words: Array, alignment: Array, transitions: Transitions, lexicon: Lexicon) -> list[WordTime] | None:
    """None if the phones do not spell the words. A path that the search cut off may end inside its last word."""
    starts = [*transitions.phone_starts(alignment).tolist(), len(alignment)]
    phones, spoken = tuple(transitions.phone_of[alignment[starts[:-1]]].tolist()), words.tolist()
    came_from = _match(phones, spoken, lexicon)
    place = at, done = max(came_from, key=lambda each: each[::-1], default=(0, 0))
    times = []
    while place in came_from:
        end = starts[place[0]]
        place, word = came_from[place]
        times.append(WordTime(word, starts[place[0]], end - starts[place[0]]))
    times.reverse()
    if at < len(phones):
        # A graph may write a word only after its first phones: those then belong to no word.
        candidates = (spoken[done], 0) if done < len(spoken) else lexicon
        begun = [
            word
            for word in candidates
            if any(each[: len(phones) - at] == phones[at:] for each in lexicon.get(word, ()))
        ]
        if not begun:
            return None
        times.append(WordTime(begun[0] if done < len(spoken) else 0, starts[at], len(alignment) - starts[at]))
        done += times[-1].word > 0
    # It may also write a word just before its first phone.
    return times + [WordTime(word, len(alignment), 0) for word in spoken[done:]] if len(spoken) - done <= 1 else None


def _match(phones: tuple[int, ...], words: list[int], lexicon: Lexicon) -> dict[Place, tuple[Place, int]]:
    """Each place that whole words reach, with the place and the word that lead to it."""
    came_from: dict[Place, tuple[Place, int]] = {}
    unexplored = [(0, 0)]
    while unexplored:
        place = at, done = unexplored.pop()
        for word in (0, *words[done : done + 1]):
            for spelling in lexicon.get(word, ()):
                after = at + len(spelling), done + (word > 0)
                if after != place and after not in came_from and phones[at : after[0]] == spelling:
                    came_from[after] = place, word
                    unexplored.append(after)
    return came_from
