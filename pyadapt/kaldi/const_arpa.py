"""`G.carpa`: a back-off n-gram model as a trie in one array of 32-bit cells, which is mapped and not loaded.

A node is its log probability, its log back-off weight, a count of children, and a (word, link) pair for each, sorted
by word. An even link is the bits of a leaf's log probability. An odd one is twice the distance to the child's node,
plus 1; if negative, it numbers an entry of `far_nodes` in the same way.
"""

import struct
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pyadapt.runtime.arrays import Array
from pyadapt.runtime.errors import PyadaptError

_HEAD = b"\0B<ConstArpaLm> <LmInfo> "
_INFO = struct.Struct("<" + "bi" * 4)
# What stands before each array, the type of its length, and that of its elements.
_ARRAYS: tuple[tuple[bytes, struct.Struct, np.dtype[Any]], ...] = (
    (b"</LmInfo> <LmStates> ", struct.Struct("<bq"), np.dtype("<i4")),
    (b"</LmStates> <LmUnigram> ", struct.Struct("<bi"), np.dtype("<i8")),
    (b"</LmUnigram> <LmOverflow> ", struct.Struct("<bi"), np.dtype("<i8")),
)
_TAIL = b"</LmOverflow> </ConstArpaLm> "


@dataclass(frozen=True)
class ConstArpa:
    begin: int  # the word <s>
    end: int  # </s>
    unknown: int  # what stands in for words that the model lacks; -1 for nothing
    order: int
    cells: Array  # int32
    unigram_nodes: Array  # (words,) int64: where each word's node starts, plus 1; 0 for none
    far_nodes: Array  # int64, counted likewise


def read_const_arpa(path: Path) -> ConstArpa:
    if not path.is_file():
        raise PyadaptError(f"{path}: no such file; name the lang directory that build_const_arpa_lm.sh wrote")
    data, at = np.memmap(path, np.uint8, "r") if path.stat().st_size else np.empty(0, np.uint8), 0

    def take(count: int, expected: bytes | None = None) -> Array:
        nonlocal at
        piece, at = data[at : at + count], at + count
        if len(piece) != count or (expected is not None and piece.tobytes() != expected):
            raise PyadaptError(f"{path}: is cut short, or is no const-ARPA model; run build_const_arpa_lm.sh again")
        return piece

    take(len(_HEAD), _HEAD)
    begin, end, unknown, order = _INFO.unpack(take(_INFO.size).tobytes())[1::2]
    arrays = []
    for marks, length, dtype in _ARRAYS:
        take(len(marks), marks)
        arrays.append(take(length.unpack(take(length.size).tobytes())[1] * dtype.itemsize).view(dtype))
    take(len(_TAIL), _TAIL)
    return ConstArpa(begin, end, unknown, order, *arrays)


def write_const_arpa(path: Path, model: ConstArpa) -> None:
    with path.open("wb") as file:
        file.write(_HEAD + _INFO.pack(4, model.begin, 4, model.end, 4, model.unknown, 4, model.order))
        for (marks, length, dtype), array in zip(_ARRAYS, (model.cells, model.unigram_nodes, model.far_nodes)):
            file.write(marks + length.pack(length.size - 1, len(array)))
            file.write(np.ascontiguousarray(array, dtype).data)
        file.write(_TAIL)
