"""The options that `adapt` and `decode_adapted` share."""

import dataclasses
from dataclasses import dataclass, replace
from pathlib import Path

from pyadapt.adapt.essem import Essem, EssemForm, EssemSpace
from pyadapt.adapt.mcelr import Mcelr, McelrForm, McelrStart, Optimizer
from pyadapt.adapt.mllr import MllrForm
from pyadapt.adapt.registry import DEFAULT_METHOD, METHODS, settings_of
from pyadapt.steps._framework import StepOptions, option
from pyadapt.steps._framework.fields import dashed
from pyadapt.support.errors import PyadaptError
from pyadapt.train.fmllr import FmllrForm
from pyadapt.workflow.adapting import AdaptationPlan


@dataclass(frozen=True, kw_only=True)
class MethodSettings:
    """Each sets the field of a method that `settings_of` matches with its name. None leaves the method's default."""

    map_tau: float | None = option(None, "map: frames that each prior mean is worth (default: 20)", low=0)
    mllr_form: MllrForm | None = option(None, "mllr: full (the default), block or diagonal matrices")
    mllr_tau: float | None = option(None, "mllr: frames that the prior is worth; 0 for none (default: 500)", low=0)
    mllr_classes: int | None = option(None, "mllr: leaves of the regression tree (default: 32)", low=1, high=1000)
    mllr_min_count: float | None = option(None, "mllr: frames that a node needs for a transform (default: 1000)", low=0)
    essem_space: EssemSpace | None = option(None, "essem: pca (the default), the full ensemble, or the best cluster")
    essem_form: EssemForm | None = option(None, "essem: weights, bias (the default), diagonal, full or bank")
    essem_components: int | None = option(None, f"essem: components of each space (default: {Essem.components})", low=0)
    essem_classes: int | None = option(None, f"essem: 1, 2, 4 or 8 regression classes (default: {Essem.classes})")
    essem_prior_weight: float | None = option(
        None, f"essem: weight of the prior on the weights; 0 for none (default: {Essem.prior_weight:g})", low=0
    )
    essem_tau: float | None = option(
        None, f"essem: frames that the prior on biases and matrices is worth (default: {Essem.tau:g})", low=0
    )
    essem_known: tuple[str, ...] | None = option(None, "essem: spaces that need no estimate, as in speaker=ann")
    optimizer: Optimizer | None = option(None, "mcelr: quickprop (the default) or gpd")
    mcelr_form: McelrForm | None = option(
        None, "mcelr: guarded against overtraining (the default), or the paper's plain"
    )
    mcelr_start: McelrStart | None = option(None, "mcelr: mllr (the default), or none, to follow other methods")
    mcelr_epochs: int | None = option(None, f"mcelr: most passes through the speech (default: {Mcelr.epochs})", low=1)
    mcelr_rate: float | None = option(None, f"mcelr: size of the first step (default: {Mcelr.rate:g})", low=0)
    mcelr_pull: float | None = option(None, f"mcelr: pull toward the start (default: {Mcelr.pull:g})", low=0)
    mcelr_classes: int | None = option(
        None, f"mcelr: leaves of the regression tree (default: {Mcelr.classes})", low=1, high=1000
    )
    fmllr_update_type: FmllrForm | None = option(None, "fmllr: full (the default), diag, offset or none")
    fmllr_tau: float | None = option(None, "fmllr: frames that the prior is worth; 0 for none (default: 500)", low=0)


@dataclass(frozen=True, kw_only=True)
class MethodOptions(MethodSettings, StepOptions):
    method: tuple[str, ...] = option(
        (DEFAULT_METHOD,), f"{', '.join(sorted(METHODS))}; several with commas between them are stacked in that order"
    )
    per_utt: bool = option(False, "adapt to each utterance alone, not to each speaker")
    passes: int = option(
        1, "times to label the speech and estimate; one more for a SAT model, or auto on 10 s with no transcript", low=1
    )
    silence_weight: float | None = option(None, "weight of silence frames (default: 0.01 for fMLLR, else 1)", low=0)

    def adaptation_plan(self) -> AdaptationPlan:
        if not self.method:
            raise PyadaptError(f"--method: is empty; give one of {', '.join(sorted(METHODS))}")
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
