"""Choose a part of a corpus to train on."""

from collections import Counter
from collections.abc import Sequence
from typing import Protocol, TypeVar


class Spoken(Protocol):
    @property
    def speaker(self) -> str: ...
    @property
    def seconds(self) -> float: ...
    @property
    def is_marked(self) -> bool: ...


S = TypeVar("S", bound=Spoken)


def spread(items: Sequence[S], seconds: float) -> list[S]:
    """About this much speech, in its own order: what has marks, and then as much of each speaker as of any other."""
    heard, turns = Counter[str](), []
    for item in items:
        turns.append((not item.is_marked, heard[item.speaker]))
        heard[item.speaker] += round(100 * item.seconds)
    chosen, total = [], 0.0
    for index in sorted(range(len(items)), key=turns.__getitem__):
        if total < seconds:
            chosen.append(index)
            total += items[index].seconds
    return [items[index] for index in sorted(chosen)]
