"""Ways to choose some of a data directory's utterances."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence


def evenly_spaced(items: Sequence[str], count: int) -> list[str]:
    count = min(count, len(items))
    return [items[(2 * index + 1) * len(items) // (2 * count)] for index in range(count)]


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
