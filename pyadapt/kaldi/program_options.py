"""Options of Kaldi's programs, as in `conf/mfcc.conf`, `cmvn_opts` or `--scale-opts "--acoustic-scale=0.1"`."""

import dataclasses
from pathlib import Path
from typing import Any, TypeVar

from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.text import parse_float, parse_int, read_lines, split_fields

MFCC_SETTINGS = Path("conf/mfcc.conf")  # in a recipe, and in the data and model directories that record it

T = TypeVar("T")

_BOOLEANS = {"": True, "true": True, "t": True, "1": True, "false": False, "f": False, "0": False}


def parse_program_options(text: str, defaults: T, where: str) -> T:
    """Update the dataclass `defaults` from `--name=value` or `--name value` words. Unknown names are refused."""
    settings: Any = defaults
    kinds = {field.name: type(getattr(settings, field.name)) for field in dataclasses.fields(settings)}
    words = split_fields(text.replace("\n", " "))
    changes: dict[str, Any] = {}
    while words:
        word = words.pop(0)
        flag, equals, value = word.partition("=")
        name = flag[2:].replace("-", "_").lower()
        if not word.startswith("--") or name not in kinds:
            known = ", ".join(f"--{name.replace('_', '-')}" for name in kinds)
            raise PyadaptError(f"{where}: '{flag}' is not supported; the options here are {known}")
        if not equals and words and not words[0].startswith("--"):
            value = words.pop(0)
        if kinds[name] is bool:
            if value.lower() not in _BOOLEANS:
                raise PyadaptError(f"{where}: {flag} is '{value}'; give true or false")
            changes[name] = _BOOLEANS[value.lower()]
        elif kinds[name] is str:
            changes[name] = value
        else:
            changes[name] = (parse_int if kinds[name] is int else parse_float)(value, f"{where}: {flag}")
    try:
        return dataclasses.replace(settings, **changes)
    except ValueError as error:  # from the dataclass's own checks
        raise PyadaptError(f"{where}: {error}") from None


def read_program_options(path: Path, defaults: T) -> T:
    text = " ".join(line.partition("#")[0] for _, line in read_lines(path))
    return parse_program_options(text, defaults, str(path))


def format_program_options(settings: Any) -> str:
    """The options that differ from their defaults."""
    words = []
    for field in dataclasses.fields(settings):
        value = getattr(settings, field.name)
        if value != field.default:
            words.append(f"--{field.name.replace('_', '-')}={str(value).lower() if isinstance(value, bool) else value}")
    return " ".join(words)
