"""Forward-backward on a training graph, in the log domain, with or without constraints on time."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pyadapt.decoding.alignment.constraints import FrameConstraints, weigh_nodes
from pyadapt.decoding.alignment.node_scores import NodeScores, node_scores, score_nodes
from pyadapt.decoding.alignment.viterbi import AlignOptions
from pyadapt.model.gmm import Gmms
from pyadapt.model.posterior import Posterior
from pyadapt.model.training_graph import TrainingGraph
from pyadapt.model.transitions import Transitions
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.kernels import kernel

# A token is one node at one frame. This many take 0.3 GB.
_MOST_TOKENS = 15_000_000
_NEGLIGIBLE = 30.0  # a difference of log probabilities
_SMALLEST_POSTERIOR = 1e-4  # that is reported
_VANISHING = 1e-12  # a posterior that is not even passed back


@dataclass(frozen=True)
class PathSum:
    log_probability: float  # of all paths, with the options' scales and the constraints' scores
    posterior: Posterior  # over pdfs; a frame may name a pdf twice
    arc_counts: Array  # (arcs,): how often each arc of the graph is expected to be taken


class _Trellis(NamedTuple):
    log_probability: float
    offsets: Array  # (frames + 1,): each frame's tokens
    nodes: Array  # (tokens,)
    arriving: Array  # (tokens,): the forward log probability before the frame's scores
    leaving: Array  # (tokens,): and after them


class ForwardBackward:
    def __init__(self, transitions: Transitions, options: AlignOptions) -> None:
        self._options = options
        self._costs = transitions.costs(options.transition_scale, options.self_loop_scale).astype(np.float64)

    def sum_paths(
        self, gmms: Gmms, graph: TrainingGraph, features: Array, constraints: FrameConstraints | None = None
    ) -> PathSum | None:
        """None if no path fits the frames and the constraints, or if the trellis would be too large to hold."""
        constraints = constraints or FrameConstraints.none(graph, len(features))
        scores = node_scores(gmms, graph, features)
        costs = graph.costs + self._costs[graph.transition_ids]
        network = graph.start_nodes, graph.start_costs, graph.offsets, graph.dests, costs
        windows = constraints.windows(graph, len(features))
        for beam in self._options.beams:
            trellis = _forward(*network, *windows, scores, constraints, self._options.acoustic_scale, float(beam))
            if trellis.log_probability > -np.inf:
                break
        else:
            return None
        weights, arc_counts = _backward(graph.offsets, graph.dests, costs, trellis)
        kept = np.flatnonzero(weights >= _SMALLEST_POSTERIOR)
        frames = (np.searchsorted(trellis.offsets, kept, "right") - 1).astype(np.int32)
        posterior = Posterior(frames, graph.pdfs[trellis.nodes[kept]], weights[kept])
        return PathSum(trellis.log_probability, posterior, arc_counts)


@kernel
def _resized(values: Array, size: int) -> Array:
    larger = np.empty(size, values.dtype)
    for index in range(len(values)):
        larger[index] = values[index]
    return larger


@kernel
def _forward(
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
) -> _Trellis:
    end, frames = len(offsets) - 1, len(constraints.log_ratios)
    into = np.full(end + 1, -np.inf)  # by node, for the coming frame
    active, local = np.empty(end + 1, np.int32), np.empty(end + 1)
    token_offsets = np.zeros(frames + 1, np.int64)
    nodes, arriving, leaving = np.empty(0, np.int32), np.empty(0), np.empty(0)
    count = tokens = 0
    for index in range(len(start_nodes)):
        if first[start_nodes[index]] <= 0 <= last[start_nodes[index]]:
            active[count], into[start_nodes[index]] = start_nodes[index], -start_costs[index]
            count += 1
    for frame in range(frames):
        if tokens + count > _MOST_TOKENS:
            break
        if tokens + count > len(nodes):
            room = min(2 * (tokens + count) + 16 * frames, _MOST_TOKENS)
            nodes, arriving, leaving = _resized(nodes, room), _resized(arriving, room), _resized(leaving, room)
        score_nodes(scores, frame, active, count, local)
        weigh_nodes(constraints, acoustic_scale, frame, active, count, local)
        best = -np.inf
        for index in range(count):
            best = max(best, into[active[index]] + local[index])
        for index in range(count):
            node = active[index]
            if into[node] + local[index] >= best - beam:
                nodes[tokens], arriving[tokens], leaving[tokens] = node, into[node], into[node] + local[index]
                tokens += 1
            into[node] = -np.inf
        token_offsets[frame + 1], count = tokens, 0
        for token in range(token_offsets[frame], tokens):
            for arc in range(offsets[nodes[token]], offsets[nodes[token] + 1]):
                dest, score = dests[arc], leaving[token] - costs[arc]
                if first[dest] <= frame + 1 <= last[dest] and score > -np.inf:
                    if into[dest] == -np.inf:
                        active[count] = dest
                        count += 1
                    gap = abs(into[dest] - score)
                    into[dest] = max(into[dest], score) + (math.log1p(math.exp(-gap)) if gap < _NEGLIGIBLE else 0.0)
    return _Trellis(into[end], token_offsets, nodes[:tokens], arriving[:tokens], leaving[:tokens])


@kernel
def _backward(offsets: Array, dests: Array, costs: Array, trellis: _Trellis) -> tuple[Array, Array]:
    """The posterior of each token and the count of each arc. A token shares its posterior among the arcs into it, by
    their parts of its forward probability, so no backward probabilities are kept."""
    log_probability, token_offsets, nodes, arriving, leaving = trellis
    end, frames = len(offsets) - 1, len(token_offsets) - 1
    weights, arc_counts = np.zeros(len(nodes), np.float32), np.zeros(len(dests))
    # By node, for the following frame.
    posterior, into, here = np.zeros(end + 1), np.zeros(end + 1), np.zeros(end)
    posterior[end], into[end] = 1.0, log_probability
    for frame in range(frames - 1, -1, -1):
        begin, stop = token_offsets[frame], token_offsets[frame + 1]
        for token in range(begin, stop):
            total = 0.0
            for arc in range(offsets[nodes[token]], offsets[nodes[token] + 1]):
                if posterior[dests[arc]] > _VANISHING:
                    share = posterior[dests[arc]] * math.exp(leaving[token] - costs[arc] - into[dests[arc]])
                    arc_counts[arc] += share
                    total += share
            weights[token] = here[nodes[token]] = total
        posterior[end] = 0.0
        for token in range(stop, token_offsets[min(frame + 2, frames)]):
            posterior[nodes[token]] = 0.0
        for token in range(begin, stop):
            posterior[nodes[token]], into[nodes[token]] = here[nodes[token]], arriving[token]
    return weights, arc_counts
