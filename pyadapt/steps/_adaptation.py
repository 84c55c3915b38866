"""The options that `adapt` and `decode_adapted` share."""

import dataclasses
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pyadapt.adaptation.jobs import AdaptationPlan
from pyadapt.adaptation.registry import DEFAULT_METHOD, flags_of, method_names
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.options import StepOptions, dashed, option, optional


def method_settings(names: Sequence[str]) -> Any:
    """A base class with these methods' options, as their own classes declare them. None leaves a method's default."""
    fields = []
    for name in names:
        with suppress(PyadaptError):  # a plug-in that cannot be loaded stops only those who ask for it
            fields += [(flag, *optional(field, name)) for flag, field in flags_of(name).items()]
    return dataclasses.make_dataclass("MethodSettings", fields, frozen=True, kw_only=True)


def method_flags(options: StepOptions, names: Sequence[str]) -> dict[str, Any]:
    """The methods' options that were given. Each must belong to one of `names`."""
    settings = {
        field.name: getattr(options, field.name) for field in dataclasses.fields(options) if "like" in field.metadata
    }
    flags = {name: value for name, value in settings.items() if value is not None}
    for flag in sorted(flags.keys() - {flag for name in names for flag in flags_of(name)}):
        raise PyadaptError(f"--{dashed(flag)}: is not a setting of --method {','.join(names)}; leave it out")
    return flags


MethodSettings: Any = method_settings(method_names())
_NAMES = ", ".join(method_names())


@dataclass(frozen=True, kw_only=True)
class MethodOptions(MethodSettings, StepOptions):
    method: tuple[str, ...] = option(
        (DEFAULT_METHOD,), f"{_NAMES}; several with commas between them are stacked in that order"
    )
    per_utt: bool = option(False, "adapt to each utterance alone, not to each speaker")
    passes: int = option(
        1, "times to label the speech and estimate; one more for a SAT model, or auto on 10 s with no transcript", low=1
    )
    silence_weight: float | None = option(None, "weight of silence frames (default: 0.01 for fMLLR, else 1)", low=0)

    def adaptation_plan(self) -> AdaptationPlan:
        if not self.method:
            raise PyadaptError(f"--method: is empty; give one of {_NAMES}")
        flags = method_flags(self, self.method)
        return AdaptationPlan(self.method, flags, None, self.silence_weight, self.passes, self.per_utt)


@dataclass(frozen=True, kw_only=True)
class AdaptationOptions(MethodOptions):
    prior_dir: Path | None = option(None, "output of the method's train step; auto uses one if it is given")

    def adaptation_plan(self) -> AdaptationPlan:
        return replace(super().adaptation_plan(), prior_dir=self.prior_dir)
