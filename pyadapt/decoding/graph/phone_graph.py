"""The phone sequences that a lexicon allows for one transcript."""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from pyadapt.model.fst import Fst

Node = TypeVar("Node", bound=Hashable)

END = -1


@dataclass(frozen=True)
class Network(Generic[Node]):
    """A graph in which every node lies on a complete path. Edges map a node's index, or END, to a cost."""

    nodes: list[Node]
    starts: dict[int, float]
    edges: list[dict[int, float]]


def explore(
    starts: Iterable[tuple[Node | None, float]], successors: Callable[[Node], Iterable[tuple[Node | None, float]]]
) -> Network[Node]:
    """All that leads from `starts` to the end, which is named by None. Parallel edges add their probabilities."""
    nodes: list[Node] = []
    numbers: dict[Node | None, int] = {None: END}

    def numbered(targets: Iterable[tuple[Node | None, float]]) -> dict[int, float]:
        edges: dict[int, float] = {}
        for node, cost in targets:
            number = numbers.get(node)
            if number is None:
                assert node is not None
                number = numbers[node] = len(nodes)
                nodes.append(node)
            edges[number] = -float(np.logaddexp(-cost, -edges[number])) if number in edges else cost
        return edges

    first = numbered(starts)
    return _without_dead_ends(Network(nodes, first, [numbered(successors(node)) for node in nodes]))


def _without_dead_ends(network: Network[Node]) -> Network[Node]:
    alive, known = {END}, 0
    while known < len(alive) <= len(network.nodes):
        known = len(alive)
        for node in reversed(range(len(network.nodes))):
            if not alive.isdisjoint(network.edges[node]):
                alive.add(node)
    if len(alive) > len(network.nodes):
        return network
    kept = sorted(alive - {END})
    numbers = {END: END} | {old: new for new, old in enumerate(kept)}

    def renumbered(edges: dict[int, float]) -> dict[int, float]:
        return {numbers[node]: cost for node, cost in edges.items() if node in numbers}

    return Network(
        [network.nodes[node] for node in kept],
        renumbered(network.starts),
        [renumbered(network.edges[node]) for node in kept],
    )


class SpokenPhone(NamedTuple):
    phone: int
    words: int  # how many words have begun, this phone's included
    opens_word: bool
    exits: tuple[tuple[int, float], ...]  # the lexicon's states after this phone, with their costs


PhoneGraph = Network[SpokenPhone]


class LexiconWalker:
    """Follows the arcs of `L.fst` that spell a transcript, without composing transducers."""

    def __init__(self, lexicon: Fst) -> None:
        self._fst = lexicon.sorted("olabel")
        self._words = np.ascontiguousarray(self._fst.arcs["olabel"])
        self._arcs = lru_cache(maxsize=2**16)(self._find_arcs)

    def _find_arcs(self, state: int, word: int) -> list[tuple[int, tuple[tuple[int, float], ...]]]:
        """The arcs that write `word`, grouped by phone, so that a word's last phone is one node whatever follows."""
        begin, end = self._fst.offsets[state : state + 2]
        first, last = begin + np.searchsorted(self._words[begin:end], np.array((word, word + 1), np.int32))
        exits: dict[int, list[tuple[int, float]]] = {}
        for phone, _, cost, dest in self._fst.arcs[first:last].tolist():
            if cost < math.inf:
                exits.setdefault(phone, []).append((dest, cost))
        return [(phone, tuple(group)) for phone, group in exits.items()]

    def phone_graph(self, words: Sequence[int]) -> PhoneGraph:
        def next_phones(
            exits: Iterable[tuple[int, float]], read: int, before: int, visited: tuple[tuple[int, int], ...] = ()
        ) -> Iterator[tuple[SpokenPhone | None, float]]:
            for state, cost in exits:
                if (state, read) in visited:  # a loop of epsilons
                    continue
                if read == len(words) and (final := float(self._fst.final_costs[state])) < math.inf:
                    yield None, cost + final
                for word in (0, *words[read : read + 1]):
                    now = read + (word != 0)
                    for phone, after in self._arcs(state, word):
                        if phone:
                            yield SpokenPhone(phone, now, now > before, after), cost
                        else:
                            for node, more in next_phones(after, now, before, (*visited, (state, read))):
                                yield node, cost + more

        return explore(
            next_phones([(self._fst.start, 0.0)], 0, 0), lambda node: next_phones(node.exits, node.words, node.words)
        )
