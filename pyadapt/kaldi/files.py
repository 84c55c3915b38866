"""Open Kaldi's kinds of file name: a path, gzipped or not, `path:offset`, or a command that ends in `|`."""

import gzip
import io
import os
import re
import signal
import stat
import subprocess
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, TypeVar, cast

from pyadapt.kaldi.stream import Reader, Writer
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.text import needs_recoding, read_text, unreadable

T = TypeVar("T")


@contextmanager
def open_pipe(command: str) -> Iterator[IO[bytes]]:
    """The output of a shell command. Its failure is an error, and wins over any complaint about its output."""
    with (
        tempfile.TemporaryFile() as errors,
        subprocess.Popen(
            ["bash", "-o", "pipefail", "-c", command], stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=errors
        ) as process,
    ):
        assert process.stdout is not None

        def check_exit() -> None:
            assert process.stdout is not None
            if process.stdout.read(1):  # the reader stopped early, so the command's fate says nothing
                process.kill()
            elif process.wait() not in (0, 128 + signal.SIGPIPE):  # `... | head` is no failure
                errors.seek(0)
                said = " ".join(errors.read().decode(errors="replace").split())[-500:] or "no message"
                raise PyadaptError(
                    f"the command '{command}' ended with status {process.returncode} ({said}); fix the command"
                ) from None

        try:
            yield process.stdout
        except PyadaptError:
            check_exit()
            raise
        check_exit()


@contextmanager
def open_reader(source: str | Path) -> Iterator[Reader]:
    """A `Path` is always a plain file; only a string can be a command or carry an offset."""
    offset = 0
    if isinstance(source, str):
        if source.rstrip().endswith("|"):
            with open_pipe(source.rstrip()[:-1].strip()) as output:
                yield Reader(output.read, source)
            return
        if match := re.fullmatch(r"(.+):([0-9]{1,18})", source):
            source, offset = match[1], int(match[2])
    try:
        file = Path(source).open("rb", buffering=0)  # noqa: SIM115
    except OSError as error:
        raise unreadable(source, error) from None
    with file:
        status = os.fstat(file.fileno())
        if not stat.S_ISREG(status.st_mode):
            yield Reader(file.read, str(source))
        elif os.pread(file.fileno(), 2, 0) == b"\x1f\x8b":
            reader = Reader(_gunzipped(cast(IO[bytes], file), source), str(source))
            reader.take(offset)
            yield reader
        elif offset:
            file.seek(offset)
            yield Reader(file.read, f"{source}:{offset}", max(status.st_size - offset, 0), chunk=4096)
        elif needs_recoding(os.pread(file.fileno(), 2**13, 0)):
            yield Reader(io.BytesIO(read_text(Path(source)).encode()).read, str(source))
        else:
            yield Reader(file.read, str(source), status.st_size)


def _gunzipped(file: IO[bytes], name: object) -> Callable[[int], bytes]:
    unzipped = gzip.GzipFile(fileobj=file)

    def read(count: int) -> bytes:
        try:
            return unzipped.read(count)
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise PyadaptError(f"{name}: the gzip data is damaged or cut short ({error}); make it again") from None

    return read


@contextmanager
def open_output(path: Path) -> Iterator[IO[bytes]]:
    """Gzipped if the name says so, with no date, so that equal content gives equal bytes."""
    with path.open("wb") as file:
        if path.suffix == ".gz":
            with gzip.GzipFile("", "wb", 1, file, mtime=0) as zipped:
                yield cast(IO[bytes], zipped)
        else:
            yield file


def read_object(source: str | Path, read: Callable[[Reader], T]) -> T:
    """Read a file that holds one object and nothing more."""
    with open_reader(source) as reader:
        reader.begin_object()
        value = read(reader)
        if not reader.at_end():
            reader.fail("holds more than the one object that is expected")
        return value


def write_object(path: Path, write: Callable[[Writer, T], None], value: T, binary: bool = True) -> None:
    with open_output(path) as file:
        writer = Writer(file, binary)
        writer.begin_object()
        write(writer, value)


def read_array(source: str | Path, ndim: int) -> Array:
    return read_object(source, lambda reader: reader.array(ndim))


def write_array(path: Path, array: Array) -> None:
    write_object(path, Writer.array, array)
