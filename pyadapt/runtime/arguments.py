"""Checks of what callers pass to the public API, so that bad input raises `PyadaptError` and nothing else."""

import dataclasses
import math
from collections.abc import Iterable
from numbers import Integral, Real
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin

import numpy as np

from pyadapt.runtime.arrays import Array
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.options import check_bounds

_LARGEST = 1e15  # so that squares stay finite in single precision


def checked_type(name: str, value: Any, *kinds: type) -> Any:
    if not isinstance(value, kinds):
        raise PyadaptError(f"{name}: is a {type(value).__name__}; give a {' or '.join(k.__name__ for k in kinds)}")
    return value


def checked_rows(name: str, rows: Any, *parts: str) -> list[tuple[Any, ...]]:
    """At least one tuple, each of the named parts."""
    found = list(checked_type(name, rows, Iterable))
    if not found or not all(isinstance(row, tuple | list) and len(row) == len(parts) for row in found):
        raise PyadaptError(f"{name}: give a list of at least one ({', '.join(parts)})")
    return [tuple(row) for row in found]


def checked_array(name: str, value: Any, *shape: int | None) -> Array:
    """Finite numbers, of `shape` if one is given. None stands for any size."""
    try:
        array = np.asarray(value)
    except (ValueError, TypeError):
        array = np.empty(0, object)
    if array.dtype.kind not in "fiub":
        raise PyadaptError(f"{name}: is not an array of real numbers; give a dense one, with rows of equal length")
    if shape and (array.ndim != len(shape) or any(n not in (None, m) for n, m in zip(shape, array.shape))):
        wanted = ", ".join("any" if size is None else str(size) for size in shape)
        raise PyadaptError(f"{name}: has shape {array.shape}; give shape ({wanted})")
    if not (array.min(initial=0) > -_LARGEST and array.max(initial=0) < _LARGEST):
        raise PyadaptError(f"{name}: holds NaN, infinite or huge values; leave those out")
    return array


def checked_indices(name: str, value: Any, count: int, *shape: int | None, low: int = 0) -> Array:
    """Whole numbers from `low` to below `count`."""
    array = checked_array(name, value, *shape)
    if (array != np.round(array)).any() or (array < low).any() or (array >= count).any():
        raise PyadaptError(f"{name}: give whole numbers from {low} to {count - 1}")
    return array.astype(np.int32)


def check_setting(name: str, field: dataclasses.Field[Any], value: Any) -> None:
    """Hold `value` to the type and the bounds of a field that `option` declares."""
    if not _fits(field.type, value):
        choices = get_args(field.type) if get_origin(field.type) is Literal else ()
        kind = (
            f"one of {', '.join(choices)}"
            if choices
            else f"a value of type {getattr(field.type, '__name__', field.type)}"
        )
        raise PyadaptError(f"{name}: {value!r} is not allowed; give {kind}")
    check_bounds(name, field, value)


def check_settings(settings: Any) -> None:
    """Check every option of a dataclass."""
    for field in dataclasses.fields(settings):
        if "help" in field.metadata:
            check_setting(field.name, field, getattr(settings, field.name))


def _fits(kind: Any, value: Any) -> bool:
    origin, inner = get_origin(kind), get_args(kind)
    if origin in (UnionType, Union):
        return any(_fits(each, value) for each in inner)
    if origin is tuple:
        return isinstance(value, tuple) and all(_fits(inner[0], each) for each in value)
    if origin is Literal:
        return isinstance(value, str) and value in inner
    if kind is float:
        return isinstance(value, Real) and math.isfinite(value)
    return value is None if kind is NoneType else isinstance(value, Integral if kind is int else kind)
