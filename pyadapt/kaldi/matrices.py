"""Binary matrices and vectors, plain and compressed. The only module that calls kaldiio.

kaldiio trusts sizes in headers and unpickles some entries, so it is given only the exact bytes of one checked array.
"""

import io
import struct

import numpy as np
from kaldiio import matio

from pyadapt.runtime.arrays import Array

LONGEST_HEADER = 20
_AUTOMATIC_COMPRESSION = 1


def encoded_size(head: bytes) -> int | None:
    """The bytes of the array that starts with `head`, or None if no array does. A cut header counts as too long."""
    kind, _, rest = head.partition(b" ")
    try:
        if kind in (b"FV", b"DV"):
            mark, rows = struct.unpack_from("<bi", rest)
            columns, header, valid = 1, 8, mark == 4
        elif kind in (b"FM", b"DM"):
            mark, rows, second_mark, columns = struct.unpack_from("<bibi", rest)
            header, valid = 13, mark == second_mark == 4
        elif kind in (b"CM", b"CM2", b"CM3"):
            rows, columns = struct.unpack_from("<8xii", rest)
            header, valid = len(kind) + 17 + (8 * columns if kind == b"CM" else 0), True
        else:
            return None
    except struct.error:
        return LONGEST_HEADER
    if not valid or rows < 0 or columns < 0 or (columns == 0 and rows > 0):
        return None
    return header + rows * columns * {b"CM": 1, b"CM2": 2, b"CM3": 1}.get(kind, 8 if kind[:1] == b"D" else 4)


def decode(data: bytes) -> Array:
    if data[:1] != b"C":
        return matio.read_matrix_or_vector(io.BytesIO(b"\0B" + data)).copy()
    with np.errstate(all="ignore"):  # readers name the utterance whose values are not finite
        return np.array(matio.read_matrix_or_vector(io.BytesIO(b"\0B" + data)), np.float32, order="C")


def encode(array: Array, compress: bool = False) -> bytes:
    buffer = io.BytesIO()
    with np.errstate(all="ignore"):
        matio.write_array(buffer, array, compression_method=_AUTOMATIC_COMPRESSION if compress and array.size else None)
    return buffer.getvalue()[2:]
