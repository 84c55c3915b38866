"""Grow phonetic decision trees, best split first.

Young, Odell and Woodland (1994), "Tree-based state tying for high accuracy acoustic modelling".
"""

import heapq
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np

from pyadapt.runtime.arrays import Array
from pyadapt.runtime.kernels import fast_kernel
from pyadapt.training.tree.clustering import log_likelihood
from pyadapt.training.tree.stats import NO_CONTEXT, TreeStats

SMALLEST_GAIN = 300.0  # in log-likelihood; Kaldi's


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
    answers = {key: _answer_table(sets, stats.events[:, key]) for key, sets in questions.items() if sets}
    columns = {key: np.ascontiguousarray(stats.events[:, key]) for key in answers}
    queue: list[tuple[float, int, Node, int, int]] = []
    arrival = count()

    def consider(node: Node) -> None:
        splits = [(*_best_question(columns[key], stats.moments, node.rows, answers[key]), key) for key in answers]
        gain, question, key = max(splits, key=lambda split: split[0])
        if gain > SMALLEST_GAIN:
            heapq.heappush(queue, (-gain, next(arrival), node, key, question))

    for leaf in leaves:
        consider(leaf)
    smallest = math.inf
    while queue and most_splits > 0:
        loss, _, node, key, question = heapq.heappop(queue)
        yes = answers[key][question, columns[key][node.rows]]
        node.key, node.yes_values = key, questions[key][question]
        node.children = Node(node.rows[yes]), Node(node.rows[~yes])
        for child in node.children:
            consider(child)
        smallest, most_splits = min(smallest, -loss), most_splits - 1
    return smallest


def _answer_table(sets: Sequence[Sequence[int]], values: Array) -> Array:
    """(questions, largest value + 1) bool."""
    return np.array([np.isin(np.arange(max(values.max(initial=0), 0) + 1), members) for members in sets])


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
