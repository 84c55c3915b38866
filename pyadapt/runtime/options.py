"""Declare the options and arguments of a step or a method as dataclass fields."""

import dataclasses
from dataclasses import MISSING, dataclass
from typing import Any, ClassVar

from pyadapt.runtime.errors import PyadaptError

COMMON = "common"  # the group of options that most steps have


def option(
    default: Any, help: str, *, low: float | None = None, high: float | None = None, group: str = "", flag: str = ""
) -> Any:
    """A `--name value` option. The field's type decides how the value is read: bool, int, float, str, Path, a
    Literal, a tuple of one of these (given with spaces or commas), or any of them or None.

    Options of one `group` stand together in the help. `flag` names a method's option, in place of `<method>_<field>`.
    """
    metadata = {"help": help, "low": low, "high": high, "argument": False, "group": group, "flag": flag}
    return dataclasses.field(default=default, metadata=metadata)


def optional(field: dataclasses.Field[Any], group: str) -> tuple[Any, Any]:
    """The type and the field of an option like `field`, which is None unless it is given."""
    kind: Any = field.type
    return kind | None, dataclasses.field(default=None, metadata={**field.metadata, "group": group, "like": field})


def argument(help: str, default: Any = MISSING, *, low: float | None = None) -> Any:
    """A positional argument, in the order of declaration. A last one of tuple type takes all that remain."""
    return dataclasses.field(default=default, metadata={"help": help, "low": low, "high": None, "argument": True})


@dataclass(frozen=True)
class Refusal:
    """An option of Kaldi's script that we do not honour. Passing Kaldi's default for it is harmless, and accepted."""

    reason: str
    default: str = ""


@dataclass(frozen=True, kw_only=True)
class StepOptions:
    refused: ClassVar[dict[str, Refusal]] = {}
    # Settings of sibling steps, which may stand in a --config file that recipes pass to all of them.
    sibling_settings: ClassVar[tuple[str, ...]] = ()

    encoding: str | None = option(None, "code page of input text that is not Unicode, such as cp1252", group=COMMON)


@dataclass(frozen=True, kw_only=True)
class JobOptions(StepOptions):
    nj: int = option(4, "number of jobs", low=1, group=COMMON)
    cmd: str = option(
        "local", "what runs the jobs: local, slurm, or a run.pl, queue.pl or slurm.pl with its options", group=COMMON
    )


def declared(options: type[StepOptions], positional: bool) -> list[dataclasses.Field[Any]]:
    return [field for field in dataclasses.fields(options) if field.metadata["argument"] == positional]


def check_bounds(where: str, field: dataclasses.Field[Any], value: Any) -> None:
    low, high = field.metadata["low"], field.metadata["high"]
    for number in () if value is None else value if isinstance(value, tuple) else (value,):
        if low is not None and number < low:
            raise PyadaptError(f"{where}: {number} is too small; give at least {low}")
        if high is not None and number > high:
            raise PyadaptError(f"{where}: {number} is too large; give at most {high}")


def dashed(name: str) -> str:
    return name.replace("_", "-")
