"""The options that `adapt` and `decode_adapted` share."""

import dataclasses
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pyadapt.adaptation.jobs import AdaptationPlan
from pyadapt.adaptation.registry import DEFAULT_METHOD, flags_of, method_names, settings_of
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.options import StepOptions, dashed, option, optional

# Every method's options, as its own class declares them. None leaves the method's default.
MethodSettings: Any = dataclasses.make_dataclass(
    "MethodSettings",
    [(flag, *optional(field, name)) for name in method_names() for flag, field in flags_of(name).items()],
    frozen=True,
    kw_only=True,
)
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
        settings = {field.name: getattr(self, field.name) for field in dataclasses.fields(MethodSettings)}
        flags = {name: value for name, value in settings.items() if value is not None}
        used = {flag for name in self.method for flag in settings_of(name, flags)}
        for flag in sorted(flags.keys() - used):
            raise PyadaptError(f"--{dashed(flag)}: is not a setting of --method {','.join(self.method)}; leave it out")
        return AdaptationPlan(self.method, flags, None, self.silence_weight, self.passes, self.per_utt)


@dataclass(frozen=True, kw_only=True)
class AdaptationOptions(MethodOptions):
    prior_dir: Path | None = option(None, "output of the method's train step; auto uses one if it is given")

    def adaptation_plan(self) -> AdaptationPlan:
        return replace(super().adaptation_plan(), prior_dir=self.prior_dir)
