"""A weighted transducer as flat arrays."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyadapt.runtime.arrays import Array, offsets_of, owners_of

ARC = np.dtype([("ilabel", "<i4"), ("olabel", "<i4"), ("cost", "<f4"), ("dest", "<i4")])


@dataclass(frozen=True)
class Fst:
    start: int
    offsets: Array  # (states + 1,): the arcs of state s are arcs[offsets[s]:offsets[s + 1]]
    arcs: Array  # (arcs,) of ARC; label 0 is epsilon
    final_costs: Array  # (states,) float32, infinite where the state is not final

    @property
    def num_states(self) -> int:
        return len(self.final_costs)

    @cached_property
    def sources(self) -> Array:
        return owners_of(self.offsets)

    @classmethod
    def from_arcs(cls, start: int, sources: Array, arcs: Array, final_costs: Array, sort_by: str = "ilabel") -> "Fst":
        """Arcs come in any order, and are sorted by source and then by the field `sort_by`."""
        order = np.argsort(np.asarray(sources, np.int64) << 32 | arcs[sort_by], kind="stable")
        offsets = offsets_of(np.bincount(sources, minlength=len(final_costs)))
        return cls(start, offsets, arcs.take(order), final_costs.astype(np.float32))

    def is_sorted(self, field: str) -> bool:
        """Whether each state's arcs are in the order of `field`."""
        descents = np.flatnonzero(self.arcs[field][1:] < self.arcs[field][:-1]) + 1
        begins_state = np.zeros(len(self.arcs) + 1, bool)
        begins_state[self.offsets] = True
        return bool(begins_state[descents].all())

    def sorted(self, field: str) -> "Fst":
        return (
            self
            if self.is_sorted(field)
            else Fst.from_arcs(self.start, self.sources, self.arcs, self.final_costs, field)
        )


class FstBuilder:
    """Collects a small transducer arc by arc. State 0 is the start."""

    def __init__(self) -> None:
        self._final_costs = [np.inf]
        self._sources: list[int] = []
        self._arcs: list[tuple[int, int, float, int]] = []

    def add_state(self) -> int:
        self._final_costs.append(np.inf)
        return len(self._final_costs) - 1

    def add_arc(self, source: int, dest: int, ilabel: int, olabel: int, cost: float = 0.0) -> None:
        self._sources.append(source)
        self._arcs.append((ilabel, olabel, cost, dest))

    def set_final(self, state: int, cost: float = 0.0) -> None:
        self._final_costs[state] = cost

    def build(self, sort_by: str = "ilabel") -> Fst:
        sources = np.array(self._sources, np.int32)
        return Fst.from_arcs(0, sources, np.array(self._arcs, ARC), np.array(self._final_costs), sort_by)
