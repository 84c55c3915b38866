"""`auto`: a stack of methods, each estimated on the statistics that the one before it leaves."""

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

from pyadapt.adapt.evidence import Evidence
from pyadapt.adapt.mcelr import LEAST_UTTERANCES, Mcelr
from pyadapt.adapt.method import Method, Outcome, Prior, adapt_in_turn
from pyadapt.adapt.registry import METHODS, create_method
from pyadapt.support.errors import PyadaptError

# With less speech than this, stages that move single Gaussians learn a first pass's errors and repeat them.
_FIRST_PASS_FRAMES = 1000


def _chosen_stages(prior: Prior, setting: str = "stages") -> list[tuple[str, dict[str, Any]]]:
    with suppress(KeyError, TypeError, ValueError):
        stages = [(str(stage["method"]), dict(stage["settings"])) for stage in prior.settings.get(setting, [])]
        known = all(name in METHODS and name != Auto.name for name, _ in stages)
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
        """Stages with few parameters, for seconds of speech with no transcript. Empty if none were learnt."""
        chosen = _chosen_stages(self.setup.prior(self.name), "first_pass") if self.name in self.setup.priors else []
        return [create_method(name, self.setup, settings) for name, settings in chosen]

    def adapt(self, evidence: Evidence) -> Outcome:
        guessed = not all(speech.transcribed for speech in evidence.speech)
        if guessed and evidence.count < _FIRST_PASS_FRAMES and self.first_pass_stack:
            return adapt_in_turn(self.first_pass_stack, evidence)
        usable = [method for method in self.stack if evidence.totals is None or not method.needs_frames]
        if self.setup.find_contest and len(evidence.speech) >= LEAST_UTTERANCES:
            usable.append(Mcelr(self.setup, start="none"))  # it stands aside unless held-out utterances gain
        return adapt_in_turn(usable, evidence)
