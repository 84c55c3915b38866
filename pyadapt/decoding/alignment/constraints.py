"""What is known of the times of a transcript's units, in the form that searches of a training graph take."""

from typing import NamedTuple

import numpy as np

from pyadapt.model.training_graph import TrainingGraph
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.kernels import kernel


class FrameConstraints(NamedTuple):
    """Nodes are grouped in slots. Each slot's frames are limited, and two slots can be weighed against each other."""

    slots: Array  # (nodes,) int32
    first_frames: Array  # (slots,) int64
    last_frames: Array  # (slots,) int64
    earlier: Array  # (frames,) int32: a slot, or -1
    later: Array  # (frames,) int32
    log_ratios: Array  # (frames,) float64: the earlier slot's score over the later one's

    @classmethod
    def none(cls, graph: TrainingGraph, frames: int) -> "FrameConstraints":
        nobody = np.full(frames, -1, np.int32)
        slots = np.zeros(graph.num_nodes, np.int32)
        return cls(slots, np.array([0]), np.array([frames - 1]), nobody, nobody, np.zeros(frames))

    def windows(self, graph: TrainingGraph, frames: int) -> tuple[Array, Array]:
        """The first and last frame of each node, and of the end: (nodes + 1,) each. A node's last frame leaves time
        for all that follows it, so that a beam never follows a path that a later mark rules out."""
        if len(self.slots) != graph.num_nodes or len(self.log_ratios) != frames:
            raise ValueError("the constraints are for another graph or utterance")
        first = np.append(self.first_frames[self.slots], frames)
        return first, graph.last_frames(self.last_frames[self.slots], frames)


@kernel
def weigh_nodes(
    constraints: FrameConstraints, acoustic_scale: float, frame: int, nodes: Array, count: int, scores: Array
) -> None:
    """Scale the log-likelihoods `scores[:count]` of `nodes[:count]`, and add the constraints' log scores.

    Only ratios count, so the favoured slot scores 0. So does a pause between the two, whatever the curve's strength."""
    ratio = constraints.log_ratios[frame]
    penalised = constraints.later[frame] if ratio > 0 else constraints.earlier[frame]
    for index in range(count):
        scores[index] = acoustic_scale * scores[index] - (
            abs(ratio) if constraints.slots[nodes[index]] == penalised else 0.0
        )
