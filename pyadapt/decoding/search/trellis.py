"""What the search keeps of the frames behind it: links between tokens, freed once no good path goes through them.

Row t has the tokens after t frames, numbered from 0. An emitting link comes from the row before, and an epsilon link
from its own row. Its slack is how much worse it is than the best way into its token.
"""

from typing import NamedTuple

import numpy as np

from pyadapt.decoding.search.search_graph import EMPTY, SearchGraph
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.kernels import bare_kernel

LINK = np.dtype([("source", "u4"), ("dest", "u4"), ("arc", "u4"), ("slack", "i4")], align=True)


class Trellis(NamedTuple):
    links: Array  # row 0 has one emitting link, on the arc that leads to the start
    starts: Array  # (2 * rows + 1,): the emitting links of row t start at starts[2t], and its epsilon links follow


def prune(trellis: Trellis, last: int, excess: Array, beam: int, room: int) -> None:
    """Keep the links on paths whose excess is within `beam`: their slacks, plus `excess` of their token in row `last`.
    No row has more than `room` tokens."""
    rows = np.full((2, room), EMPTY)
    rows[0, : len(excess)] = excess
    _prune(trellis, last, rows[0], rows[1], beam)


@bare_kernel
def _prune(trellis: Trellis, last: int, excess: Array, earlier: Array, beam: int) -> None:
    links, starts = trellis
    end = top = stop = starts[2 * last + 2]  # what stays is gathered downwards, in links[top:end]
    for row in range(last, -1, -1):
        first, silent, row_top, changed = starts[2 * row], starts[2 * row + 1], top, True
        while changed:
            changed = False
            for at in range(stop - 1, silent - 1, -1):
                link = links[np.uint64(at)]
                through = excess[link.dest] + link.slack
                if through <= beam and through < excess[link.source]:
                    excess[link.source], changed = through, True
        for at in range(stop - 1, silent - 1, -1):
            link = links[np.uint64(at)]
            if excess[link.dest] + link.slack <= beam:
                top -= 1
                links[top] = link
        starts[2 * row + 1] = top
        for at in range(silent - 1, first - 1, -1):
            link = links[np.uint64(at)]
            through = excess[link.dest] + link.slack
            if through <= beam:
                earlier[link.source] = min(earlier[link.source], through)
                top -= 1
                links[top] = link
        starts[2 * row], stop = top, first
        for link in links[top:row_top]:  # every token within the beam is the end of one
            excess[link.dest] = EMPTY
        excess, earlier = earlier, excess
    for at in range(top, end):
        links[at - top] = links[at]
    for at in range(2 * last + 3):
        starts[at] -= top


def graph_links(graph: SearchGraph, trellis: Trellis, room: int) -> tuple[Array, Array, Array]:
    """Each link of a whole trellis but the first: the frames before it, its arc, and the state that the arc leaves."""
    count = trellis.starts[-1]
    frames, sources = np.empty(count, np.int64), np.empty(count, np.int64)
    _locate(graph, trellis, np.zeros((2, room), np.uint32), frames, sources)
    return frames[1:], trellis.links["arc"][1:count].astype(np.int64), sources[1:]


@bare_kernel
def _locate(graph: SearchGraph, trellis: Trellis, states: Array, frames: Array, sources: Array) -> None:
    links, starts = trellis
    for row in range(len(starts) // 2):
        for link in links[starts[2 * row] : starts[2 * row + 2]]:
            states[row & 1, link.dest] = graph.arcs[link.arc].dest
        for at in range(starts[2 * row], starts[2 * row + 2]):
            frames[at] = row - (at < starts[2 * row + 1])
            sources[at] = states[frames[at] & 1, links[at].source]


def trace_back(trellis: Trellis, token: int) -> Array:
    """The arcs that lead to a token of the last row, in a trellis that has only the best link into each token."""
    path = np.empty(trellis.starts[-1], np.int64)
    return path[: _trace_back(trellis, token, path)][::-1].copy()


@bare_kernel
def _trace_back(trellis: Trellis, token: int, path: Array) -> int:
    links, starts = trellis
    row, length = len(starts) // 2 - 1, 0
    while True:
        at = starts[2 * row]
        while links[at].dest != token:
            at += 1
        if at == 0:
            return length
        path[length], token = links[at].arc, np.int64(links[at].source)  # type: ignore[assignment]
        length += 1
        row -= at < starts[2 * row + 1]
