"""Estimate an n-gram model by interpolated Kneser-Ney smoothing (Chen and Goodman, 1998)."""

from collections import Counter
from collections.abc import Iterable, Sequence
from math import log10

from pyadapt.kaldi.arpa import BEGIN, END, NEVER, Ngrams

Counts = Counter[tuple[str, ...]]


def estimate_ngrams(sentences: Iterable[Sequence[str]], vocabulary: Iterable[str], order: int) -> Ngrams:
    """Every word of `vocabulary` gets some probability after every history. There must be a sentence."""
    counts = _kneser_ney_counts(sentences, order)
    for word in vocabulary:
        counts[0][word,] += 0
    lower: dict[tuple[str, ...], float] = {(): 1 / len(counts[0])}
    ngrams: Ngrams = []
    for table in filter(None, counts):
        discount = _discount(table)
        totals: Counts = Counter()
        followers: Counts = Counter()
        for words, count in table.items():
            totals[words[:-1]] += count
            followers[words[:-1]] += count > 0
        backoffs = {history: discount * followers[history] / total for history, total in totals.items()}
        lower = {
            words: max(count - discount, 0) / totals[words[:-1]] + backoffs[words[:-1]] * lower[words[1:]]
            for words, count in sorted(table.items())
        }
        if ngrams:
            ngrams[-1].update({history: (ngrams[-1][history][0], log10(each)) for history, each in backoffs.items()})
        ngrams.append({words: (log10(probability), 0.0) for words, probability in lower.items()})
        ngrams[0].setdefault((BEGIN,), (NEVER, 0.0))
    return ngrams


def _kneser_ney_counts(sentences: Iterable[Sequence[str]], order: int) -> list[Counts]:
    """Plain counts for the longest n-grams and those that begin a sentence; counts of left neighbours for the rest."""
    counts: list[Counts] = [Counter() for _ in range(order)]
    for sentence in sentences:
        words = (BEGIN, *sentence, END)
        for end in range(2, len(words) + 1):
            ngram = words[max(end - order, 0) : end]
            counts[len(ngram) - 1][ngram] += 1
    for longer in range(order - 1, 0, -1):
        counts[longer - 1].update(ngram[1:] for ngram in counts[longer])
    return counts


def _discount(counts: Counts) -> float:
    """Ney's estimate, kept off the extremes that it reaches on little or repetitive text."""
    frequencies = Counter(counts.values())
    once, twice = frequencies[1], frequencies[2]
    return min(max(once / (once + 2 * twice), 0.1), 0.9) if once else 0.5
