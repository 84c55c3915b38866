"""Tables of objects: `ark` archives and the `scp` lists that point into them."""

import io
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

import numpy as np

from pyadapt.kaldi.files import open_output, open_reader
from pyadapt.kaldi.stream import Reader, Writer
from pyadapt.runtime import limits
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.errors import PyadaptError

T = TypeVar("T")

_SPECIFIER = re.compile(r"((?:[a-z]{1,3},)*(?:ark|scp)(?:,[a-z]{1,3})*):(.*)", re.DOTALL)
_RANGE = re.compile(r"(.*)\[(:|[0-9]+:[0-9]+)(?:,(:|[0-9]+:[0-9]+))?\]")
_SIZED_INT = np.dtype([("size", "u1"), ("value", "<i4")])
# Kaldi lets a row range pass the end by this much, since times in segments are rounded.
_ROW_SLACK = 3


def read_matrix(reader: Reader) -> Array:
    return reader.array(2)


def read_int_vector(reader: Reader) -> Array:
    """An alignment or a transcript. kaldiio misreads the text form and loops over frames in the binary one."""
    if not reader.binary:
        return reader.parse(reader.until(b"\n").strip(b"[] \t\r").split(), np.int32)
    length = reader.count("integers", limits.UTTERANCE_FRAMES)
    cells = np.frombuffer(reader.take(length * _SIZED_INT.itemsize), _SIZED_INT)
    if (cells["size"] != 4).any():
        reader.fail("does not hold a vector of integers")
    return cells["value"].astype(np.int32)


def write_int_vector(writer: Writer, values: Array) -> None:
    if not writer.binary:
        writer.token(*values)
        writer.newline()
        return
    cells = np.empty(len(values), _SIZED_INT)
    cells["size"], cells["value"] = 4, values
    writer.integer(len(values))
    writer.file.write(cells.tobytes())


def read_archive(source: str | Path, read: Callable[[Reader], T]) -> Iterator[tuple[str, T]]:
    with open_reader(source) as reader:
        if reader.peek(2) == b"\0B" or reader.peek(16).split()[:1] == [b"["]:
            reader.fail("holds a single object, where a table of keyed entries is expected", "check the path")
        if reader.peek(3) == b"\xef\xbb\xbf":
            reader.take(3)
        seen: set[str] = set()
        while not reader.at_end():
            name, blank = reader.word()
            if min(name) < 0x20:
                reader.fail("is followed by bytes that are not a key" if seen else "is not a Kaldi archive")
            key = reader.key = name.decode(errors="surrogateescape")
            if key in seen:
                reader.fail("appears twice", "keep one of the two")
            seen.add(key)
            if blank == b"\n" and read is read_int_vector:
                yield key, read(Reader(io.BytesIO().read, reader.name))
                continue
            reader.begin_object()
            yield key, read(reader)


def read_entry(target: str, read: Callable[[Reader], T], key: str = "") -> T:
    """The object that one line of an `scp` list points at."""
    with open_reader(target) as reader:
        reader.key = key
        reader.begin_object()
        return read(reader)


def read_matrix_entry(target: str, key: str = "") -> Array:
    """As `read_entry`, with Kaldi's inclusive ranges: `feats.ark:12[0:99]` or `feats.ark:12[0:99,0:12]`."""
    match = _RANGE.fullmatch(target) if target.endswith("]") else None
    if not match:
        return read_entry(target, read_matrix, key)
    matrix = read_entry(match[1], read_matrix, key)
    slices = []
    for bounds, size, slack in zip(match.groups()[1:], matrix.shape, (_ROW_SLACK, 0)):
        first, last = map(int, bounds.split(":")) if bounds and bounds != ":" else (0, size - 1)
        if first > last or first >= size or last >= size + slack:
            rows, columns = matrix.shape
            raise PyadaptError(
                f"{target}: entry '{key}' is {rows} by {columns}, so the range is outside it; correct it"
            )
        slices.append(slice(first, last + 1))
    return np.ascontiguousarray(matrix[tuple(slices)])


def parse_specifier(specifier: Path) -> tuple[Path, bool]:
    """The file in a plain path, `scp:F` or `scp,p:F`, and whether bad entries may be skipped."""
    match = _SPECIFIER.fullmatch(str(specifier))
    if not match:
        return specifier, False
    flags = match[1].split(",")
    if "ark" in flags:
        raise PyadaptError(f"{specifier}: is an archive; name the scp list that points into it")
    return Path(match[2]), "p" in flags


@contextmanager
def archive_writer(
    path: Path, write: Callable[[Writer, T], None], binary: bool = True
) -> Iterator[Callable[[str, T], int]]:
    """Yield a function that adds one entry and returns its offset, for an `scp` list."""
    with open_output(path) as file:

        def add(key: str, value: T) -> int:
            buffer = io.BytesIO()
            writer = Writer(buffer, binary)
            writer.begin_object()
            write(writer, value)
            name = key.encode(errors="surrogateescape") + b" "
            offset = file.tell() + len(name)
            file.write(name + buffer.getvalue())
            return offset

        yield add
