"""Beam search through a decoding graph, for the best path or a lattice."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pyadapt.decoding.lattice.determinize import determinize
from pyadapt.decoding.likelihoods import check_dimension
from pyadapt.decoding.search import beam
from pyadapt.decoding.search.scores import Scores, acoustic_costs, utterance_scores
from pyadapt.decoding.search.search_graph import LARGEST_COST, UNITS, search_graph
from pyadapt.decoding.search.trellis import LINK, Trellis, graph_links, prune, trace_back
from pyadapt.model.fst import Fst
from pyadapt.model.gmm import Gmms
from pyadapt.model.hypothesis import Hypothesis
from pyadapt.model.lattice import Lattice
from pyadapt.model.transitions import Transitions
from pyadapt.runtime.arrays import Array

# Both double when they prove too small.
_FIRST_LINKS = 2**18
_FIRST_CANDIDATES = 2**12


@dataclass(frozen=True)
class SearchOptions:
    acoustic_scale: float = 0.083333
    beam: float = 13.0
    max_active: int = 7000
    lattice_beam: float = 6.0
    min_active: int = 200  # the beam widens to keep this many states
    # A cost for each word, on the graph's scale. It chooses the best path and what lattices keep, but is left out of
    # the costs in hypotheses and lattices, so that scoring can add its own.
    insertion_penalty: float = 0.0


class _Searched(NamedTuple):
    scores: Scores
    trellis: Trellis
    # By token of the last row:
    states: Array
    final_costs: Array
    excess: Array  # in units, of the best path that ends there over the best of all


def _in_units(cost: float) -> int:
    return round(min(cost, LARGEST_COST) * UNITS)


class Decoder:
    """As in Kaldi, if no final state is in the beam at the end, the best partial path counts: `reached_final` tells.
    The result is None only when no path at all has that many frames."""

    def __init__(self, fst: Fst, transitions: Transitions, options: SearchOptions) -> None:
        """Raises ValueError, with the cause, if the graph does not fit the model."""
        self.options = options
        self.reached_final = False
        self._graph = search_graph(fst, transitions, options.insertion_penalty)
        self._num_pdfs = int(transitions.pdf_of.max()) + 1
        self._links = np.empty(_FIRST_LINKS, LINK)
        self._frontier = beam.Frontier.with_room(_FIRST_CANDIDATES)

    def best_path(self, gmms: Gmms, features: Array) -> Hypothesis | None:
        searched = self._search(gmms, features, -1)
        if searched is None:
            return None
        winner = int(np.argmin(searched.excess))
        arcs = trace_back(searched.trellis, winner)
        labels = self._graph.labels[arcs]
        words, emitting = labels["word"], labels["tid"] != 0
        acoustic = acoustic_costs(self._graph, searched.scores, np.arange(len(features)), arcs[emitting])
        graph_cost = float(labels["cost"].sum(dtype=np.float64) + searched.final_costs[winner])
        return Hypothesis(words[words != 0], labels["tid"][emitting], graph_cost, float(acoustic.sum(dtype=float)))

    def lattice(self, gmms: Gmms, features: Array) -> Lattice | None:
        """Determinized: each word sequence within the lattice beam appears once, with its best alignment."""
        graph, options, width = self._graph, self.options, _in_units(self.options.lattice_beam)
        searched = self._search(gmms, features, width)
        if searched is None:
            return None
        prune(searched.trellis, len(features), searched.excess, width, self._room)
        frames, arcs, states = graph_links(graph, searched.trellis, self._room)
        _, order = np.unique(frames << 32 | arcs, return_index=True)
        frames, arcs, states = frames[order], arcs[order], states[order]
        labels = graph.labels[arcs]
        # A node is a row and a state. Sorting by both is a topological order.
        sources, dests = frames << 32 | states, frames + (labels["tid"] != 0) << 32 | graph.arcs["dest"][arcs]
        nodes = np.unique(np.append(dests, sources[0]))
        ends = searched.excess <= width
        final_costs = np.full(len(nodes), np.inf, np.float32)
        end_nodes = len(features) << 32 | searched.states[ends].astype(np.int64)
        final_costs[np.searchsorted(nodes, end_nodes)] = searched.final_costs[ends]
        return determinize(
            np.searchsorted(nodes, sources).astype(np.int32),
            np.searchsorted(nodes, dests).astype(np.int32),
            labels["tid"],
            labels["word"],
            labels["cost"],
            acoustic_costs(graph, searched.scores, frames, arcs),
            final_costs,
            options.acoustic_scale,
            options.lattice_beam,
            options.insertion_penalty,
        )

    @property
    def _room(self) -> int:
        return len(self._frontier.active)

    def _search(self, gmms: Gmms, features: Array, lattice_beam: int) -> _Searched | None:
        check_dimension(gmms, features)
        if gmms.num_pdfs < self._num_pdfs:
            raise ValueError(f"the graph needs {self._num_pdfs} pdfs, and the model has {gmms.num_pdfs}")
        options = self.options
        scores = utterance_scores(gmms, features, options.acoustic_scale)
        least = max(min(options.min_active, options.max_active), 1)
        limits = beam.Limits(_in_units(options.beam), int(least), int(options.max_active), lattice_beam)
        trellis, last_row = self._forward(scores, limits, len(features))
        final_costs = self._graph.final_costs[last_row["state"]]
        self.reached_final = bool(np.isfinite(final_costs).any())
        if not len(last_row) or not len(features):
            return None
        if not self.reached_final:
            final_costs[:] = 0
        endings = np.rint(np.clip(final_costs, -LARGEST_COST, 2.0**40).astype(np.float64) * UNITS).astype(np.int64)
        totals = last_row["cost"] + endings
        return _Searched(scores, trellis, last_row["state"], final_costs, totals - totals.min())

    def _forward(self, scores: Scores, limits: beam.Limits, frames: int) -> tuple[Trellis, Array]:
        """The trellis, and the tokens after the last frame."""
        starts, row, alive = np.zeros(2 * frames + 3, np.int64), 0, 0
        while True:
            trellis, started_at = Trellis(self._links, starts), row
            outcome, row, alive = beam.advance(self._graph, scores, limits, self._frontier, trellis, row, alive)
            active = self._frontier.active[:alive]
            if outcome == beam.FINISHED:
                return trellis, active
            if outcome == beam.NEEDS_ROOM:
                self._frontier = beam.Frontier.with_room(2 * self._room)
                self._frontier.active[:alive] = active
                continue
            if row:  # any token of the last row may yet win
                prune(trellis, row - 1, np.zeros(alive, np.int64), max(limits.lattice_beam, 0), self._room)
            if row == started_at or 2 * starts[2 * row] > len(self._links):
                self._links = np.empty(2 * len(self._links), LINK)
                self._links[: starts[2 * row]] = trellis.links[: starts[2 * row]]
