"""The decorator for numba kernels: cached on disk, with the first compilation announced."""

import os
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.sharedctypes import RawValue
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import event

F = TypeVar("F", bound=Callable[..., Any])


class _Announcer(event.Listener):
    def __init__(self) -> None:
        self.announced = RawValue("b", 0)  # shared with forked workers, so that one of them speaks

    def on_start(self, started: Any) -> None:
        if not self.announced.value and started.data["dispatcher"].py_func.__module__.startswith("pyadapt."):
            self.announced.value = 1
            print("pyadapt: compiling kernels for this machine; later runs reuse them", file=sys.stderr, flush=True)

    def on_end(self, ended: Any) -> None:
        """Only the start is worth a line."""


event.register("numba:compile", _Announcer())


def kernel(function: F) -> F:
    """Compile with strict floating point."""
    return _compile(function, fastmath=False)


def fast_kernel(function: F) -> F:
    """Compile with sums reordered for vector units. Infinities keep their meaning."""
    return _compile(function, fastmath={"reassoc", "contract", "nsz", "arcp"})


def _compile(function: F, **flags: Any) -> F:
    jit = numba.njit(cache=True, nogil=True, error_model="numpy", **flags)
    try:
        compiled = jit(function)
    except RuntimeError:  # neither the installation nor the user's cache is writable
        numba.config.CACHE_DIR = str(_private_temporary_dir())
        compiled = jit(function)
    save = compiled._cache.save_overload

    def save_if_there_is_room(*arguments: Any) -> None:
        with suppress(OSError):
            save(*arguments)

    compiled._cache.save_overload = save_if_there_is_room
    return compiled


def _private_temporary_dir() -> Path:
    path = Path(tempfile.gettempdir()) / f"pyadapt-kernels-{os.getuid()}"
    path.mkdir(mode=0o700, exist_ok=True)
    # The cache holds machine code: never load what another user put there.
    return path if path.lstat().st_uid == os.getuid() else Path(tempfile.mkdtemp(prefix="pyadapt-kernels-"))
