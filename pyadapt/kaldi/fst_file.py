"""OpenFst's binary files, `vector` and `const`, read straight into arrays.

OpenFst's own reader ends the process on a damaged file, and its bindings visit arcs one Python call at a time.
"""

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
from pyadapt.runtime.arrays import offsets_of

MAGIC = struct.pack("<i", 2125659606)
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
    if header.layout == "const":
        reader.take(-header.size % 16 * header.aligned)
        states = np.frombuffer(reader.take(header.states * _CONST_STATE.itemsize), _CONST_STATE)
        reader.take(-states.nbytes % 16 * header.aligned)
        arcs = np.frombuffer(reader.take(header.arcs * ARC.itemsize), ARC)
    else:
        heads, bodies = [], []
        for _ in range(header.states):
            heads.append(reader.take(_VECTOR_STATE.itemsize))
            bodies.append(reader.take(int.from_bytes(heads[-1][4:], "little", signed=True) * ARC.itemsize))
        states, arcs = np.frombuffer(b"".join(heads), _VECTOR_STATE), np.frombuffer(b"".join(bodies), ARC)
    fst = Fst(header.start, offsets_of(states["arcs"]), arcs.copy(), states["final"].astype(np.float32))
    if not 0 <= fst.start < fst.num_states:
        reader.fail("is empty, or has no start state", "make it again, from a grammar that allows some sentence")
    labels_and_states_valid = all((arcs[field] >= 0).all() for field in ("ilabel", "olabel", "dest"))
    if fst.offsets[-1] != len(arcs) or not labels_and_states_valid or (arcs["dest"] >= fst.num_states).any():
        reader.fail("has arcs that do not fit its states")
    if not ((arcs["cost"] > -np.inf).all() and (fst.final_costs > -np.inf).all()):
        reader.fail("has weights that are not numbers")
    return fst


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
        descends = (np.diff(fst.arcs[field]) < 0) & (np.diff(fst.sources) == 0)
        properties |= sorted_bit << 1 if descends.any() else sorted_bit  # the next bit says "not sorted"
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
