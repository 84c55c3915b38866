"""Ways to choose some of a data directory's utterances."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence


def evenly_spaced(items: Sequence[str], count: int) -> list[str]:
    """Kaldi's choice: half of them from each half, with the odd one from the second."""
    if count <= 0 or count >= len(items):
        return list(items) if count > 0 else []
    middle = len(items) // 2
    return evenly_spaced(items[:middle], count // 2) + evenly_spaced(items[middle:], count - count // 2)


def at_equal_steps(items: Sequence[str], count: int) -> list[str]:
    """Kaldi's choice within a speaker: from the first, at the longest step that fits."""
    return list(items[:: max(len(items) // count, 1)][:count])


def whole_speakers(spk2utt: Mapping[str, list[str]], utterances: int) -> list[str]:
    """At least that many utterances, of the speakers that Kaldi takes: in the order of Perl's first random numbers,
    compared as text."""
    state, draws = 0x330E, {}
    for speaker in sorted(spk2utt):
        state = (0x5DEECE66D * state + 11) % 2**48  # POSIX's drand48
        draws[speaker] = f"{state / 2**48:.15g}"
    chosen: list[str] = []
    for speaker in sorted(draws, key=draws.__getitem__):
        if len(chosen) < utterances:
            chosen += spk2utt[speaker]
    return chosen


def shuffled(names: Iterable[str]) -> list[str]:
    """An order that looks random, and is the same on every machine."""
    return sorted(names, key=lambda name: hashlib.sha256(name.encode()).digest())


def first_seconds(utterances: Sequence[str], seconds: Mapping[str, float], wanted: float) -> list[str]:
    """The first utterances, at least one, whose total length is nearest to `wanted`."""
    chosen: list[str] = []
    total = 0.0
    for utt in utterances:
        if chosen and total + seconds[utt] / 2 >= wanted:
            break
        chosen.append(utt)
        total += seconds[utt]
    return chosen
