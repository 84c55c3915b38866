"""Language models as deterministic machines, whose states are made when a lattice asks for them."""

import math
from bisect import bisect_left
from collections.abc import Hashable, Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Any, Protocol

import numpy as np

from pyadapt.kaldi.const_arpa import ConstArpa
from pyadapt.model.fst import Fst

_REMEMBERED = 2**16  # steps
_FAILURE = 2**31 - 1  # as a label: an arc to take only when no other reads the word

_Subset = tuple[tuple[int, float], ...]  # states of a grammar, each with its cost above the cheapest
_History = tuple[int, ...]


class LanguageModel(Protocol):
    @property
    def start(self) -> Hashable: ...

    def step(self, state: Any, word: int) -> tuple[Hashable, float]:
        """The next state and the word's cost, which is infinite if the word cannot follow."""

    def final_cost(self, state: Any) -> float: ...


class ArcIndex:
    """Finds a state's arcs by input label. The arcs of `fst` are sorted by it."""

    def __init__(self, fst: Fst) -> None:
        self._arcs, self._offsets = fst.arcs, fst.offsets.data
        self._labels = np.ascontiguousarray(fst.arcs["ilabel"]).data

    def matching(self, state: int, label: int) -> Iterator[tuple[int, int, float, int]]:
        """Input, output, cost and destination."""
        end = self._offsets[state + 1]
        at = bisect_left(self._labels, label, self._offsets[state], end)
        while at < end and self._labels[at] == label:
            yield self._arcs.item(at)
            at += 1


class GrammarModel:
    """`G.fst`. A sentence costs what its cheapest path does. If `exact`, a path may back off only where the longer
    n-gram is missing; otherwise anywhere, as it may in a decoding graph."""

    def __init__(self, grammar: Fst, backoff_word: int | None, exact: bool) -> None:
        arcs = grammar.arcs.copy()
        arcs["ilabel"] = np.where(arcs["ilabel"] == backoff_word, _FAILURE if exact else 0, arcs["olabel"])
        self._index = ArcIndex(Fst.from_arcs(grammar.start, grammar.sources, arcs, grammar.final_costs))
        self._final_costs = grammar.final_costs
        self._start = grammar.start
        self.step = lru_cache(_REMEMBERED)(self._step)

    @property
    def start(self) -> _Subset:
        return tuple(self._closure({self._start: 0.0}).items())

    def _step(self, subset: _Subset, word: int) -> tuple[_Subset, float]:
        reached: dict[int, float] = {}
        for member in subset:
            for state, cost in self._backing_off(*member):
                arcs = list(self._index.matching(state, word))
                for _, _, own, dest in arcs:
                    reached[dest] = min(reached.get(dest, math.inf), cost + own)
                if arcs:
                    break
        least = min(self._closure(reached).values(), default=math.inf)
        return tuple(sorted((state, round(cost - least, 4)) for state, cost in reached.items())), least

    def final_cost(self, subset: _Subset) -> float:
        def first_ending(member: tuple[int, float]) -> float:
            costs = (cost + float(self._final_costs[state]) for state, cost in self._backing_off(*member))
            return next(filter(math.isfinite, costs), math.inf)

        return min(map(first_ending, subset))

    def _backing_off(self, state: int, cost: float) -> Iterator[tuple[int, float]]:
        for _ in range(len(self._final_costs)):  # a damaged grammar may back off in a circle
            yield state, cost
            if (arc := next(self._index.matching(state, _FAILURE), None)) is None:
                return
            state, cost = arc[3], cost + arc[2]

    def _closure(self, costs: dict[int, float]) -> dict[int, float]:
        """Add to `costs` what empty arcs lead to."""
        pending = [(state, 0) for state in costs]
        while pending:
            state, depth = pending.pop()
            for _, _, own, dest in self._index.matching(state, 0):
                # The depth bounds the walk round a cycle whose cost is negative.
                if costs[state] + own < costs.get(dest, math.inf) and depth <= len(costs):
                    costs[dest] = costs[state] + own
                    pending.append((dest, depth + 1))
        return costs


class TrieModel:
    """`G.carpa`. As in Kaldi, a history is cut down to the longest that some n-gram continues. A damaged trie raises
    IndexError."""

    def __init__(self, model: ConstArpa) -> None:
        self._model = replace(model, unigram_nodes=np.array(model.unigram_nodes))
        # The file does not align its cells, and a memoryview does not mind.
        self._integers: Any = model.cells.view(np.uint8).data.cast("i")
        self._reals: Any = model.cells.view(np.uint8).data.cast("f")
        self.step = lru_cache(_REMEMBERED)(self._step)
        self._node = lru_cache(_REMEMBERED)(self._find_node)

    @property
    def start(self) -> _History:
        return (self._model.begin,)[: self._model.order - 1]

    def _step(self, history: _History, word: int) -> tuple[_History, float]:
        following = (*history, word)[max(len(history) + 2 - self._model.order, 0) :]
        while following and ((node := self._node(following)) is None or not self._integers[node + 2]):
            following = following[1:]
        return following, self._cost(history, self._model.unknown if self._node((word,)) is None else word)

    def final_cost(self, history: _History) -> float:
        return self._cost(history, self._model.end)

    def _cost(self, history: _History, word: int) -> float:
        cost = 0.0
        for first in range(len(history)):
            if (node := self._node(history[first:])) is not None:
                if (link := self._link(node, word)) is not None:
                    child = self._follow(node, link)
                    return cost - self._reals[link if child is None else child]
                cost -= self._reals[node + 1]
        node = self._node((word,))
        return math.inf if node is None else cost - self._reals[node]

    def _find_node(self, words: _History) -> int | None:
        if len(words) == 1:
            nodes = self._model.unigram_nodes
            return int(nodes[words[0]]) - 1 if 0 <= words[0] < len(nodes) and nodes[words[0]] else None
        if (parent := self._node(words[:-1])) is None or (link := self._link(parent, words[-1])) is None:
            return None
        return self._follow(parent, link)

    def _link(self, node: int, word: int) -> int | None:
        """The cell of the link to a child."""
        words = self._integers[node + 3 : node + 3 + 2 * self._integers[node + 2] : 2]
        at = bisect_left(words, word)
        return node + 4 + 2 * at if at < len(words) and words[at] == word else None

    def _follow(self, node: int, link: int) -> int | None:
        """The child's node; None for a leaf."""
        value = self._integers[link]
        if value % 2 == 0:
            return None
        return node + value // 2 if value > 1 else int(self._model.far_nodes[abs(value) // 2]) - 1
