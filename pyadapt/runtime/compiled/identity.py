"""What decides a kernel's machine code: its source and all that it refers to, its arguments' types, and the machine."""

import hashlib
import importlib.util
import os
import platform
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_C_ORDER, _FORTRAN_ORDER, _ALIGNED_AND_WRITEABLE = 0x1, 0x2, 0x500  # NumPy's flags
_SCALARS = frozenset({float, bool, complex, str, type(None), *(np.dtype(code).type for code in "?bhilqBHILQfdFD")})


class Compiled:
    """Something that kernels call."""

    def ingredients(self) -> tuple[object, ...]:
        """All that its code is made from."""
        raise NotImplementedError


class UnknownKindError(Exception):
    """Only numba can tell this argument's type."""


def kinds_of(values: tuple[Any, ...]) -> tuple[Any, ...]:
    """Values of equal kinds have equal types in numba."""
    kinds: list[Any] = []
    for value in values:
        kind = type(value)
        if kind is np.ndarray or kind is np.memmap:
            flags = value.flags.num
            order = flags & _C_ORDER or flags & _FORTRAN_ORDER
            kinds.append((value.dtype, value.ndim, order | flags & _ALIGNED_AND_WRITEABLE))
        elif kind in _SCALARS or (kind is int and value.bit_length() < 64):
            kinds.append(kind)
        elif isinstance(value, tuple):
            kinds.append((kind, kinds_of(value)))
        else:
            raise UnknownKindError
    return tuple(kinds)


def fingerprint(value: object) -> str:
    """Of a function, it changes with the code and with every kernel and constant that the code reaches, in any file."""
    return hashlib.sha256("\0".join(_described(value, (), set())).encode(errors="backslashreplace")).hexdigest()


def _described(value: Any, names: tuple[str, ...], seen: set[object]) -> Iterator[str]:
    """`names` are those that the code at hand uses, and so may look up in a module."""
    parts: Any = ()
    if isinstance(value, Compiled):
        parts = value.ingredients()
    elif isinstance(value, FunctionType):
        yield f"{value.__module__}.{value.__qualname__}"
        if value not in seen and not _is_library(value.__module__):
            seen.add(value)
            names = tuple(_names_in(value.__code__))
            used = [(name, value.__globals__[name]) for name in names if name in value.__globals__]
            cells = [cell.cell_contents for cell in value.__closure__ or ()]
            parts = value.__code__, value.__defaults__, used, cells
    elif isinstance(value, CodeType):
        parts = value.co_code, value.co_exceptiontable, value.co_consts, value.co_names, value.co_varnames
    elif isinstance(value, ModuleType):
        yield value.__name__
        if (value, names) not in seen and not _is_library(value.__name__):
            seen.add((value, names))
            parts = [(name, vars(value)[name]) for name in names if name in vars(value)]
    elif isinstance(value, type):
        yield f"{value.__module__}.{value.__qualname__}"
        parts = getattr(value, "_fields", ()), getattr(value, "_field_defaults", {}), getattr(value, "__members__", {})
        parts = [repr(part) for part in parts]
    elif isinstance(value, tuple | list):
        yield f"{len(value)} in {type(value).__name__}{getattr(value, '_fields', '')}"
        parts = value
    elif isinstance(value, frozenset):
        yield from sorted(map(repr, value))
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype!r} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
    elif hasattr(value, "__wrapped__"):  # made by one of numba's own decorators
        parts = value.__wrapped__, repr(getattr(value, "targetoptions", None))
    else:
        yield repr(value)
    for part in parts:
        yield from _described(part, names, seen)


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


def _is_library(module: str) -> bool:
    """Whether `toolchain` answers for its content."""
    package = module.partition(".")[0]
    return package in ("numpy", "numba", "llvmlite") or package in sys.stdlib_module_names


def package_folder(name: str) -> Path:
    """Found without importing the package."""
    spec = importlib.util.find_spec(name)
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError(f"No module named {name!r}", name=name)
    return Path(spec.origin).parent


@cache
def toolchain() -> str:
    """The compiler, its settings, and the processor that it compiles for."""
    compilers = [(package_folder(name) / "_version.py").read_bytes() for name in ("numba", "llvmlite")]
    settings = sorted(item for item in os.environ.items() if item[0].startswith("NUMBA_") and "CACHE" not in item[0])
    return fingerprint((sys.version, np.__version__, platform.machine(), compilers, settings, processor()))


@cache
def processor() -> list[str]:
    """Its model and instruction sets. Empty where the system does not list them."""
    lines = []
    with suppress(OSError), Path("/proc/cpuinfo").open(errors="replace") as file:
        for line in file:
            if not line.strip():
                break
            if line.startswith(("vendor_id", "cpu family", "model", "flags")):
                lines.append(line)
    return lines
