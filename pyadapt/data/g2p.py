"""Guess a word's pronunciation from the lexicon that lacks it.

This is a joint-sequence model (Bisani and Ney, Speech Communication 50, 2008). EM gives each letter of the lexicon its
phones, of which it may have none. An n-gram model over these graphones, smoothed by modified Kneser-Ney (Chen and
Goodman, 1998), then scores the ways to read a new word.
"""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyadapt.data.lexicons import NONSPEECH_PHONES, letters
from pyadapt.data.vocabulary import is_tag
from pyadapt.kaldi.dict_dir import Pronunciation
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.kernels import kernel

_ORDER = 7
_BEAM = 20
_EM_ITERATIONS = 6
_SAMPLE_WORDS = 20000  # enough for all iterations but the last two
_MOST_PHONES = 4  # of one letter, in a script of syllables
_LONGEST_WORD = 60
_TABLE_SIZE = 4194301  # a prime; pairs of a letter and phones share cells only in scripts of thousands of letters
_EDGE = 0  # the graphone before and after each word


class Guesser:
    """Trained at the first guess."""

    def __init__(self, lexicon: Sequence[Pronunciation]) -> None:
        self._lexicon = lexicon

    def guess(self, word: str) -> tuple[str, ...] | None:
        """None for a tag, and for a word with digits or letters that the lexicon does not show how to read."""
        if is_tag(word) or len(word) > _LONGEST_WORD or any(map(str.isdigit, word)):
            return None
        return self._model.read(word) if self._model else None

    @cached_property
    def _model(self) -> "_Model | None":
        # Words are read from their ends, since an ending decides the stress and the vowels before it.
        pairs = [
            (letters(entry.word)[::-1], entry.phones[::-1])
            for entry in self._lexicon
            if NONSPEECH_PHONES.isdisjoint(entry.phones)
            and not is_tag(entry.word)
            and len(entry.word) <= _LONGEST_WORD
            and len(entry.phones) <= _MOST_PHONES * len(entry.word)
        ]
        graphones, sequence = _graphones(pairs) if pairs else ([], np.empty(0))
        return _Model(graphones, sequence) if len(graphones) > 1 else None


def _graphones(pairs: list[tuple[str, tuple[str, ...]]]) -> tuple[list[tuple[str, tuple[str, ...]]], Array]:
    """Each graphone's letter and phones, and the lexicon as one sequence of graphones with `_EDGE` around each word."""
    codes = np.frombuffer("".join(word for word, _ in pairs).encode("utf-32-le", "replace"), np.uint32)
    alphabet, spelled = np.unique(codes, return_inverse=True)
    numbers: dict[str, int] = {}
    phones = np.array([numbers.setdefault(phone, len(numbers)) for _, each in pairs for phone in each], np.int64)
    letter_counts, phone_counts = np.array([(len(word), len(each)) for word, each in pairs]).T
    most = int(np.clip(np.ceil(np.percentile(phone_counts / letter_counts, 95)), 2, _MOST_PHONES))
    chunks = np.zeros((len(phones) + 1, most + 1), np.int64)  # [j, k] numbers the k phones from j on
    for length in range(1, most + 1):
        longer = chunks[:-1, length - 1] * len(numbers) + np.roll(phones, 1 - length)
        chunks[:-1, length] = np.unique(longer, return_inverse=True)[1] + chunks[:, length - 1].max() + 1
    chunk_count = int(chunks.max()) + 1
    rows = spelled.astype(np.int64) * chunk_count
    letter_ends, phone_ends = np.cumsum(letter_counts), np.cumsum(phone_counts)
    weights = np.ones(min(len(alphabet) * chunk_count, _TABLE_SIZE))
    lengths = np.empty(len(rows), np.int64)
    for iteration in range(_EM_ITERATIONS):
        stride = 1 if iteration >= _EM_ITERATIONS - 2 else len(pairs) // _SAMPLE_WORDS + 1
        counts = _align(rows, chunks, letter_ends, phone_ends, weights, 1.0 if iteration else 0.3, stride, lengths)
        weights = counts / max(counts.sum(), 1) + 1e-12
    aligned = lengths >= 0
    word_of = np.repeat(np.arange(len(pairs)), letter_counts)[aligned]
    rows, lengths = rows[aligned], lengths[aligned]
    before = np.cumsum(lengths) - lengths
    starts = (phone_ends - phone_counts)[word_of] + before - before[np.searchsorted(word_of, word_of)]
    _, examples, graphone_of = np.unique(rows + chunks[starts, lengths], return_index=True, return_inverse=True)
    names = list(numbers)
    graphones = [
        (chr(alphabet[rows[at] // chunk_count]), tuple(names[each] for each in phones[starts[at] :][: lengths[at]]))
        for at in examples
    ]
    sequence = np.insert(graphone_of + 1, np.flatnonzero(np.diff(word_of, prepend=-1, append=-1)), _EDGE)
    return [("", ()), *graphones], sequence


@kernel
def _align(
    rows: Array,
    chunks: Array,
    letter_ends: Array,
    phone_ends: Array,
    weights: Array,
    uneven: float,
    stride: int,
    lengths: Array,
) -> Array:
    """Expected counts of the graphones. `lengths` gets each letter's number of phones on the best path, or -1.

    `uneven` weighs a letter that has not exactly one phone. One word in `stride` is read."""
    counts = np.zeros(len(weights))
    most = chunks.shape[1] - 1
    for word in range(0, len(letter_ends), stride):
        letter, phone = (letter_ends[word - 1], phone_ends[word - 1]) if word else (0, 0)
        n, m = letter_ends[word] - letter, phone_ends[word] - phone
        forward, best, backward = np.zeros((n + 1, m + 1)), np.zeros((n + 1, m + 1)), np.zeros((n + 1, m + 1))
        taken = np.zeros((n + 1, m + 1), np.int64)
        forward[0, 0] = best[0, 0] = backward[n, m] = 1.0
        for i in range(n):
            for j in range(min(m, most * i) + 1):
                for k in range(min(most, m - j) + 1):
                    weight = weights[(rows[letter + i] + chunks[phone + j, k]) % len(weights)]
                    weight *= 1.0 if k == 1 else uneven
                    forward[i + 1, j + k] += forward[i, j] * weight
                    if best[i, j] * weight > best[i + 1, j + k] * (1 + 1e-9):  # so that a tie always goes one way
                        best[i + 1, j + k], taken[i + 1, j + k] = best[i, j] * weight, k
        left = m
        for i in range(n - 1, -1, -1):
            if best[n, m] < 1e-300:
                lengths[letter + i] = -1
                continue
            lengths[letter + i] = taken[i + 1, left]
            left -= taken[i + 1, left]
            for j in range(min(m, most * i) + 1):
                for k in range(min(most, m - j) + 1):
                    cell = (rows[letter + i] + chunks[phone + j, k]) % len(weights)
                    onward = weights[cell] * (1.0 if k == 1 else uneven) * backward[i + 1, j + k]
                    backward[i, j] += onward
                    counts[cell] += forward[i, j] * onward / forward[n, m]
    return counts


@dataclass(frozen=True)
class _Level:
    """The n-grams of one order. A history is 0 at the start of a word, or 1 + an n-gram of the level below."""

    keys: Array  # (n-grams,) sorted: history * graphones + graphone
    shares: Array  # (n-grams,) discounted count over the history's total
    backoffs: Array  # (histories,)


class _Model:
    def __init__(self, graphones: list[tuple[str, tuple[str, ...]]], sequence: Array) -> None:
        self._phones = [phones for _, phones in graphones]
        self._readings: dict[str, list[int]] = {}
        for number, (letter, _) in enumerate(graphones):
            self._readings.setdefault(letter, []).append(number)
        self._levels: list[_Level] = []
        size, tokens = len(graphones), sequence[1:]
        keys, ngram_at = np.unique(tokens, return_inverse=True)
        histories = 1
        for order in range(1, _ORDER + 1):
            counts = np.bincount(ngram_at)
            if order == _ORDER:
                self._levels.append(_smoothed(keys, counts, size, histories))
                break
            history_at = np.where(sequence[:-1] == _EDGE, 0, np.roll(ngram_at, 1) + 1)
            longer_keys, longer_at = np.unique(history_at * size + tokens, return_inverse=True)
            suffixes = np.empty(len(longer_keys), np.int64)
            suffixes[longer_at] = ngram_at
            # Kneser-Ney: a lower order counts the contexts that an n-gram follows.
            self._levels.append(_smoothed(keys, np.bincount(suffixes), size, histories))
            histories, keys, ngram_at = len(keys) + 1, longer_keys, longer_at

    def read(self, word: str) -> tuple[str, ...] | None:
        spelled = []
        for letter in letters(word):
            base = unicodedata.normalize("NFKD", letter.casefold())  # an accent that the lexicon lacks is ignored
            spelled += (
                [letter] if letter in self._readings else [each for each in base if not unicodedata.combining(each)]
            )
        if any(letter not in self._readings and unicodedata.category(letter)[0] != "P" for letter in spelled):
            return None
        histories, scores = np.zeros((1, _ORDER), np.int64), np.zeros(1)
        paths: list[tuple[str, ...]] = [()]
        for letter in [*(each for each in reversed(spelled) if each in self._readings), ""]:
            choices = np.array(self._readings[letter])
            probabilities, following = self._step(histories, choices)
            totals = (scores[:, None] + np.log(probabilities)).ravel()
            kept = np.argsort(-totals, kind="stable")[:_BEAM]
            parents, chosen = np.divmod(kept, len(choices))
            histories, scores = following[parents, chosen], totals[kept]
            paths = [paths[parent] + self._phones[each] for parent, each in zip(parents, choices[chosen])]
        return next((path[::-1] for path in paths if path), None)

    def _step(self, histories: Array, choices: Array) -> tuple[Array, Array]:
        """(beam, order), (choices,) -> probabilities (beam, choices) and histories (beam, choices, order).

        A history of -1 was never seen."""
        size = len(self._phones)
        probabilities = np.full((len(histories), len(choices)), 1 / size)
        following = np.zeros((*probabilities.shape, _ORDER + 1), np.int64)
        for order, level in enumerate(self._levels):
            history = histories[:, order, None]
            keys = history * size + choices
            at = np.minimum(np.searchsorted(level.keys, keys), len(level.keys) - 1)
            seen = level.keys[at] == keys
            probabilities = seen * level.shares[at] + np.where(history < 0, 1, level.backoffs[history]) * probabilities
            following[..., order + 1] = np.where(seen, at + 1, -1)
        return probabilities, following[..., :_ORDER]


def _smoothed(keys: Array, counts: Array, size: int, histories: int) -> _Level:
    n1, n2, n3, n4 = np.bincount(np.minimum(counts, 5), minlength=6)[1:5] + 1
    y = n1 / (n1 + 2 * n2)
    by_count = np.clip([1 - 2 * y * n2 / n1, 2 - 3 * y * n3 / n2, 3 - 4 * y * n4 / n3], 0.1, [0.95, 1.9, 2.9])
    discounts, history = by_count[np.minimum(counts, 3) - 1], keys // size
    totals = np.bincount(history, counts, histories)
    backoffs = np.divide(np.bincount(history, discounts, histories), totals, out=np.ones(histories), where=totals > 0)
    return _Level(keys, (counts - discounts) / totals[history], backoffs)
