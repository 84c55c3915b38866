"""The adaptation methods by name. Each is imported when first used."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from pyadapt.adapt.method import Method, Setup
from pyadapt.support.bundle import resolve
from pyadapt.support.errors import PyadaptError

DEFAULT_METHOD = "auto"
METHODS = {
    "auto": "pyadapt.adapt.auto:Auto",
    "basis-fmllr": "pyadapt.adapt.basis_fmllr:BasisFmllr",
    "eigenvoices": "pyadapt.adapt.eigenvoices:Eigenvoices",
    "emllr": "pyadapt.adapt.kemllr:Emllr",
    "essem": "pyadapt.adapt.essem:Essem",
    "fmaplr": "pyadapt.adapt.fmaplr:Fmaplr",
    "fmllr": "pyadapt.adapt.fmllr:Fmllr",
    "kemllr": "pyadapt.adapt.kemllr:Kemllr",
    "map": "pyadapt.adapt.map:Map",
    "mcelr": "pyadapt.adapt.mcelr:Mcelr",
    "mllr": "pyadapt.adapt.mllr:Mllr",
}


def method_class(name: str) -> type[Method]:
    if name not in METHODS:
        raise PyadaptError(f"'{name}' is not an adaptation method; give one of {', '.join(sorted(METHODS))}")
    return resolve(METHODS[name])


def settings_of(name: str, flags: Mapping[str, Any]) -> dict[str, str]:
    """Which of `flags` set which fields of a method: the field `tau` of `mllr` answers to `mllr_tau` or to `tau`."""
    fields = [field.name for field in dataclasses.fields(method_class(name)) if field.init]
    prefix = name.replace("-", "_")
    return {flag: field for field in fields for flag in (field, f"{prefix}_{field}") if flag in flags}


def create_method(name: str, setup: Setup, flags: Mapping[str, Any]) -> Method:
    kind = method_class(name)
    if kind.needs_prior:
        setup.prior(kind.needs_prior)
    return kind(setup, **{field: flags[flag] for flag, field in settings_of(name, flags).items()})
