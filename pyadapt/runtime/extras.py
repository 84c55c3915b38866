"""Imports of optional dependencies."""

import importlib
from types import ModuleType

from pyadapt.runtime.errors import PyadaptError


def import_extra(module: str, extra: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise PyadaptError(
            f"this needs {error.name or module}, which comes with the extra '{extra}'; "
            f'in a clone of pyadapt, run: pip install ".[{extra}]"'
        ) from None
