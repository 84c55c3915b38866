"""One path through a graph or a lattice."""

from dataclasses import dataclass

from pyadapt.runtime.arrays import Array


@dataclass(frozen=True)
class Hypothesis:
    words: Array  # (words,) int32 word ids
    alignment: Array  # (frames,) int32 transition ids
    graph_cost: float
    acoustic_cost: float  # minus the log likelihood, not scaled

    def cost(self, acoustic_scale: float) -> float:
        return self.graph_cost + acoustic_scale * self.acoustic_cost
