"""Beam search through a decoding graph, for the best path or a lattice."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pyadapt.decoding.lattice.determinize import determinize
from pyadapt.decoding.likelihoods import BLOCK, check_dimension, frame_blocks, scoring_tables
from pyadapt.decoding.search import beam
from pyadapt.decoding.search.search_graph import LARGEST_COST, UNITS, search_graph
from pyadapt.model.fst import Fst
from pyadapt.model.gmm import Gmms
from pyadapt.model.hypothesis import Hypothesis
from pyadapt.model.lattice import Lattice
from pyadapt.model.transitions import Transitions
from pyadapt.runtime.arrays import Array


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


class _Trellis(NamedTuple):
    scores: beam.Scores
    starts: Array
    shifts: Array
    end_states: Array
    end_costs: Array  # in units
    final_costs: Array  # of `end_states`

    @property
    def endings(self) -> Array:
        return np.rint(np.clip(self.final_costs, -LARGEST_COST, 2.0**40).astype(np.float64) * UNITS).astype(np.int64)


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
        self._best = np.full(fst.num_states, beam.EMPTY)
        self._tokens = np.empty(0, np.int64)

    def best_path(self, gmms: Gmms, features: Array) -> Hypothesis | None:
        graph, trellis = self._graph, self._search(gmms, features)
        if trellis is None:
            return None
        winner = np.argmin(trellis.end_costs + trellis.endings)
        arcs = beam.trace_back(graph, self._tokens, trellis.starts, int(trellis.end_states[winner]))
        words, emitting = graph.words[arcs], arcs[graph.tids[arcs] != 0]
        acoustic = beam.acoustic_costs(graph, trellis.scores, np.arange(len(emitting)), emitting)
        graph_cost = graph.costs[arcs].sum(dtype=np.float64) + trellis.final_costs[winner]
        return Hypothesis(words[words != 0], graph.tids[emitting], float(graph_cost), float(acoustic.sum(dtype=float)))

    def lattice(self, gmms: Gmms, features: Array) -> Lattice | None:
        """Determinized: each word sequence within the lattice beam appears once, with its best alignment."""
        graph, options, trellis = self._graph, self.options, self._search(gmms, features)
        if trellis is None:
            return None
        endings, width = trellis.endings, _in_units(options.lattice_beam)
        endings -= (trellis.end_costs + endings).min()
        links = np.sort(
            beam.lattice_links(graph, trellis.scores, self._tokens, trellis.starts, trellis.shifts, endings, width)
        )
        rows, arcs = links >> 32, links & 0xFFFFFFFF
        tids = graph.tids[arcs]
        # A node is a row and a state. Sorting by both is a topological order.
        sources, dests = rows << 32 | graph.sources[arcs], rows + (tids != 0) << 32 | graph.dests[arcs]
        nodes = np.unique(np.append(dests, sources[0]))
        ends = trellis.end_costs + endings <= width
        final_costs = np.full(len(nodes), np.inf, np.float32)
        end_nodes = len(features) << 32 | trellis.end_states[ends].astype(np.int64)
        final_costs[np.searchsorted(nodes, end_nodes)] = trellis.final_costs[ends]
        return determinize(
            np.searchsorted(nodes, sources).astype(np.int32),
            np.searchsorted(nodes, dests).astype(np.int32),
            tids,
            graph.words[arcs],
            graph.costs[arcs],
            beam.acoustic_costs(graph, trellis.scores, rows, arcs),
            final_costs,
            options.acoustic_scale,
            options.lattice_beam,
            options.insertion_penalty,
        )

    def _search(self, gmms: Gmms, features: Array) -> _Trellis | None:
        check_dimension(gmms, features)
        if gmms.num_pdfs < self._num_pdfs:
            raise ValueError(f"the graph needs {self._num_pdfs} pdfs, and the model has {gmms.num_pdfs}")
        options = self.options
        scores = beam.Scores(
            scoring_tables(gmms),
            frame_blocks(features),
            float(options.acoustic_scale * UNITS),
            np.full(gmms.num_pdfs, -1, np.int32),
            np.empty((gmms.num_pdfs, BLOCK), np.float32),
            np.empty((BLOCK, gmms.num_pdfs), np.int64),
        )
        limits = _in_units(options.beam), max(min(options.min_active, options.max_active), 1), options.max_active
        self._tokens, starts, shifts = beam.forward(
            self._graph, scores, len(features), *limits, self._best, self._tokens
        )
        states, costs = beam.last_row(self._graph, self._tokens, starts)
        final_costs = self._graph.final_costs[states]
        self.reached_final = bool(np.isfinite(final_costs).any())
        if not len(states) or not len(features):
            return None
        return _Trellis(
            scores, starts, shifts, states, costs, final_costs if self.reached_final else np.zeros(len(states))
        )
