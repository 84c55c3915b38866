"""The one reader of text files: encodings, line ends, fields and keyed tables."""

import codecs
import gzip
import math
import re
import zlib
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from pathlib import Path

from pyadapt.runtime import limits
from pyadapt.runtime.errors import PyadaptError

# Set by `--encoding`. It applies only to files that are not Unicode, so a directory may mix both.
legacy_encoding: ContextVar[str | None] = ContextVar("legacy_encoding", default=None)

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BLANKS = re.compile(r"[ \t]+")


def unreadable(path: object, error: OSError) -> PyadaptError:
    if isinstance(error, FileNotFoundError):
        return PyadaptError(f"{path}: no such file; check the path, or run the step that makes it")
    return PyadaptError(f"{path}: cannot be read ({error.strerror or error}); check the path and its permissions")


def read_text(path: Path) -> str:
    """The whole file, plain or gzipped, with LF line ends."""
    data = _read_bytes(path)
    encoding = _unicode_encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        text = _decode_legacy(path, data, encoding, error.start)
    if "\0" in text:
        raise PyadaptError(f"{path}: is binary where text is expected; check the path")
    return text.rstrip("\x1a").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def needs_recoding(head: bytes) -> bool:
    """Whether a file that starts so is text, in a form that only `read_text` makes into UTF-8 lines."""
    if head.startswith(tuple(mark for mark, _ in _MARKS)):
        return True
    if b"\0" in head:
        return False
    try:
        return "\r" in codecs.getincrementaldecoder("utf-8")().decode(head) and b"\n" not in head
    except UnicodeDecodeError:
        return True


def _read_bytes(path: Path) -> bytes:
    try:
        limits.check_size(path, "bytes of text", path.stat().st_size, limits.TEXT_BYTES)
        data = path.read_bytes()
        if data[:2] == b"\x1f\x8b":
            chunks, size = [], 0
            with gzip.open(path) as file:
                while chunk := file.read(2**24):
                    size = limits.check_size(path, "bytes of text", size + len(chunk), limits.TEXT_BYTES)
                    chunks.append(chunk)
            data = b"".join(chunks)
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise PyadaptError(f"{path}: the gzip data is damaged ({error}); make the file again") from None
    except OSError as error:
        raise unreadable(path, error) from None
    return data


def _unicode_encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    if len(data) % 2 == 0 and b"\0" in head:
        # With no mark, blanks tell: in UTF-16 of any script, each has a zero byte on the same side.
        for encoding in ("utf-16-le", "utf-16-be"):
            blanks = sum(map(head.decode(encoding, "replace").count, " \t\n"))
            if 2 * blanks > sum(map(head.count, b" \t\n")) or head.decode(encoding, "replace").isascii():
                return encoding
    return "utf-8"


def _decode_legacy(path: Path, data: bytes, tried: str, bad_byte: int) -> str:
    legacy = legacy_encoding.get()
    if legacy:
        try:
            return data.decode(legacy)
        except UnicodeDecodeError as error:
            tried, bad_byte = legacy, error.start
    line = data.count(b"\n", 0, bad_byte) + 1
    raise PyadaptError(
        f"{path}:{line}: is not {tried.removesuffix('-sig').upper()} text; "
        "save it as UTF-8, or name its code page, as in --encoding cp1252"
    )


def read_lines(path: Path) -> Iterator[tuple[int, str]]:
    """Each line that is not empty, trimmed, with its number."""
    for number, line in enumerate(read_text(path).split("\n"), 1):
        # Joining files with cat leaves byte-order marks at the start of inner lines.
        line = line.lstrip("\ufeff").strip(" \t")
        if line:
            yield number, line


def split_fields(line: str, maxsplit: int = 0) -> list[str]:
    """Split on ASCII space and tab only, as Kaldi does."""
    line = line.strip(" \t")
    return _BLANKS.split(line, maxsplit=maxsplit) if line else []


def parse_int(value: str, where: str) -> int:
    if not re.fullmatch(r"[+-]?[0-9]{1,18}", value):
        raise PyadaptError(f"{where}: '{value}' is not a whole number; correct it")
    return int(value)


def parse_float(value: str, where: str) -> float:
    try:
        number = float(value) if value.isascii() and "_" not in value else math.nan
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise PyadaptError(f"{where}: '{value}' is not a number; write it as in 1.25")
    return number


class Table(dict[str, str]):
    """A file of `key value...` lines, which remembers where each key stood."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self.path = path
        self.lines: dict[str, int] = {}

    def where(self, key: str) -> str:
        return f"{self.path}:{self.lines[key]}"


def read_table(path: Path, fields: int | None = None) -> Table:
    """Each line's first field mapped to the rest, which must have `fields` fields if that is given."""
    table = Table(path)
    for number, line in read_lines(path):
        key, *rest = split_fields(line, 1)
        if key in table:
            raise PyadaptError(f"{path}: '{key}' is on lines {table.lines[key]} and {number}; keep one of them")
        table[key] = rest[0] if rest else ""
        table.lines[key] = number
        if fields is not None and len(split_fields(table[key])) != fields:
            raise PyadaptError(
                f"{path}:{number}: expected {fields + 1} fields with spaces between them, found '{line}'; correct it"
            )
    return table


def write_lines(path: Path, lines: Iterable[str]) -> None:
    """Write UTF-8 with LF. Not atomic: write into a staged directory, or through `atomic_file`."""
    with path.open("w", encoding="utf-8", errors="surrogateescape", newline="\n") as file:
        file.writelines(f"{line}\n" for line in lines)
