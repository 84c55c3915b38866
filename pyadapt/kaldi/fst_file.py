"""OpenFst's binary files, `vector` and `const`, read straight into arrays.

OpenFst's own reader ends the process on a damaged file, and its bindings visit arcs one Python call at a time.
"""

import mmap
import os
import struct
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import numpy as np

from pyadapt.kaldi.files import open_reader
from pyadapt.kaldi.stream import Reader, Writer
from pyadapt.model.fst import ARC, Fst
from pyadapt.runtime import limits
from pyadapt.runtime.arrays import Array, offsets_of
from pyadapt.runtime.kernels import bare_kernel

MAGIC = struct.pack("<i", 2125659606)
_PIECE = 2**20
_HEADER = struct.Struct("<iiQqqq")
_VECTOR_STATE = np.dtype([("final", "<f4"), ("arcs", "<i8")])
_CONST_STATE = np.dtype([("final", "<f4"), ("first", "<u4"), ("arcs", "<u4"), ("ieps", "<u4"), ("oeps", "<u4")])
_EXPANDED, _MUTABLE, _ILABEL_SORTED, _OLABEL_SORTED = 0x1, 0x2, 0x10000000, 0x40000000
_HAS_INPUT_SYMBOLS, _HAS_OUTPUT_SYMBOLS, _ALIGNED = 1, 2, 4


@dataclass(frozen=True)
class FstHeader:
    layout: str
    arc_type: str
    start: int
    states: int
    arcs: int
    aligned: bool
    size: int  # in bytes, symbol tables included


def read_header(reader: Reader) -> FstHeader:
    size = 0

    def take(count: int) -> bytes:
        nonlocal size
        size += count
        return reader.take(count)

    def string() -> str:
        length = limits.check_size(reader.where, "bytes in a name", struct.unpack("<i", take(4))[0], limits.KEY_BYTES)
        return take(length).decode("latin-1")

    if reader.peek(4) != MAGIC:
        reader.fail("is not a binary OpenFst file", "compile it with fstcompile, or make it again")
    take(4)
    layout, arc_type = string(), string()
    version, flags, _, start, states, arcs = _HEADER.unpack(take(_HEADER.size))
    for symbols in (_HAS_INPUT_SYMBOLS, _HAS_OUTPUT_SYMBOLS):
        if flags & symbols:
            take(4)
            string()
            for _ in range(struct.unpack("<8xq", take(16))[0]):
                string()
                take(8)
    limits.check_size(reader.where, "states", states, 2**31 - 2)
    aligned = layout == "const" and (version == 1 or bool(flags & _ALIGNED))
    return FstHeader(layout, arc_type, start, states, arcs, aligned, size)


def encode_header(layout: str, arc_type: str, start: int, states: int, arcs: int, properties: int = 0) -> bytes:
    names = b"".join(struct.pack("<i", len(name)) + name.encode() for name in (layout, arc_type))
    properties |= _EXPANDED | (_MUTABLE if layout == "vector" else 0)
    return MAGIC + names + _HEADER.pack(2, 0, properties, start, states, arcs)


def read_fst(path: Path) -> Fst:
    with open_reader(path) as reader:
        return parse_fst(reader)


def parse_fst(reader: Reader) -> Fst:
    header = read_header(reader)
    if header.arc_type != "standard" or header.layout not in ("vector", "const"):
        reader.fail(
            f"is a {header.layout[:30]!a} FST of {header.arc_type[:30]!a} arcs",
            "use a vector or const FST of standard arcs",
        )
    fst = _read_const(reader, header) if header.layout == "const" else _read_vector(reader, header)
    arcs = fst.arcs
    if not 0 <= fst.start < fst.num_states:
        reader.fail("is empty, or has no start state", "make it again, from a grammar that allows some sentence")
    labels_and_states_valid = all((arcs[field] >= 0).all() for field in ("ilabel", "olabel", "dest"))
    if fst.offsets[-1] != len(arcs) or not labels_and_states_valid or (arcs["dest"] >= fst.num_states).any():
        reader.fail("has arcs that do not fit its states")
    if not ((arcs["cost"] > -np.inf).all() and (fst.final_costs > -np.inf).all()):
        reader.fail("has weights that are not numbers")
    return fst


def _read_const(reader: Reader, header: FstHeader) -> Fst:
    reader.take(-header.size % 16 * header.aligned)
    states = _read_records(reader, header.states, _CONST_STATE)
    reader.take(-states.nbytes % 16 * header.aligned)
    offsets, final_costs = offsets_of(states["arcs"]), states["final"].astype(np.float32)
    del states
    return Fst(header.start, offsets, _read_records(reader, header.arcs, ARC), final_costs)


def _read_records(reader: Reader, count: int, record: np.dtype) -> Array:
    """Piece by piece, so that a large graph is never in memory twice."""
    size = limits.check_size(reader.where, "bytes in one object", count * record.itemsize, limits.OBJECT_BYTES)
    if size <= _PIECE:
        return np.frombuffer(reader.take(size), record).copy()
    content = mmap.mmap(-1, size, mmap.MAP_PRIVATE)  # it takes memory only as it is filled, and gives all of it back
    while content.tell() < size:
        content.write(reader.take(min(size - content.tell(), _PIECE)))
    return np.frombuffer(content, record)


def _read_vector(reader: Reader, header: FstHeader) -> Fst:
    """Its header need not count the arcs, so this reads to the end of the file."""
    content = bytearray()
    while size := len(reader.peek(_PIECE)):
        content += reader.take(size)
    cells = np.frombuffer(content, "<i4", len(content) // 4)
    if 3 * header.states <= len(cells):
        offsets, final_costs = np.zeros(header.states + 1, np.int64), np.empty(header.states, np.float32)
        if _gather_arcs(cells, offsets, final_costs.view(np.int32)):
            return Fst(header.start, offsets, cells[: 4 * offsets[-1]].view(ARC), final_costs)
    reader.fail("is cut short, or has a damaged count of arcs", "make the file again")


@bare_kernel
def _gather_arcs(cells: Array, offsets: Array, finals: Array) -> bool:
    """Move the arcs to the front, taking out the three cells that begin each state. False if they overrun."""
    at = 0
    for state in range(len(finals)):
        if at + 3 > len(cells) or cells[at + 2] or not 0 <= 4 * np.int64(cells[at + 1]) <= len(cells) - at - 3:
            return False
        finals[state], offsets[state + 1] = cells[at], offsets[state] + cells[at + 1]
        at += 3
        for to in range(4 * offsets[state], 4 * offsets[state + 1]):
            cells[to] = cells[at]
            at += 1
    return True


def write_fst(path: Path, fst: Fst, layout: str = "vector") -> None:
    with path.open("wb") as file:
        _write(file, fst, layout)


def write_fst_entry(writer: Writer, fst: Fst) -> None:
    """For an archive, such as `fsts.N.gz`."""
    writer.file.seek(-2, os.SEEK_CUR)  # an FST has no binary mark: write over it
    _write(writer.file, fst, "vector")


def _write(file: IO[bytes], fst: Fst, layout: str) -> None:
    counts = np.diff(fst.offsets)
    properties = 0
    for field, sorted_bit in (("ilabel", _ILABEL_SORTED), ("olabel", _OLABEL_SORTED)):
        properties |= sorted_bit if fst.is_sorted(field) else sorted_bit << 1  # the next bit says "not sorted"
    states = np.zeros(fst.num_states, _CONST_STATE if layout == "const" else _VECTOR_STATE)
    states["final"], states["arcs"] = fst.final_costs, counts
    file.write(encode_header(layout, "standard", fst.start, fst.num_states, len(fst.arcs), properties))
    if layout == "const":
        states["first"] = fst.offsets[:-1]
        for count, field in (("ieps", "ilabel"), ("oeps", "olabel")):
            states[count] = np.bincount(fst.sources[fst.arcs[field] == 0], minlength=fst.num_states)
        file.write(states.tobytes())
        file.write(fst.arcs.tobytes())
    else:
        # In 4-byte words: each state's three go in before the four of its first arc.
        before = np.repeat(4 * fst.offsets[:-1], 3)
        file.write(np.insert(np.ascontiguousarray(fst.arcs).view("<i4"), before, states.view("<i4")).tobytes())
