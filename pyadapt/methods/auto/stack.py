"""`auto`: a stack of methods, each estimated on the statistics that the one before it leaves."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

from pyadapt.adaptation.evidence import Evidence
from pyadapt.adaptation.method import Method, Outcome, Prior, adapt_in_turn
from pyadapt.adaptation.registry import create_method, method_names
from pyadapt.methods.baselines.basis_fmllr import BasisFmllr
from pyadapt.methods.baselines.eigenvoices import Eigenvoices
from pyadapt.methods.baselines.fmllr import Fmllr
from pyadapt.methods.baselines.map import Map
from pyadapt.methods.baselines.mixture_weights import MixtureWeights
from pyadapt.methods.baselines.mllr import Mllr
from pyadapt.methods.mcelr.estimator import Mcelr
from pyadapt.runtime.errors import PyadaptError

# With less untranscribed speech than this, only stages with few parameters gain.
_FIRST_PASS_FRAMES = 1000
_MCELR_UTTERANCES = 20  # it needs a decoding graph, which is not worth building for less


def _chosen_stages(prior: Prior, setting: str = "stages") -> list[tuple[str, dict[str, Any]]]:
    with suppress(KeyError, TypeError, ValueError):
        stages = [(str(stage["method"]), dict(stage["settings"])) for stage in prior.settings.get(setting, [])]
        known = all(name in method_names() and name != Auto.name for name, _ in stages)
        if known and all(0 < value < math.inf for _, settings in stages for value in settings.values()):
            return stages
    raise PyadaptError(f"{prior.path}: its list of stages is damaged; run train_auto.sh again")


@dataclass
class Auto(Method):
    name: ClassVar[str] = "auto"
    transforms_features: ClassVar[bool] = True

    @cached_property
    def stack(self) -> list[Method]:
        """What `train_auto` chose. Failing that, the subspaces that other steps have learnt, then MLLR, then MAP."""
        if self.name in self.setup.priors and (chosen := _chosen_stages(self.setup.prior(self.name))):
            return [create_method(name, self.setup, settings) for name, settings in chosen]
        names = [name for name in ("basis-fmllr", "kemllr") if name in self.setup.priors]
        if self.setup.si_gmms is not None and "basis-fmllr" not in names:
            names.insert(0, "fmllr")
        return [create_method(name, self.setup, {}) for name in (*names, "mllr", "map")]

    @cached_property
    def first_pass_stack(self) -> list[Method]:
        """Stages with few parameters, for seconds of speech with no transcript. Where none were learnt, fMLLR takes
        the place of MLLR, which gains nothing from so little."""
        if self.name in self.setup.priors and (chosen := _chosen_stages(self.setup.prior(self.name), "first_pass")):
            return [create_method(name, self.setup, settings) for name, settings in chosen]
        kept = [method for method in self.untranscribed_stack if not isinstance(method, Mllr)]
        return kept if any(method.transforms_features for method in kept) else [Fmllr(self.setup), *kept]

    @cached_property
    def untranscribed_stack(self) -> list[Method]:
        """`stack`, less what moves single Gaussians: that learns a first pass's errors, and the next repeats them."""
        kept = [method for method in self.stack if not isinstance(method, Map | MixtureWeights)]
        if self.setup.si_gmms is None and BasisFmllr.name in self.setup.priors:
            kept = [method for method in kept if not isinstance(method, Fmllr)]  # the basis takes its place
        kept = [replace(each, shift_variance=0.0) if isinstance(each, Eigenvoices) else each for each in kept]
        if BasisFmllr.name in self.setup.priors and not any(method.transforms_features for method in kept):
            kept.insert(0, create_method(BasisFmllr.name, self.setup, {}))
        return kept

    def wants_another_pass(self, evidence: Evidence) -> bool:
        return not evidence.transcribed and evidence.count >= _FIRST_PASS_FRAMES

    def adapt(self, evidence: Evidence) -> Outcome:
        if not evidence.transcribed:
            brief = evidence.count < _FIRST_PASS_FRAMES
            return adapt_in_turn(self.first_pass_stack if brief else self.untranscribed_stack, evidence)
        usable = [method for method in self.stack if evidence.totals is None or not method.needs_frames]
        if self.setup.find_rivals and len(evidence.speech) >= _MCELR_UTTERANCES:
            usable.append(Mcelr(self.setup, start="none"))  # it stands aside if nothing is misrecognised
        return adapt_in_turn(usable, evidence)
