"""Scratch files that carry data between a step and its jobs: plain values, arrays and pyadapt's dataclasses.

A record is a JSON outline followed by raw arrays. Bundles last for one step; `stored` is for files that users keep.
"""

import dataclasses
import importlib
import json
import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from pyadapt.runtime.arrays import Array
from pyadapt.runtime.atomic import atomic_file

_LENGTH = struct.Struct("<Q")
_PLAIN = (str, int, float, bool, type(None))


@cache
def resolve(name: str) -> Any:
    """The class or function of this package that `qualified_name` named."""
    module, _, attribute = name.partition(":")
    if module.partition(".")[0] != "pyadapt":
        raise TypeError(f"{name} is not part of pyadapt")
    return getattr(importlib.import_module(module), attribute)


def qualified_name(thing: Any) -> str:
    return f"{thing.__module__}:{thing.__qualname__}"


def outline(value: Any, arrays: list[Array]) -> Any:
    """The JSON form of `value`. Its arrays are appended to `arrays`."""
    if isinstance(value, np.ndarray):
        if value.dtype.hasobject:
            raise TypeError("arrays of objects cannot be bundled")
        arrays.append(value)
        return {"array": [value.dtype.str, value.shape]}
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, _PLAIN):
        return value
    if isinstance(value, list):
        return [outline(item, arrays) for item in value]
    if isinstance(value, tuple):
        return {"tuple": [outline(item, arrays) for item in value]}
    if isinstance(value, dict):
        if {*map(type, value), *map(type, value.values())}.issubset(_PLAIN):  # tables by phone or by utterance are long
            return {"table": [list(value), list(value.values())]}
        return {"dict": [[outline(key, arrays), outline(item, arrays)] for key, item in value.items()]}
    if isinstance(value, Path):
        return {"path": str(value)}
    if dataclasses.is_dataclass(value):
        fields = {field.name: outline(getattr(value, field.name), arrays) for field in dataclasses.fields(value)}
        return {qualified_name(type(value)): fields}
    raise TypeError(f"a {type(value).__name__} cannot be bundled")


def _build(node: Any, read_into: Callable[[Any], int]) -> Any:
    if isinstance(node, list):
        return [_build(item, read_into) for item in node]
    if not isinstance(node, dict):
        return node
    ((kind, body),) = node.items()
    if kind == "array":
        array = np.empty(body[1], body[0])
        if array.size and read_into(array) != array.nbytes:
            raise OSError("a scratch file is cut short; delete the .work folder and run the step again")
        return array
    if kind == "tuple":
        return tuple(_build(body, read_into))
    if kind == "table":
        return dict(zip(*body))
    if kind == "dict":
        return dict(_build(body, read_into))
    if kind == "path":
        return Path(body)
    built = resolve(kind)
    if not (isinstance(built, type) and dataclasses.is_dataclass(built)):
        raise TypeError(f"{kind} is not a dataclass")
    return built(**{name: _build(item, read_into) for name, item in body.items()})


@contextmanager
def writer(path: Path) -> Iterator[Callable[[Any], None]]:
    """Yield a function that appends one record. The file appears when the block ends."""
    with atomic_file(path) as temporary, temporary.open("wb", buffering=2**20) as file:

        def append(value: Any) -> None:
            arrays: list[Array] = []
            text = json.dumps(outline(value, arrays)).encode()
            file.write(_LENGTH.pack(len(text)) + text)
            for array in arrays:
                file.write(np.ascontiguousarray(array).reshape(-1).data)

        yield append


def records(path: Path) -> Iterator[Any]:
    with path.open("rb") as file:
        while head := file.read(_LENGTH.size):
            yield _build(json.loads(file.read(_LENGTH.unpack(head)[0]).decode()), file.readinto)


def save(path: Path, value: Any) -> None:
    with writer(path) as append:
        append(value)


def load(path: Path) -> Any:
    (value,) = records(path)
    return value
