"""Kaldi's serialisation, binary and text: tokens, numbers, vectors and matrices."""

import re
import struct
from collections import Counter
from collections.abc import Callable, Iterable
from typing import IO, NoReturn

import numpy as np

from pyadapt.kaldi import matrices
from pyadapt.runtime import limits
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.errors import PyadaptError

_INT = struct.Struct("<bi")
_TOKEN = re.compile(rb"\s*(\S+)\s")
_NOT_BLANK = re.compile(rb"\S")
_CHUNK = 2**16


class Reader:
    """Reads objects from a byte source. Memory follows the bytes that really arrive, never a size in a header."""

    def __init__(self, read: Callable[[int], bytes], name: str, size: int | None = None, chunk: int = _CHUNK) -> None:
        self.name = name
        self.key = ""  # of the archive entry being read, for messages
        self.binary = False
        self._read = read
        self._unread = size
        self._chunk = chunk
        self._data = b""
        self._at = 0

    @property
    def where(self) -> str:
        return f"{self.name}: entry '{self.key}'" if self.key else self.name

    def fail(self, cause: str, fix: str = "check the path, or make the file again") -> NoReturn:
        raise PyadaptError(f"{self.where}: {cause}; {fix}")

    def _fill(self, count: int) -> bool:
        have = len(self._data) - self._at
        if have >= count:
            return True
        pieces = [self._data[self._at :]]
        while have < count and (piece := self._read(min(max(count - have, self._chunk), max(have, 2**20)))):
            pieces.append(piece)
            have += len(piece)
            if self._unread is not None:
                self._unread -= len(piece)
        self._data, self._at = b"".join(pieces), 0
        return have >= count

    def peek(self, count: int) -> bytes:
        self._fill(count)
        return self._data[self._at : self._at + count]

    def take(self, count: int) -> bytes:
        if not 0 <= count <= len(self._data) - self._at:
            limits.check_size(self.where, "bytes in one object", count, limits.OBJECT_BYTES)
            too_long = self._unread is not None and count > self._unread + len(self._data) - self._at
            if too_long or not self._fill(count):
                self.fail(f"is cut short: it ends inside an object of {count} bytes", "make the file again")
        self._at += count
        return self._data[self._at - count : self._at]

    def until(self, end: bytes) -> bytes:
        """The bytes before `end`, which is consumed. The end of the file also ends a line."""
        while (found := self._data.find(end, self._at)) < 0:
            have = limits.check_size(self.where, "bytes of text", len(self._data) - self._at, limits.TEXT_BYTES)
            if not self._fill(2 * have + 1) and len(self._data) == have:
                if end != b"\n":
                    self.fail(f"is cut short: a closing {end.decode()} is missing", "make the file again")
                return self.take(have)
        return self.take(found + 1 - self._at)[:-1]

    def at_end(self) -> bool:
        """Skip white space, and tell whether anything follows."""
        while not (match := _NOT_BLANK.search(self._data, self._at)):
            self._at = len(self._data)
            if not self._fill(1):
                return True
        self._at = match.start()
        return False

    def begin_object(self) -> None:
        """Read the mark that tells binary from text."""
        self.binary = self.peek(2) == b"\0B"
        if self.binary:
            self._at += 2
        elif self.peek(3) == b"\xef\xbb\xbf":
            self._at += 3
        elif self.peek(3) == b"PKL":
            self.fail("is a Python pickle, which could run code", "write the table in one of Kaldi's own formats")

    def word(self) -> tuple[bytes, bytes]:
        """The next run of non-blank bytes, and the one blank that ends it."""
        match = _TOKEN.match(self._data, self._at)
        if not match:
            if self.at_end():
                self.fail("is cut short", "make the file again")
            self._fill(limits.KEY_BYTES + 1)
            match = _TOKEN.match(self._data, self._at)
        text = match[1] if match else self._data[self._at :]
        if len(text) > limits.KEY_BYTES:
            self.fail("is not in Kaldi's format: no name is that long")
        self._at = match.end() if match else len(self._data)
        return text, self._data[self._at - 1 : self._at] if match else b"\n"

    def token(self) -> str:
        return self.word()[0].decode("latin-1")

    def expect(self, *allowed: str) -> str:
        token = self.token()
        if token not in allowed:
            self.fail(f"has {token[:30]!a} where {' or '.join(allowed)} belongs")
        return token

    def integer(self) -> int:
        if not self.binary:
            return int(self.parse([self.word()[0]], np.int32)[0])
        size = self.take(1)[0]
        if size not in (4, 252, 2, 254):  # an unsigned type has its size negated
            self.fail("has other bytes where a whole number belongs")
        return int.from_bytes(self.take(min(size, 256 - size)), "little", signed=size < 128)

    def count(self, what: str, limit: int) -> int:
        return limits.check_size(self.where, what, self.integer(), limit)

    def real(self) -> float:
        if not self.binary:
            return float(self.parse([self.word()[0]], np.float64)[0])
        size = self.take(1)[0]
        if size not in (4, 8):
            self.fail("has other bytes where a number belongs")
        return struct.unpack("<f" if size == 4 else "<d", self.take(size))[0]

    def integers(self) -> Array:
        """A list of integers inside a larger object."""
        if self.binary:
            return np.frombuffer(self.take(4 * self.integer()), "<i4").copy()
        return self.parse(self._bracketed().split(), np.int32)

    def parse(self, words: list[bytes], dtype: type) -> Array:
        try:
            with np.errstate(over="ignore"):
                return np.array(list(map(int if dtype is np.int32 else float, words)), dtype)
        except (ValueError, OverflowError) as error:
            self.fail(f"has text where numbers belong ({str(error)[:80]})")

    def _bracketed(self) -> bytes:
        if self.at_end() or self.take(1) != b"[":
            self.fail("has no [ where a vector or a matrix starts")
        return self.until(b"]")

    def array(self, ndim: int | None, text_dtype: type = np.float32) -> Array:
        """A vector (`ndim` 1), a matrix (2), or whichever is there (None)."""
        array = self._binary_array() if self.binary else self._text_array(ndim, text_dtype)
        if ndim not in (None, array.ndim):
            self.fail(f"holds a {'vector where a matrix' if ndim == 2 else 'matrix where a vector'} is expected")
        return array

    def _binary_array(self) -> Array:
        size = matrices.encoded_size(self.peek(matrices.LONGEST_HEADER))
        if size is None:
            self.fail("does not hold a matrix or a vector of real numbers")
        return matrices.decode(self.take(size))

    def _text_array(self, ndim: int | None, dtype: type) -> Array:
        body = self._bracketed()
        rows = [words for line in body.replace(b";", b"\n").split(b"\n") if (words := line.split())]
        if len({len(row) for row in rows}) > 1 and ndim != 1:
            usual = Counter(map(len, rows)).most_common(1)[0][0]
            odd = next(number for number, row in enumerate(rows) if len(row) != usual)
            self.fail(f"has matrix rows of different lengths: row {odd + 1} has {len(rows[odd])} values, not {usual}")
        values = self.parse([word for row in rows for word in row], dtype)
        if ndim == 1 or (ndim is None and b"\n" not in body):
            return values
        return values.reshape(len(rows), len(rows[0]) if rows else 0)


class Writer:
    def __init__(self, file: IO[bytes], binary: bool) -> None:
        self.file = file
        self.binary = binary

    def begin_object(self) -> None:
        if self.binary:
            self.file.write(b"\0B")

    def token(self, *tokens: object) -> None:
        self.file.write("".join(f"{token} " for token in tokens).encode())

    def newline(self) -> None:
        if not self.binary:
            self.file.write(b"\n")

    def integer(self, value: int, code: str = "i") -> None:
        """`code` is the type's letter in `struct`."""
        if self.binary:
            size = struct.calcsize(code)
            self.file.write(struct.pack(f"<b{code}", size if code.islower() else -size, value))
        else:
            self.token(value)

    def real(self, value: float, double: bool = False) -> None:
        if self.binary:
            self.file.write(struct.pack("<bd", 8, value) if double else struct.pack("<bf", 4, value))
        else:
            self.token(str(np.float64(value) if double else np.float32(value)))

    def integers(self, values: Iterable[int]) -> None:
        array = np.array(list(values), "<i4")
        if self.binary:
            self.file.write(_INT.pack(4, len(array)) + array.tobytes())
        else:
            self.token("[", *array, "]")
            self.newline()

    def array(self, values: Array, compress: bool = False) -> None:
        """A float32 or float64 vector or matrix."""
        if self.binary:
            self.file.write(matrices.encode(values, compress))
        elif values.ndim == 1:
            self.file.write(f" [ {' '.join(map(str, values))} ]\n".encode())
        else:
            rows = "".join(f"\n  {' '.join(map(str, row))} " for row in values)
            self.file.write(f" [{rows or ' '}]\n".encode())
