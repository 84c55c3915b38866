"""Compose a lattice with a language model, or with a lexicon."""

import math
from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from pyadapt.decoding.lattice.determinize import determinize
from pyadapt.decoding.rescoring.language_models import ArcIndex, LanguageModel
from pyadapt.model.fst import Fst
from pyadapt.model.lattice import Lattice, connected_lattice
from pyadapt.model.transitions import Transitions
from pyadapt.runtime.arrays import Array, offsets_of, owners_of, ranges

_START, _END = 0, 1
_NO_PRUNING = 1e9  # as a beam


def add_language_model(lattice: Lattice, model: LanguageModel, scale: float = 1.0) -> Lattice:
    """With `scale` times the model's cost added to each path's graph cost. Paths that the model forbids go."""
    if not lattice.num_arcs:
        return lattice
    # For each state of the lattice, the number of its copy for each state of the model.
    copies: list[dict[Hashable, int]] = [{} for _ in range(lattice.num_states)]
    copies[0][model.start], copies[-1][None] = _START, _END
    count, last, links, costs = 2, lattice.num_states - 1, [], []
    for arc, (source, dest, word) in enumerate(zip(*(each.tolist() for each in _ends_and_words(lattice)))):
        for state, copy in copies[source].items():
            if dest == last:
                following, cost = None, model.final_cost(state)
            else:
                following, cost = model.step(state, word) if word else (state, 0.0)
            if math.isfinite(cost):
                reached = copies[dest].setdefault(following, count)
                count += reached == count
                links.append((copy, reached, arc))
                costs.append(scale * cost)
    sources, dests, arcs = np.array(links, np.int64).reshape(-1, 3).T
    return connected_lattice(
        _START,
        _END,
        sources=sources,
        dests=dests,
        words=lattice.words[arcs],
        graph_costs=lattice.graph_costs[arcs] + np.array(costs),
        acoustic_costs=lattice.acoustic_costs[arcs],
        tid_starts=lattice.tid_offsets[arcs],
        tid_counts=lattice.arc_frames[arcs],
        tids=lattice.tids,
    )


class Respeller:
    """Reads a lattice's words anew from its phones, so that homophones that the old grammar had pruned come back."""

    def __init__(self, lexicon: Fst, transitions: Transitions, self_loop_scale: float) -> None:
        """`lexicon` is sorted by input, and should be near deterministic."""
        self._lexicon, self._index, self._transitions = lexicon, ArcIndex(lexicon), transitions
        self._transition_costs = transitions.costs(1.0, self_loop_scale)

    def __call__(self, lattice: Lattice) -> Lattice:
        """Graph costs are those of the lexicon and the transitions alone."""
        if not lattice.num_arcs:
            return lattice
        pieces = self._cut_at_phones(lattice)
        spelled = self._compose(pieces)
        if not spelled.num_arcs:
            return spelled
        # Determinize with each piece standing as one frame, numbered from 1. Like pieces get one number.
        numbers: dict[bytes, int] = {b"": 0}
        runs = np.split(pieces.tids, pieces.tid_offsets[1:-1])
        number_of = np.array([numbers.setdefault(run.tobytes(), len(numbers)) for run in runs], np.int32)
        labels = np.zeros(spelled.num_arcs, np.int32)
        labels[spelled.arc_frames > 0] = number_of[spelled.tids]
        final_costs = np.append(np.full(spelled.num_states - 1, np.inf), 0).astype(np.float32)
        costs = spelled.graph_costs, spelled.acoustic_costs, final_costs
        result = determinize(spelled.sources, spelled.dests, labels, spelled.words, *costs, 1.0, _NO_PRUNING)
        sizes = np.array([len(run) // pieces.tids.itemsize for run in numbers])
        frames = np.frombuffer(b"".join(numbers), pieces.tids.dtype)
        tids = frames[ranges(offsets_of(sizes)[result.tids], sizes[result.tids])]
        offsets = offsets_of(sizes[result.tids])[result.tid_offsets]
        moving = np.bincount(owners_of(offsets), self._transition_costs[tids], result.num_arcs)
        graph_costs = (result.graph_costs + moving).astype(np.float32)
        return replace(result, graph_costs=graph_costs, tid_offsets=offsets, tids=tids)

    def _cut_at_phones(self, lattice: Lattice) -> Lattice:
        """The same paths, with a phone or nothing as each arc's word, and no graph costs."""
        leaving = np.flatnonzero(self._transitions.is_final[lattice.tids])
        # Each arc gives a piece up to the first transition out of a phone, and one from each such transition on.
        arcs = np.concatenate([np.arange(lattice.num_arcs), owners_of(lattice.tid_offsets)[leaving]])
        order = np.argsort(arcs, kind="stable")
        arcs, first = arcs[order], order < lattice.num_arcs
        starts = np.concatenate([lattice.tid_offsets[:-1], leaving])[order]
        phones = np.concatenate([np.zeros_like(lattice.words), self._transitions.phone_of[lattice.tids[leaving]]])
        inner_states = lattice.num_states + np.arange(len(arcs))
        return connected_lattice(
            0,
            lattice.num_states - 1,
            sources=np.where(first, lattice.sources[arcs], inner_states),
            dests=np.where(np.roll(first, -1), lattice.dests[arcs], inner_states + 1),
            words=phones[order],
            graph_costs=np.zeros(len(arcs)),
            acoustic_costs=lattice.acoustic_costs[arcs] * first,
            tid_starts=starts,
            tid_counts=np.diff(starts, append=len(lattice.tids)),
            tids=lattice.tids,
        )

    def _compose(self, pieces: Lattice) -> Lattice:
        """Each arc has the index of the piece that it stands for as its one frame, or has no frame."""
        copies: list[dict[int, int]] = [{} for _ in range(pieces.num_states)]
        copies[0][self._lexicon.start], count = _START, 2
        links: list[tuple[int, int, int, int]] = []  # source, dest, word, piece
        costs: list[float] = []

        def link(source: int, node: int, state: int, word: int, piece: int, cost: float) -> None:
            nonlocal count
            if state not in copies[node]:
                copies[node][state], count = count, count + 1
                follow_empty_arcs(node, state)
            links.append((source, copies[node][state], word, piece))
            costs.append(cost)

        def follow_empty_arcs(node: int, state: int) -> None:
            for _, word, cost, dest in self._index.matching(state, 0):
                link(copies[node][state], node, dest, word, -1, cost)

        follow_empty_arcs(0, self._lexicon.start)
        for piece, (source, node, phone) in enumerate(zip(*(each.tolist() for each in _ends_and_words(pieces)))):
            for state, copy in copies[source].items():
                for _, word, cost, dest in self._index.matching(state, phone) if phone else [(0, 0, 0.0, state)]:
                    link(copy, node, dest, word, piece, cost)
        for state, copy in copies[-1].items():
            if math.isfinite(cost := float(self._lexicon.final_costs[state])):
                links.append((copy, _END, 0, -1))
                costs.append(cost)
        sources, dests, words, used = np.array(links, np.int64).reshape(-1, 4).T
        return connected_lattice(
            _START,
            _END,
            sources=sources,
            dests=dests,
            words=words,
            graph_costs=np.array(costs),
            acoustic_costs=pieces.acoustic_costs[used] * (used >= 0),
            tid_starts=used.clip(0),
            tid_counts=(used >= 0).astype(np.int64),
            tids=np.arange(pieces.num_arcs),
        )


def _ends_and_words(lattice: Lattice) -> tuple[Array, Array, Array]:
    return lattice.sources, lattice.dests, lattice.words
