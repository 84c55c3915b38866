"""What every step is made of: declared options, their parser and help, and a safe output directory."""

from collections.abc import Sequence
from types import ModuleType

from pyadapt.runtime.console import log_to_console
from pyadapt.runtime.options import JobOptions, Refusal, StepOptions, argument, option
from pyadapt.runtime.text import legacy_encoding
from pyadapt.steps._framework.help import help_text, step_name
from pyadapt.steps._framework.output import step_output
from pyadapt.steps._framework.parser import parse_options

__all__ = ["JobOptions", "Refusal", "StepOptions", "argument", "execute", "option", "step_output"]


def execute(step: ModuleType, arguments: Sequence[str]) -> None:
    if "--help" in arguments or "-h" in arguments:
        print(help_text(step))
        return
    earlier = legacy_encoding.set(None)
    try:
        with log_to_console(f"pyadapt {step_name(step)}"):
            step.run(parse_options(step, arguments))
    finally:
        legacy_encoding.reset(earlier)
