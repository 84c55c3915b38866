"""Grow phonetic decision trees, best split first.

Young, Odell and Woodland (1994), "Tree-based state tying for high accuracy acoustic modelling".
"""

import heapq
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

import numpy as np

from pyadapt.runtime.arrays import Array, offsets_of
from pyadapt.runtime.kernels import fast_kernel, kernel
from pyadapt.runtime.threads import share_among_cores
from pyadapt.training.tree.clustering import log_likelihood
from pyadapt.training.tree.stats import NO_CONTEXT, TreeStats

SMALLEST_GAIN = 300.0  # in log-likelihood; Kaldi's
_NODES_A_THREAD = 4


@dataclass(eq=False)
class Node:
    """A leaf until it has `children`."""

    rows: Array  # of the statistics
    key: int = 0
    yes_values: Sequence[int] = ()
    children: tuple["Node", ...] = ()  # yes, no

    def descendants(self) -> list["Node"]:
        """Parents before children, starting with this node."""
        nodes = [self]
        for node in nodes:
            nodes.extend(node.children)
        return nodes


def split_leaves(
    leaves: Sequence[Node], stats: TreeStats, questions: Mapping[int, Sequence[Sequence[int]]], most_splits: int
) -> float:
    """Split in place, and return the smallest gain taken. `questions` has sets of values for each column of events."""
    search = _QuestionSearch(stats, questions)
    queue: list[tuple[float, int, Node, _Split]] = []
    arrival = count()
    tried: dict[Node, list[tuple[Node, _Split]]] = {}  # the children that a queued node would have, with their splits

    def offer(candidates: Iterable[tuple[Node, _Split]]) -> None:
        for node, split in candidates:
            if split.gain > SMALLEST_GAIN:
                heapq.heappush(queue, (-split.gain, next(arrival), node, split))

    offer(zip(leaves, search.best_splits(leaves)))
    smallest = math.inf
    while queue and most_splits > 0:
        if queue[0][2] not in tried:
            # The splits likely to come next are tried together, which gives every core work. The tree is the same.
            coming = [entry[2:] for entry in heapq.nsmallest(most_splits // 4 + 1, queue) if entry[2] not in tried]
            children = [child for node, split in coming for child in search.children(node, split)]
            found = list(zip(children, search.best_splits(children)))
            tried.update((node, found[2 * at : 2 * at + 2]) for at, (node, _) in enumerate(coming))
        _, _, node, split = heapq.heappop(queue)
        node.key, node.yes_values = split.key, questions[split.key][split.question]
        node.children = tuple(child for child, _ in tried[node])
        offer(tried.pop(node))
        smallest, most_splits = min(smallest, split.gain), most_splits - 1
    return smallest


class _Split(NamedTuple):
    gain: float
    key: int
    question: int


class _QuestionSearch:
    def __init__(self, stats: TreeStats, questions: Mapping[int, Sequence[Sequence[int]]]) -> None:
        self._answers = {key: _answer_table(sets, stats.events[:, key]) for key, sets in questions.items() if sets}
        self._columns = {key: np.ascontiguousarray(stats.events[:, key]) for key in self._answers}
        self._moments = stats.moments

    def children(self, node: Node, split: _Split) -> tuple[Node, Node]:
        yes = self._answers[split.key][split.question, self._columns[split.key][node.rows]]
        return Node(node.rows[yes]), Node(node.rows[~yes])

    def best_splits(self, nodes: Sequence[Node]) -> list[_Split]:
        if not nodes:
            return []
        keys = list(self._answers)
        rows, offsets = np.concatenate([node.rows for node in nodes]), offsets_of([len(node.rows) for node in nodes])
        gains, questions = np.empty((len(keys), len(nodes))), np.empty((len(keys), len(nodes)), np.int64)

        def search(start: int, stop: int) -> None:
            for at, key in enumerate(keys):
                given = self._columns[key], self._moments, rows, offsets[start : stop + 1], self._answers[key]
                _best_questions(*given, gains[at, start:stop], questions[at, start:stop])

        share_among_cores(search, len(nodes), _NODES_A_THREAD)
        best = enumerate(gains.argmax(axis=0).tolist())
        return [_Split(float(gains[at, node]), keys[at], int(questions[at, node])) for node, at in best]


def _answer_table(sets: Sequence[Sequence[int]], values: Array) -> Array:
    """(questions, largest value + 1) bool."""
    return np.array([np.isin(np.arange(max(values.max(initial=0), 0) + 1), members) for members in sets])


@kernel
def _best_questions(
    values: Array, moments: Array, rows: Array, offsets: Array, answers: Array, gains: Array, questions: Array
) -> None:
    for node in range(len(gains)):
        gains[node], questions[node] = _best_question(values, moments, rows[offsets[node] : offsets[node + 1]], answers)


@fast_kernel
def _best_question(values: Array, moments: Array, rows: Array, answers: Array) -> tuple[float, int]:
    """The gain of the best split of `rows`, and its question. A value that some row lacks cannot be asked about."""
    width = moments.shape[1]
    slot_of = np.full(answers.shape[1], -1)
    seen = np.empty(min(len(rows), answers.shape[1]), np.int64)
    sums, whole = np.zeros((len(seen), width)), np.zeros(width)
    distinct = 0
    for row in rows:
        value = values[row]
        if value == NO_CONTEXT:
            return 0.0, 0
        if slot_of[value] < 0:
            slot_of[value], seen[distinct] = distinct, value
            distinct += 1
        for column in range(width):
            sums[slot_of[value], column] += moments[row, column]
            whole[column] += moments[row, column]
    unsplit, best_gain, best = log_likelihood(whole), 0.0, 0
    yes, no = np.empty(width), np.empty(width)
    for question in range(len(answers)):
        yes[:], members = 0.0, 0
        for slot in range(distinct):
            if answers[question, seen[slot]]:
                members += 1
                for column in range(width):
                    yes[column] += sums[slot, column]
        if 0 < members < distinct:
            for column in range(width):
                no[column] = whole[column] - yes[column]
            gain = log_likelihood(yes) + log_likelihood(no) - unsplit
            if gain > best_gain:
                best_gain, best = gain, question
    return best_gain, best
