"""The phones of a phone graph, each in every phonetic context that it can have."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pyadapt.decoding.graph.phone_graph import END, PhoneGraph
from pyadapt.runtime.arrays import Array, offsets_of
from pyadapt.runtime.kernels import bare_kernel


class Contexts(NamedTuple):
    windows: Array  # (contexts, width) int32 phones; 0 beyond the ends
    origins: Array  # (contexts,) int32: the phone graph's node for the central phone
    offsets: Array  # (contexts + 2,): the edges of each context, and then those of the start
    targets: Array  # (edges,): a context, or END
    costs: Array  # (edges,)


def expand_contexts(graph: PhoneGraph, width: int, position: int) -> Contexts | None:
    """One context for each phone and each window of `width` phones in which it stands at `position`. None if the
    graph has no phone."""

    def continued(path: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
        if len(path) == width - position:
            yield path
        else:
            for node in (END,) if path[-1] == END else graph.edges[path[-1]]:
                yield from continued((*path, node))

    starts = [(path, cost) for node, cost in graph.starts.items() if node != END for path in continued((node,))]
    if not starts:
        return None
    # END indexes the last entry: a node with no phone, that leads to itself.
    edges, phones = [*graph.edges, {END: 0.0}], np.array([*(node.phone for node in graph.nodes), 0], np.int32)
    dests = np.array([dest for each in edges for dest in each], np.int32)
    weights = np.array([cost for each in edges for cost in each.values()], np.float64)
    network, room, count = (offsets_of(list(map(len, edges))), dests, weights, phones), 2 * len(dests) + len(starts), -1
    while count < 0:
        room *= 2
        rows, offsets = np.zeros((room, width), np.int32), np.zeros(room + 1, np.int64)
        targets, costs = np.empty(room, np.int64), np.empty(room)
        rows[: len(starts), position:] = [path for path, _ in starts]
        index = np.full(len(phones), -1), np.empty(room, np.int64)
        count = _explore(network, position, rows, len(starts), index, offsets, targets, costs)
    rows, used = rows[:count], offsets[count]
    return Contexts(
        np.hstack([rows[:, :position], phones[rows[:, position:]]]),
        rows[:, position].copy(),
        np.append(offsets[: count + 1], used + len(starts)),
        np.append(targets[:used], np.arange(len(starts))),
        np.append(costs[:used], [cost for _, cost in starts]),
    )


@bare_kernel
def _explore(
    network: tuple[Array, Array, Array, Array],
    position: int,
    rows: Array,
    count: int,
    index: tuple[Array, Array],
    offsets: Array,
    targets: Array,
    costs: Array,
) -> int:
    """Add all that follows the first `count` rows, breadth first. Return the new count, or -1 without room.

    A row has phones before `position`, and nodes from there on. `index` chains the rows that have one central node."""
    firsts, dests, weights, phones = network
    newest, earlier = index
    last = rows.shape[1] - 1
    for row in range(count):
        earlier[row], newest[rows[row, position]] = newest[rows[row, position]], row
    row = used = 0
    while row < count:
        here, tip = rows[row, position], rows[row, last] % len(phones)
        for edge in range(firsts[tip], firsts[tip + 1]):
            if max(count, used) >= len(rows):
                return -1
            for column in range(last):
                rows[count, column] = phones[here] if column + 1 == position else rows[row, column + 1]
            rows[count, last] = dests[edge]
            central, found = rows[count, position], END
            if central != END:
                found = newest[central]
                while found >= 0 and not _same(rows[found], rows[count]):
                    found = earlier[found]
                if found < 0:
                    found, earlier[count], newest[central] = count, newest[central], count
                    count += 1
            taken = firsts[here]
            while dests[taken] != central:
                taken += 1
            targets[used], costs[used] = found, weights[taken]
            used += 1
        row += 1
        offsets[row] = used
    return count


@bare_kernel
def _same(first: Array, second: Array) -> bool:
    same = True
    for column in range(len(first)):
        same &= first[column] == second[column]
    return same
