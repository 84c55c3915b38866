"""Read a command line in the style of Kaldi's scripts into a step's options."""

import codecs
import dataclasses
import difflib
import shlex
from collections.abc import Iterator, Sequence
from pathlib import Path
from types import ModuleType, NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin

from pyadapt.runtime.console import log
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.options import StepOptions, check_bounds, dashed, declared
from pyadapt.runtime.text import legacy_encoding, parse_float, parse_int, read_lines
from pyadapt.steps._framework.help import step_name, usage


def parse_options(step: ModuleType, arguments: Sequence[str]) -> StepOptions:
    given, positional = _split(step, list(arguments))
    _use_encoding(given.get("encoding"))
    fields = {field.name: field for field in declared(step.Options, positional=False)}
    settings = []
    if config := given.pop("config", None):
        for name, value, where in _config_settings(Path(config)):
            if name not in fields and name in step.Options.sibling_settings:
                log.info("%s: %s is a setting of another step, and has no effect here", where, name)
            else:
                settings.append((name, value, f"{where}: {name}"))
    settings += [(name, value, f"--{dashed(name)}") for name, value in given.items()]
    values = {}
    for name, value, where in settings:
        if name in fields:
            values[name] = _checked(fields[name], value, where)
        elif name not in step.Options.refused:
            close = difflib.get_close_matches(name, fields, 1)
            fix = f"did you mean --{dashed(close[0])}?" if close else f"see pyadapt {step_name(step)} --help"
            raise PyadaptError(f"{where}: this step has no such option; {fix}")
        elif value.strip() != step.Options.refused[name].default:
            raise PyadaptError(f"{where}: is not supported ({step.Options.refused[name].reason}); leave it out")
    _use_encoding(values.get("encoding"))
    return step.Options(**values, **_positional_values(step, positional))


def _use_encoding(name: str | None) -> None:
    try:
        legacy_encoding.set(codecs.lookup(name).name if name else None)
    except LookupError:
        raise PyadaptError(f"--encoding: '{name}' is not a known code page; try cp1252, latin-1 or shift_jis") from None


def _split(step: ModuleType, words: list[str]) -> tuple[dict[str, str], list[str]]:
    given = {}
    while words and words[0].startswith("--"):
        name, equals, value = words.pop(0)[2:].partition("=")
        name = name.replace("-", "_")
        if not equals:
            if _is_bare_flag(step, name) and (not words or words[0] not in ("true", "false")):
                value = "true"
            elif words:
                value = words.pop(0)
            else:
                raise PyadaptError(f"--{dashed(name)} needs a value; usage: {usage(step)}")
        given[name] = value
    for word in words:
        if word.startswith("--"):
            raise PyadaptError(f"{word}: options come before the arguments; usage: {usage(step)}")
    return given, words


def _is_bare_flag(step: ModuleType, name: str) -> bool:
    """Some of Kaldi's utilities take switches with no value, as in --no-feats."""
    is_switch = any(field.name == name and field.type is bool for field in declared(step.Options, positional=False))
    return is_switch or (name in step.Options.refused and step.Options.refused[name].default == "false")


def _config_settings(path: Path) -> Iterator[tuple[str, str, str]]:
    for number, line in read_lines(path):
        try:
            words = shlex.split(line, comments=True)
        except ValueError as error:
            raise PyadaptError(f"{path}:{number}: {error}; correct the quotes") from None
        for word in words:
            name, equals, value = word.removesuffix(";").partition("=")
            if equals and name:
                yield name.lstrip("-").replace("-", "_"), value, f"{path}:{number}"
            elif word not in ("export", ";"):
                raise PyadaptError(f"{path}:{number}: '{line}' is not a setting; write name=value, with no spaces")


def _positional_values(step: ModuleType, words: list[str]) -> dict[str, Any]:
    fields = declared(step.Options, positional=True)
    takes_rest = bool(fields) and get_origin(fields[-1].type) is tuple
    required = sum(field.default is dataclasses.MISSING for field in fields)
    if len(words) < required or (len(words) > len(fields) and not takes_rest):
        raise PyadaptError(f"got {len(words)} arguments; usage: {usage(step)}")
    values = {}
    for index, (field, word) in enumerate(zip(fields, words)):
        where = f"<{dashed(field.name)}>"
        if takes_rest and field is fields[-1]:
            values[field.name] = tuple(_convert(get_args(field.type)[0], rest, where) for rest in words[index:])
        else:
            values[field.name] = _checked(field, word, where)
    return values


def _checked(field: dataclasses.Field[Any], text: str, where: str) -> Any:
    value = _convert(field.type, text, where)
    check_bounds(where, field, value)
    return value


def _convert(kind: Any, text: str, where: str) -> Any:
    origin, inner = get_origin(kind), get_args(kind)
    if origin in (UnionType, Union):
        return _convert(next(each for each in inner if each is not NoneType), text, where) if text else None
    if origin is tuple:
        return tuple(_convert(inner[0], word, where) for word in text.replace(",", " ").split())
    if origin is Literal or kind is bool:
        choices = inner or ("true", "false")
        if text not in choices:
            raise PyadaptError(f"{where}: '{text}' is not allowed; give one of {', '.join(choices)}")
        return text if inner else text == "true"
    if kind is Path and not text:
        raise PyadaptError(f"{where}: is empty; give a path")
    return parse_int(text, where) if kind is int else parse_float(text, where) if kind is float else kind(text)
