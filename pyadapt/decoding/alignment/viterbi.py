"""Viterbi alignment of an utterance with its training graph."""

import zlib
from dataclasses import dataclass

import numpy as np

from pyadapt.decoding.alignment.constraints import FrameConstraints, weigh_nodes
from pyadapt.decoding.alignment.node_scores import NodeScores, node_scores, score_nodes
from pyadapt.model.gmm import Gmms
from pyadapt.model.hypothesis import Hypothesis
from pyadapt.model.training_graph import TrainingGraph
from pyadapt.model.transitions import Transitions
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.kernels import kernel


@dataclass(frozen=True)
class AlignOptions:
    beam: float = 10.0
    retry_beam: float = 40.0  # no retry unless it is wider than `beam`
    acoustic_scale: float = 0.1
    transition_scale: float = 1.0
    self_loop_scale: float = 0.1

    @property
    def beams(self) -> tuple[float, ...]:
        return (self.beam, self.retry_beam) if self.retry_beam > self.beam else (self.beam,)


class ViterbiAligner:
    def __init__(self, transitions: Transitions, options: AlignOptions) -> None:
        self._transitions, self._options = transitions, options
        self._costs = transitions.costs(options.transition_scale, options.self_loop_scale).astype(np.float64)
        self.retries = 0

    def align(
        self, gmms: Gmms, graph: TrainingGraph, features: Array, constraints: FrameConstraints | None = None
    ) -> Hypothesis | None:
        """The best path for `features` (frames, dim), or None if neither beam reaches the end. What `constraints`
        charges the path counts as acoustic cost."""
        options, frames = self._options, len(features)
        if constraints is None:
            # Paths that cannot finish stay in the beam, as in Kaldi: when they crowd out the rest, it is time to retry.
            constraints = FrameConstraints.none(graph, frames)
            windows = np.zeros(graph.num_nodes + 1, np.int64), np.full(graph.num_nodes + 1, frames)
        else:
            windows = constraints.windows(graph, frames)
        scores = node_scores(gmms, graph, features)
        costs = graph.costs + self._costs[graph.transition_ids]
        network = graph.start_nodes, graph.start_costs, graph.offsets, graph.dests, costs
        for beam in options.beams:
            self.retries += beam > options.beam
            arcs, total = _viterbi(*network, *windows, scores, constraints, options.acoustic_scale, float(beam))
            if total < np.inf:
                break
        else:
            return None
        entry = graph.start_costs[graph.start_nodes == graph.sources[arcs[0]]].min()
        graph_cost = float(entry + costs[arcs].sum())
        alignment = _reordered(graph.transition_ids[arcs], self._transitions)
        return Hypothesis(graph.words, alignment, graph_cost, (total - graph_cost) / options.acoustic_scale)


def equal_alignment(graph: TrainingGraph, transitions: Transitions, frames: int, seed: int | str) -> Array | None:
    """A random path whose states share the frames equally, for a flat start: (frames,) transition ids. None if there
    are too few frames. `seed` may be the utterance's id."""
    if frames < graph.min_frames:
        return None
    random = np.random.default_rng(zlib.crc32(seed.encode(errors="surrogateescape")) if isinstance(seed, str) else seed)
    is_loop = transitions.is_self_loop[graph.transition_ids]
    start = random.choice(graph.start_nodes[graph.frames_to_end[graph.start_nodes] <= frames])
    arcs = _random_path(graph.offsets, graph.dests, is_loop, graph.frames_to_end, int(start), random.random(frames))
    loop_of = np.zeros(graph.num_nodes, np.int32)
    loop_of[graph.sources[is_loop]] = graph.transition_ids[is_loop]
    loops = loop_of[graph.sources[arcs]]
    stretchable = np.cumsum(loops > 0)
    if stretchable[-1] == 0 and len(arcs) < frames:
        return None
    stays = 1 + np.diff(stretchable * (frames - len(arcs)) // max(stretchable[-1], 1), prepend=0)
    alignment = np.repeat(loops, stays)
    alignment[np.cumsum(stays) - stays] = graph.transition_ids[arcs]
    return alignment


def _reordered(alignment: Array, transitions: Transitions) -> Array:
    """Kaldi writes the transition that leaves a state before that state's self-loops."""
    leaves = np.flatnonzero(~transitions.is_self_loop[alignment])
    enters = np.concatenate([[0], leaves[:-1] + 1])
    alignment[enters], alignment[leaves] = alignment[leaves], alignment[enters]
    return alignment


@kernel
def _random_path(offsets: Array, dests: Array, is_loop: Array, frames_to_end: Array, node: int, draws: Array) -> Array:
    """At most one arc for each draw, none a self-loop."""
    path = np.empty(len(draws), np.int64)
    choices = np.empty(len(dests), np.int64)
    length = 0
    while node != len(offsets) - 1:
        count = 0
        for arc in range(offsets[node], offsets[node + 1]):
            if not is_loop[arc] and frames_to_end[dests[arc]] < len(draws) - length:
                choices[count] = arc
                count += 1
        path[length] = choices[int(draws[length] * count)]
        node = dests[path[length]]
        length += 1
    return path[:length]


@kernel
def _viterbi(
    start_nodes: Array,
    start_costs: Array,
    offsets: Array,
    dests: Array,
    costs: Array,
    first: Array,
    last: Array,
    scores: NodeScores,
    constraints: FrameConstraints,
    acoustic_scale: float,
    beam: float,
) -> tuple[Array, float]:
    """The arc taken at each frame, and the path's cost, which is infinite if no path ends."""
    end, frames = len(offsets) - 1, len(constraints.log_ratios)
    # By node, the best way into it for the coming frame: cost, arc, and the token that the arc leaves.
    arriving = np.full(end + 1, np.inf)
    by_arc, by_token = np.full(end + 1, -1, np.int32), np.full(end + 1, -1, np.int32)
    active, local = np.empty(end + 1, np.int32), np.empty(end + 1)
    nodes, leaving = np.empty(end, np.int32), np.empty(end)  # those of `active` that are inside the beam
    arcs, parents = np.empty(0, np.int32), np.empty(0, np.int32)  # by token: one such node at one frame
    count = tokens = 0
    for index in range(len(start_nodes)):
        if first[start_nodes[index]] <= 0 <= last[start_nodes[index]]:
            active[count], arriving[start_nodes[index]] = start_nodes[index], start_costs[index]
            count += 1
    for frame in range(frames):
        if tokens + count > len(arcs):
            more = np.empty(tokens + count + 8 * frames, np.int32)
            arcs, parents = np.concatenate((arcs, more)), np.concatenate((parents, more))
        score_nodes(scores, frame, active, count, local)
        weigh_nodes(constraints, acoustic_scale, frame, active, count, local)
        best = np.inf
        for index in range(count):
            node = active[index]
            arriving[node] -= local[index]
            best = min(best, arriving[node])
        kept = 0
        for index in range(count):
            node = active[index]
            if arriving[node] <= best + beam:
                nodes[kept], leaving[kept] = node, arriving[node]
                arcs[tokens + kept], parents[tokens + kept] = by_arc[node], by_token[node]
                kept += 1
            arriving[node] = np.inf
        count, arriving[end] = 0, np.inf
        for index in range(kept):
            for arc in range(offsets[nodes[index]], offsets[nodes[index] + 1]):
                dest, cost = dests[arc], leaving[index] + costs[arc]
                if cost < arriving[dest] and first[dest] <= frame + 1 <= last[dest]:
                    if arriving[dest] == np.inf and dest != end:
                        active[count] = dest
                        count += 1
                    arriving[dest], by_arc[dest], by_token[dest] = cost, arc, tokens + index
        tokens += kept
    path = np.empty(frames, np.int32)
    if arriving[end] < np.inf:
        path[-1], token = by_arc[end], by_token[end]
        for frame in range(frames - 2, -1, -1):
            path[frame], token = arcs[token], parents[token]
    return path, arriving[end]
