"""A step's usage line and help page."""

import dataclasses
import textwrap
from types import ModuleType
from typing import Any, Literal, get_args, get_origin

from pyadapt.runtime.options import COMMON, dashed, declared


def step_name(step: ModuleType) -> str:
    return dashed(step.__name__.rpartition(".")[2])


def usage(step: ModuleType) -> str:
    words = [f"pyadapt {step_name(step)} [options]"]
    for field in declared(step.Options, positional=True):
        word = f"<{dashed(field.name)}>" + ("..." if get_origin(field.type) is tuple else "")
        words.append(word if field.default is dataclasses.MISSING else f"[{word}]")
    return " ".join(words)


def shown_default(field: dataclasses.Field[Any]) -> str:
    value = field.metadata.get("like", field).default
    if value is None or value is dataclasses.MISSING:
        return ""
    if isinstance(value, tuple):
        return " ".join(map(str, value))
    return str(value).lower() if isinstance(value, bool) else str(value)


def meaning(field: dataclasses.Field[Any]) -> str:
    kind = field.metadata.get("like", field).type
    choices = get_args(kind) if get_origin(kind) is Literal else ()
    return field.metadata["help"] + (f"; one of {', '.join(choices)}" if choices else "")


def grouped_options(step: ModuleType) -> dict[str, list[dataclasses.Field[Any]]]:
    """The step's own options, then each named group, then those that steps have in common."""
    groups: dict[str, list[dataclasses.Field[Any]]] = {}
    for field in declared(step.Options, positional=False):
        groups.setdefault(field.metadata["group"], []).append(field)
    return dict(sorted(groups.items(), key=lambda item: (item[0] == COMMON, bool(item[0]))))


def help_text(step: ModuleType) -> str:
    def entry(name: str, text: str) -> str:
        return textwrap.fill(text, 110, initial_indent=f"  {name:<25} ", subsequent_indent=" " * 28)

    lines = [f"usage: {usage(step)}", "", (step.__doc__ or "").strip(), "", "arguments:"]
    lines += [entry(f"<{dashed(field.name)}>", meaning(field)) for field in declared(step.Options, positional=True)]
    for group, fields in grouped_options(step).items():
        lines += ["", f"{group} options:".lstrip()]
        for field in fields:
            default = f" (default: {shown_default(field)})" if shown_default(field) else ""
            lines.append(entry(f"--{dashed(field.name)}", meaning(field) + default))
        if group == COMMON:
            lines.append(entry("--config", "file of name=value lines; the command line wins over it"))
    if step.Options.refused:
        lines += ["", "options of Kaldi's script that are refused:"]
        lines += [entry(f"--{dashed(name)}", refusal.reason) for name, refusal in step.Options.refused.items()]
    return "\n".join(lines)
