"""The adaptation methods by name. Each is imported when first used.

Every folder of `pyadapt/methods` lists its own in `METHODS`, as `{name: "module:Class"}`. Other packages list theirs
as entry points.
"""

import dataclasses
import importlib
import pkgutil
import re
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

from pyadapt.adaptation.method import Method, Setup
from pyadapt.runtime.arguments import check_setting
from pyadapt.runtime.bundle import resolve
from pyadapt.runtime.errors import PyadaptError

_PACKAGE = "pyadapt.methods"  # also the group of entry points
_FOLDERS = [
    importlib.import_module(f"{_PACKAGE}.{folder.name}")
    for folder in pkgutil.iter_modules(importlib.import_module(_PACKAGE).__path__)
]


def _declared(name: str) -> Any:
    return next(getattr(folder, name) for folder in _FOLDERS if hasattr(folder, name))


OUR_METHODS = {
    name: f"{folder.__name__}.{place}" for folder in _FOLDERS for name, place in getattr(folder, "METHODS", {}).items()
}
DEFAULT_METHOD: str = _declared("DEFAULT")
NORMALISERS: tuple[str, ...] = _declared("NORMALISERS")  # for SAT models, best first; the last needs no prior


@cache
def _entry_points() -> dict[str, Any]:
    """A name becomes part of flags and file names. Ours cannot be replaced, since stored speakers rely on them."""
    from importlib.metadata import entry_points

    usable = (each for each in entry_points(group=_PACKAGE) if re.fullmatch(r"[a-z][a-z0-9-]*", each.name))
    return {each.name: each for each in usable if each.name not in OUR_METHODS}


def method_names() -> list[str]:
    return sorted([*OUR_METHODS, *_entry_points()])


@cache
def method_class(name: str) -> type[Method]:
    if name in OUR_METHODS:
        return resolve(OUR_METHODS[name])
    if name not in _entry_points():
        raise PyadaptError(
            f"'{name}' is not an adaptation method; give one of {', '.join(method_names())}, "
            "or install the package that provides it"
        )
    from pyadapt.adaptation.plugins import load_plugin

    return load_plugin(_entry_points()[name])


def flags_of(name: str) -> dict[str, dataclasses.Field[Any]]:
    """The fields that a method declares with `option`, by flag: the field `tau` of a method `foo` is `foo_tau`."""
    fields = [field for field in dataclasses.fields(method_class(name)) if "help" in field.metadata]
    return {field.metadata["flag"] or f"{name.replace('-', '_')}_{field.name}": field for field in fields}


def checked_flags(names: Sequence[str], options: Mapping[str, Any]) -> dict[str, Any]:
    """Options of the named methods that a caller gave in Python, keyed as the flags are."""
    known = {flag: field for name in names for flag, field in flags_of(name).items()}
    flags = {str(key).replace("-", "_"): value for key, value in options.items()}
    for flag, value in flags.items():
        if flag not in known:
            fix = f"give one of {', '.join(known)}" if known else "leave it out"
            raise PyadaptError(f"{flag}: is not an option of {','.join(names)}; {fix}")
        check_setting(flag, known[flag], value)
    return flags


def settings_of(name: str, flags: Mapping[str, Any]) -> dict[str, str]:
    """Which of `flags` set which fields of a method. A field answers to its flag, and to its own name."""
    fields = {field.name: field.name for field in dataclasses.fields(method_class(name)) if field.init}
    fields |= {flag: field.name for flag, field in flags_of(name).items()}
    return {flag: field for flag, field in fields.items() if flag in flags}


def create_method(name: str, setup: Setup, flags: Mapping[str, Any]) -> Method:
    kind = method_class(name)
    if kind.needs_prior:
        setup.prior(kind.needs_prior, kind.prior_step)
    return kind(setup, **{field: flags[flag] for flag, field in settings_of(name, flags).items()})
