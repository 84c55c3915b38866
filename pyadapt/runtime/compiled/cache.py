"""Compiled kernels on disk. A file is named by all that its code depends on, so it is never out of date."""

import fcntl
import os
import pickle
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from pyadapt.runtime.compiled.identity import fingerprint, toolchain

_LAYOUT = 1  # of what the files hold
_CHECKSUM_BYTES = 4


class KernelCache:
    """One kernel's files. Without room for them, or with one damaged, the kernel is compiled again."""

    def __init__(self, function: Callable[..., Any], source_fingerprint: str) -> None:
        self._folder = _writable_folder(Path(function.__code__.co_filename).absolute().parent)
        self._name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"
        self._source = source_fingerprint

    def load(self, key: str, kind: str) -> Any:
        """None if there is no such file."""
        try:
            content = self._path(key, kind).read_bytes()
        except OSError:
            return None
        body = content[_CHECKSUM_BYTES:]
        return pickle.loads(body) if body and content[:_CHECKSUM_BYTES] == _checksum(body) else None

    def save(self, key: str, kind: str, value: Any, dumps: Callable[[Any], bytes] = pickle.dumps) -> None:
        body, path = dumps(value), self._path(key, kind)
        partial = path.with_name(f"{path.name}.{os.urandom(8).hex()}")
        with suppress(OSError):
            try:
                partial.write_bytes(_checksum(body) + body)
                partial.replace(path)
            finally:
                partial.unlink(missing_ok=True)

    @contextmanager
    def turn(self, key: str) -> Iterator[None]:
        """Of the jobs that miss the same file, one compiles while the others wait. Without locks, all compile."""
        path = self._path(key, "lock")
        with ExitStack() as stack:
            with suppress(OSError):
                fcntl.flock(stack.enter_context(path.open("w")), fcntl.LOCK_EX)
                stack.callback(path.unlink, missing_ok=True)
            yield

    def _path(self, key: str, kind: str) -> Path:
        return self._folder / f"{self._name}.{fingerprint((_LAYOUT, toolchain(), self._source, key))[:24]}.{kind}"


def _checksum(body: bytes) -> bytes:
    return zlib.crc32(body).to_bytes(_CHECKSUM_BYTES)


@cache
def _writable_folder(source_folder: Path) -> Path:
    for folder in _usual_folders(source_folder):
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                return folder
    folder = Path(tempfile.gettempdir()) / f"pyadapt-kernels-{os.getuid()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    # The cache holds machine code: never load what another user put there.
    return folder if folder.lstat().st_uid == os.getuid() else Path(tempfile.mkdtemp(prefix="pyadapt-kernels-"))


def _usual_folders(source_folder: Path) -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen).absolute() / "pyadapt"
    with suppress(RuntimeError):  # no home directory
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache").absolute() / "pyadapt"
    yield source_folder / "__pycache__"
