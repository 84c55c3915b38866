"""All the ways to say one transcript, as a graph of emitting HMM states."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyadapt.runtime.arrays import Array, owners_of
from pyadapt.runtime.kernels import kernel

_NEVER = -(2**40)


@dataclass(frozen=True)
class TrainingGraph:
    """A frame is spent in a node, and is labelled by the arc that leaves it. Costs are the lexicon's: those of the
    transitions change in training, so search adds them."""

    words: Array  # (words,) int32
    pdfs: Array  # (nodes,) int32
    origins: Array  # (nodes,) int32: the node of the phone graph that each is part of
    start_nodes: Array  # (starts,) int32
    start_costs: Array  # (starts,) float32
    offsets: Array  # (nodes + 1,): the arcs of node n, its self-loop included, are offsets[n]:offsets[n + 1]
    dests: Array  # (arcs,) int32; the value `nodes` is the end of the utterance
    transition_ids: Array  # (arcs,) int32
    costs: Array  # (arcs,) float32

    @property
    def num_nodes(self) -> int:
        return len(self.pdfs)

    @cached_property
    def sources(self) -> Array:
        return owners_of(self.offsets)

    @cached_property
    def frames_to_end(self) -> Array:
        """The fewest frames from entering each node to the end: (nodes + 1,)."""
        return -self.last_frames(np.zeros(self.num_nodes, np.int64), 0)

    @property
    def min_frames(self) -> int:
        return int(self.frames_to_end[self.start_nodes].min())

    def last_frames(self, limits: Array, frames: int) -> Array:
        """The last frame at which a path can be in each node, pass no node after its limit, and end by `frames`:
        (nodes,) -> (nodes + 1,)."""
        return _last_frames(self.offsets, self.dests, limits.astype(np.int64), frames)


@kernel
def _last_frames(offsets: Array, dests: Array, limits: Array, frames: int) -> Array:
    last = np.full(len(limits) + 1, _NEVER, np.int64)
    last[-1] = frames
    changed = True
    while changed:  # nodes are nearly in order, so a few sweeps do
        changed = False
        for node in range(len(limits) - 1, -1, -1):
            for arc in range(offsets[node], offsets[node + 1]):
                frame = min(limits[node], last[dests[arc]] - 1)
                if frame > last[node]:
                    last[node], changed = frame, True
    return last
