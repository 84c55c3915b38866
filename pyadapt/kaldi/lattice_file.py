"""Kaldi's compact lattices as entries of an archive: binary both ways, and text for reading."""

import os
from pathlib import Path

import numpy as np

from pyadapt.kaldi.fst_file import MAGIC, encode_header, read_header
from pyadapt.kaldi.stream import Reader, Writer
from pyadapt.model.lattice import Lattice, connected_lattice
from pyadapt.runtime import limits
from pyadapt.runtime.arrays import Array, offsets_of
from pyadapt.runtime.kernels import kernel

_ARC_TYPE = "compactlattice44"
_FINAL = -1  # as a destination: the weight is a state's final weight
_INFINITY = int(np.float32(np.inf).view(np.int32))
_CUT_SHORT, _DAMAGED = -1, -2


def lattice_archives(directory: Path) -> list[Path]:
    """The `lat.N.gz` files of a directory, in the order of their jobs."""
    numbers = (path.name.split(".", 1)[1].removesuffix(".gz") for path in directory.glob("lat.*.gz"))
    return [directory / f"lat.{number}.gz" for number in sorted(filter(str.isdecimal, numbers), key=int)]


def read_lattice(reader: Reader) -> Lattice:
    if reader.peek(4) == MAGIC:
        return _read_binary(reader)
    if reader.binary:
        reader.fail("does not hold a lattice")
    return _read_text(reader)


def _read_binary(reader: Reader) -> Lattice:
    header = read_header(reader)
    if (header.layout, header.arc_type) != ("vector", _ARC_TYPE):
        reader.fail(f"holds {header.arc_type[:30]!a} arcs, not a compact lattice", "pass it through lattice-copy")
    window = 2**14
    while True:  # nothing says where the entry ends, so look ever further ahead
        data = reader.peek(limits.check_size(reader.where, "bytes in a lattice", window, limits.OBJECT_BYTES))
        cells = np.frombuffer(data, "<i4", len(data) // 4)
        used, rows = _find_weights(cells, header.states)
        if used >= 0:
            break
        if used == _DAMAGED or len(data) < window:
            reader.fail("is a lattice that is damaged or cut short", "make the file again")
        window *= 4
    reader.take(4 * used)
    sources, dests, words, at = rows.T
    if header.states and not 0 <= header.start < header.states:
        reader.fail("is a lattice with no start state")
    costs = cells.view("<f4")
    arcs = sources, dests, words, costs[at], costs[at + 1], at + 3, cells[at + 2], cells
    return _checked(reader, max(header.start, 0) if header.states else 0, header.states, *arcs)


@kernel
def _find_weights(cells: Array, states: int) -> tuple[int, Array]:
    """The cells used, and rows of (source, dest, word, position of the weight). A weight is two costs, a count, and
    that many ids. A state is a weight and a 64-bit count of arcs; an arc is two labels, a weight and a state."""
    rows, count, at = np.empty((len(cells) // 5 + 1, 4), np.int64), 0, 0
    for state in range(states):
        arcs, arc = 0, -1
        while arc < arcs:
            weight = at if arc < 0 else at + 2
            if weight + 3 > len(cells):
                return _CUT_SHORT, rows
            if cells[weight + 2] < 0:
                return _DAMAGED, rows
            tail = weight + 3 + cells[weight + 2]
            at = tail + (2 if arc < 0 else 1)
            if at > len(cells):
                return _CUT_SHORT, rows
            if arc < 0:
                arcs, dest, word = cells[tail], _FINAL, 0
                valid = arcs >= 0 and cells[tail + 1] == 0
            else:
                dest, word = cells[tail], cells[weight - 1]
                valid = 0 <= dest < states
            if not valid:
                return _DAMAGED, rows
            rows[count, 0], rows[count, 1], rows[count, 2], rows[count, 3] = state, dest, word, weight
            count += 1
            arc += 1
    return at, rows[:count]


def _read_text(reader: Reader) -> Lattice:
    if reader.until(b"\n").strip():
        reader.fail("does not hold a lattice")
    labels, costs, strings = [], [], []
    while fields := reader.until(b"\n").split():
        weight = (fields.pop() if len(fields) % 2 == 0 else b"0,0,").split(b",")
        if len(fields) not in (1, 3) or len(weight) != 3:
            reader.fail("has a line that is no arc of a compact lattice", "pass it through lattice-copy")
        labels += fields if len(fields) == 3 else [fields[0], b"%d" % _FINAL, b"0"]
        costs += weight[:2]
        strings.append(weight[2].split(b"_") if weight[2] else [])
    sources, dests, words = reader.parse(labels, np.int32).reshape(-1, 3).T
    names = np.unique(np.concatenate([sources, dests[dests != _FINAL]]))
    sources, dests = np.searchsorted(names, sources), np.where(dests == _FINAL, _FINAL, np.searchsorted(names, dests))
    graph, acoustic = reader.parse(costs, np.float32).reshape(-1, 2).T
    offsets = offsets_of([len(string) for string in strings])
    tids = reader.parse([tid for string in strings for tid in string], np.int32)
    arcs = sources, dests, words, graph, acoustic, offsets[:-1], np.diff(offsets), tids
    return _checked(reader, int(sources[0]) if len(sources) else 0, len(names), *arcs)


def _checked(reader: Reader, start: int, states: int, *arcs: Array) -> Lattice:
    possible = (arcs[3] != np.inf) & (arcs[4] != np.inf)
    sources, dests, words, graph, acoustic, starts, counts = (column[possible] for column in arcs[:-1])
    if not (np.isfinite(graph).all() and np.isfinite(acoustic).all()):
        reader.fail("is a lattice with costs that are not numbers")
    if np.bincount(sources[dests == _FINAL]).max(initial=0) > 1:
        reader.fail("is a lattice with two final weights for one state")
    try:
        lattice = connected_lattice(
            start,
            states,
            sources=sources,
            dests=np.where(dests == _FINAL, states, dests),
            words=words,
            graph_costs=graph,
            acoustic_costs=acoustic,
            tid_starts=starts,
            tid_counts=counts,
            tids=arcs[-1],
        )
    except ValueError as error:
        reader.fail(f"is a lattice that {error}")
    if lattice.words.min(initial=0) < 0 or lattice.tids.min(initial=1) < 1:
        reader.fail("is a lattice with ids that no word or transition has")
    if (lattice.state_frames[lattice.sources] + lattice.arc_frames != lattice.state_frames[lattice.dests]).any():
        reader.fail("is a lattice whose paths differ in their numbers of frames")
    return lattice


def write_lattice(writer: Writer, lattice: Lattice) -> None:
    if writer.binary:
        writer.file.seek(-2, os.SEEK_CUR)  # Kaldi refuses a lattice behind the usual binary mark: write over it
    states = lattice.num_states - 1
    writer.file.write(encode_header("vector", _ARC_TYPE, 0 if states else -1, states, 0))
    costs = lattice.graph_costs.view(np.int32), lattice.acoustic_costs.view(np.int32)
    offsets = np.searchsorted(lattice.sources, np.arange(states + 1))
    writer.file.write(_encode(offsets, lattice.dests, lattice.words, *costs, lattice.tid_offsets, lattice.tids).data)


@kernel
def _encode(
    offsets: Array, dests: Array, words: Array, graph: Array, acoustic: Array, tid_offsets: Array, tids: Array
) -> Array:
    states = len(offsets) - 1
    cells, at = np.empty(5 * states + 6 * len(dests) + len(tids), np.int32), 0

    def put_weight(at: int, arc: int) -> int:
        cells[at], cells[at + 1], cells[at + 2] = graph[arc], acoustic[arc], tid_offsets[arc + 1] - tid_offsets[arc]
        for index in range(cells[at + 2]):
            cells[at + 3 + index] = tids[tid_offsets[arc] + index]
        return at + 3 + cells[at + 2]

    for state in range(states):
        final = -1
        for arc in range(offsets[state], offsets[state + 1]):
            if dests[arc] == states:
                final = arc
        if final >= 0:
            at = put_weight(at, final)
        else:
            cells[at], cells[at + 1], cells[at + 2] = _INFINITY, _INFINITY, 0
            at += 3
        cells[at], cells[at + 1] = offsets[state + 1] - offsets[state] - (final >= 0), 0
        at += 2
        for arc in range(offsets[state], offsets[state + 1]):
            if arc != final:
                cells[at] = cells[at + 1] = words[arc]
                at = put_weight(at + 2, arc) + 1
                cells[at - 1] = dests[arc]
    return cells[:at]
