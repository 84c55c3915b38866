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
        order = np.lexsort((arcs[sort_by], sources))
        offsets = offsets_of(np.bincount(sources, minlength=len(final_costs)))
        return cls(start, offsets, arcs[order], final_costs.astype(np.float32))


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
