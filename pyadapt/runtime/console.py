"""Messages and progress: bars on a terminal, plain lines elsewhere."""

import logging
import sys
from collections.abc import Iterable, Iterator, MutableSequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")

log = logging.getLogger("pyadapt")

# In a local worker: one shared cell that counts the utterances done, for the parent's bar.
tick_counter: MutableSequence[int] = [0]


class _Console(logging.Handler):
    def __init__(self, prefix: str) -> None:
        super().__init__(logging.INFO)
        self.prefix = prefix

    def emit(self, record: logging.LogRecord) -> None:
        line = f"{self.prefix}: {'warning: ' if record.levelno >= logging.WARNING else ''}{record.getMessage()}"
        if sys.stderr.isatty():
            from tqdm import tqdm

            tqdm.write(line, file=sys.stderr)
        else:
            print(line, file=sys.stderr, flush=True)


@contextmanager
def _handling(handler: logging.Handler) -> Iterator[None]:
    log.setLevel(logging.DEBUG)
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)
        handler.close()


@contextmanager
def log_to_console(prefix: str) -> Iterator[None]:
    with _handling(_Console(prefix)):
        yield


class _LogFile(logging.FileHandler):
    def handleError(self, record: logging.LogRecord) -> None:
        """A full disk is reported once, by the write that matters, not with a traceback for each log line."""

    def close(self) -> None:
        with suppress(OSError):
            super().close()


@contextmanager
def log_to_file(path: Path, mode: str = "w") -> Iterator[None]:
    """Debug lines go to files only."""
    with _handling(_LogFile(path, mode, encoding="utf-8", errors="backslashreplace")):
        yield


def tick() -> None:
    tick_counter[0] += 1


def progress_bar(label: str, total: int | None, items: Iterable[Any] | None = None) -> Any:
    from tqdm import tqdm

    return tqdm(items, desc=label, total=total, leave=False, delay=1, file=sys.stderr)


def progress(items: Iterable[T], label: str, total: int | None = None) -> Iterable[T]:
    return progress_bar(label, total, items) if sys.stderr.isatty() else items


def some(names: Iterable[object], most: int = 5) -> str:
    """The first few of `names`, for a message."""
    names = list(names)
    return ", ".join(map(str, names[:most])) + (f" and {len(names) - most} more" if len(names) > most else "")
