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
from pyadapt.methods.baselines.compact import Compact
from pyadapt.methods.baselines.eigenvoices import Eigenvoices
from pyadapt.methods.baselines.fmllr import Fmllr
from pyadapt.methods.baselines.map import Map
from pyadapt.methods.baselines.mixture_weights import MixtureWeights
from pyadapt.methods.baselines.mllr import Mllr
from pyadapt.methods.baselines.tempo import Tempo
from pyadapt.methods.kemllr.estimator import EmllrStage
from pyadapt.methods.mcelr.estimator import Mcelr
from pyadapt.runtime.errors import PyadaptError

# The settings of a prior that list the stages: with transcripts, and without them for an utterance alone and for more.
STAGES, BRIEF, AMPLE = "stages", "first_pass", "untranscribed"

_MCELR_UTTERANCES = 20  # it needs a decoding graph, which is not worth building for less


def _chosen_stages(prior: Prior, setting: str) -> list[tuple[str, dict[str, Any]]]:
    def is_sound(name: str, value: Any) -> bool:
        return bool(0 < value < math.inf or (name, value) == ("shift_variance", 0))

    with suppress(KeyError, TypeError, ValueError):
        stages = [(str(stage["method"]), dict(stage["settings"])) for stage in prior.settings.get(setting, [])]
        known = all(name in method_names() and name != Auto.name for name, _ in stages)
        if known and all(is_sound(*item) for _, settings in stages for item in settings.items()):
            return stages
    raise PyadaptError(f"{prior.path}: its list of stages is damaged; run train_auto.sh again")


@dataclass
class Auto(Method):
    name: ClassVar[str] = "auto"
    transforms_features: ClassVar[bool] = True

    def _chosen(self, setting: str) -> list[Method]:
        stages = _chosen_stages(self.setup.prior(self.name), setting) if self.name in self.setup.priors else []
        return [create_method(name, self.setup, settings) for name, settings in stages]

    @property
    def _tried_untranscribed(self) -> bool:
        """Whether the prior's stacks for such speech stand even if they are empty. Version 0.1 did not try them."""
        return self.name in self.setup.priors and AMPLE in self.setup.prior(self.name).settings

    @cached_property
    def stack(self) -> list[Method]:
        """What `train_auto` chose. Failing that, the subspaces that other steps have learnt, then MLLR, then MAP."""
        if chosen := self._chosen(STAGES):
            return chosen
        names = [name for name in ("basis-fmllr", "kemllr") if name in self.setup.priors]
        if self.setup.si_gmms is not None and "basis-fmllr" not in names:
            names.insert(0, "fmllr")
        return [create_method(name, self.setup, {}) for name in (*names, "mllr", "map")]

    @cached_property
    def brief_stack(self) -> list[Method]:
        """For seconds of speech with no transcript. Where nothing was learnt, fMLLR takes the place of MLLR."""
        if (chosen := self._chosen(BRIEF)) or self._tried_untranscribed:
            return chosen
        kept = [method for method in self.untranscribed_stack if not isinstance(method, Mllr)]
        return kept if any(method.transforms_features for method in kept) else [Fmllr(self.setup), *kept]

    @cached_property
    def untranscribed_stack(self) -> list[Method]:
        """Where none was chosen: `stack`, less what moves single Gaussians and so learns a first pass's errors."""
        if self._tried_untranscribed:
            return self._chosen(AMPLE)
        kept = [method for method in self.stack if not isinstance(method, Map | MixtureWeights)]
        if self.setup.si_gmms is None and BasisFmllr.name in self.setup.priors:
            kept = [method for method in kept if not isinstance(method, Fmllr)]  # the basis takes its place
        kept = [replace(each, shift_variance=0.0) if isinstance(each, Eigenvoices) else each for each in kept]
        if BasisFmllr.name in self.setup.priors and not any(method.transforms_features for method in kept):
            kept.insert(0, create_method(BasisFmllr.name, self.setup, {}))
        return kept

    @cached_property
    def statistics_stack(self) -> list[Method]:
        """For statistics with no features. The eigenmatrices take back the place that `compact` took."""
        spare = EmllrStage.name in self.setup.priors
        methods = (EmllrStage(self.setup) if isinstance(each, Compact) and spare else each for each in self.stack)
        return [method for method in methods if not method.needs_frames]

    def adapt(self, evidence: Evidence) -> Outcome:
        if not evidence.transcribed:
            brief = evidence.is_brief_first_pass
            return adapt_in_turn(self.brief_stack if brief else self.untranscribed_stack, evidence)
        methods = self.stack if evidence.totals is None else self.statistics_stack
        if self.setup.find_rivals and len(evidence.speech) >= _MCELR_UTTERANCES:
            # It stands aside if nothing is misrecognised. The tempo only weighs the finished model.
            methods = sorted([*methods, Mcelr(self.setup, start="none")], key=lambda each: isinstance(each, Tempo))
        return adapt_in_turn(methods, evidence)
