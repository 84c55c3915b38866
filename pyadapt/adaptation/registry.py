"""The adaptation methods by name. Each is imported when first used.

Every folder of `pyadapt/methods` lists its own in `METHODS`, as `{name: "module:Class"}`.
"""

import dataclasses
import importlib
import pkgutil
from collections.abc import Mapping
from functools import cache
from types import ModuleType
from typing import Any

from pyadapt.adaptation.method import Method, Setup
from pyadapt.runtime.bundle import resolve
from pyadapt.runtime.errors import PyadaptError

_PACKAGE = "pyadapt.methods"


@cache
def _folders() -> list[ModuleType]:
    folders = pkgutil.iter_modules(importlib.import_module(_PACKAGE).__path__)
    return [importlib.import_module(f"{_PACKAGE}.{folder.name}") for folder in folders]


def _declared(name: str) -> Any:
    return next(getattr(folder, name) for folder in _folders() if hasattr(folder, name))


_OURS = {
    name: f"{folder.__name__}.{place}"
    for folder in _folders()
    for name, place in getattr(folder, "METHODS", {}).items()
}
DEFAULT_METHOD: str = _declared("DEFAULT")
NORMALISERS: tuple[str, ...] = _declared("NORMALISERS")  # for SAT models, best first; the last needs no prior


def method_names() -> list[str]:
    return sorted(_OURS)


def method_class(name: str) -> type[Method]:
    if name not in _OURS:
        raise PyadaptError(f"'{name}' is not an adaptation method; give one of {', '.join(method_names())}")
    return resolve(_OURS[name])


def flags_of(name: str) -> dict[str, dataclasses.Field[Any]]:
    """The fields that a method declares with `option`, by flag: `tau` of `mllr` is `mllr_tau`."""
    fields = [field for field in dataclasses.fields(method_class(name)) if "help" in field.metadata]
    return {field.metadata["flag"] or f"{name.replace('-', '_')}_{field.name}": field for field in fields}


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
