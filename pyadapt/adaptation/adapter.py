"""Adapt one speaker at a time with the chosen methods, on a plain or a SAT system."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from pyadapt.adaptation.evidence import Adapted, Evidence, Speech
from pyadapt.adaptation.method import FeatureMethod, Method, Outcome, Setup, Stage, adapt_in_turn
from pyadapt.adaptation.registry import NORMALISERS, create_method, method_class
from pyadapt.model.stats import GmmStats
from pyadapt.runtime.arrays import Array
from pyadapt.training.fmllr import KALDI_MIN_COUNT

# Labels a speaker's utterances under a recogniser, and says why any were left out.
Labeller = Callable[[Adapted], tuple[Sequence[Speech], Sequence[str]]]

ALIMDL = "alimdl"  # a first stage with no parameters: the stages after it adapt final.alimdl, not final.mdl

_LEAST_SPEECH = 10.0  # frames outside silence


@dataclass(frozen=True)
class Adaptation:
    """One speaker's result. With no stages, the speaker has the unadapted model."""

    stages: tuple[Stage, ...]
    frames: float
    before: float  # `Evidence.objective`
    after: float
    fallbacks: tuple[str, ...]

    @property
    def method(self) -> str:
        return ",".join(stage.method for stage in self.stages) or "none"

    def without_parameters(self) -> "Adaptation":
        return replace(self, stages=tuple(Stage(stage.method, {}) for stage in self.stages))


def restore(setup: Setup, stages: Sequence[Stage]) -> Adapted:
    """The recogniser that stored stages stand for."""
    adapted = Adapted(setup.gmms) if stages else setup.unadapted
    for stage in stages:
        if stage.method == ALIMDL:
            adapted = setup.unadapted
        else:
            adapted = method_class(stage.method)(setup).apply(stage.parameters, adapted)
    return adapted


@dataclass(frozen=True)
class Adapter:
    setup: Setup
    names: Sequence[str]  # of methods, which are stacked in this order
    flags: Mapping[str, Any] = field(default_factory=dict)  # settings that differ from the methods' defaults
    passes: int = 1

    @cached_property
    def methods(self) -> list[Method]:
        return [create_method(name, self.setup, self.flags) for name in self.names]

    @property
    def only_transforms(self) -> bool:
        return all(isinstance(method, FeatureMethod) for method in self.methods)

    @cached_property
    def _normaliser(self) -> Method:
        """What brings a new speaker into the space of a SAT model."""
        if isinstance(self.methods[0], FeatureMethod):
            return self.methods[0]
        learnt = (name for name in NORMALISERS if name in self.setup.priors)
        return create_method(next(learnt, NORMALISERS[-1]), self.setup, {})

    def adapt(self, label: Labeller) -> tuple[Adaptation, Adapted]:
        """Each pass labels the speech with the last pass's result, and estimates afresh."""
        start = current = unadapted = self.setup.unadapted
        speech, left_out = label(unadapted)
        rounds = [self.methods] * self.passes
        if self._can_normalise(Evidence(unadapted, speech)):
            stack = self.methods if self.methods[0].transforms_features else [self._normaliser, *self.methods]
            start, rounds = Adapted(self.setup.gmms), [[self._normaliser], *[stack] * self.passes]
        for number, methods in enumerate(rounds):
            if number:
                speech, left_out = label(current)
            evidence = Evidence(start, speech, aligner=None if current is start else current)
            adaptation, current = self._estimate(methods, evidence, unadapted)
        on_alimdl = (Stage(ALIMDL, {}),) if adaptation.stages and start.gmms is self.setup.si_gmms else ()
        stages, fallbacks = (*on_alimdl, *adaptation.stages), (*left_out, *adaptation.fallbacks)
        return replace(adaptation, stages=stages, fallbacks=fallbacks), current

    def _can_normalise(self, evidence: Evidence) -> bool:
        """A SAT model needs a good transform: one from a basis, or from plenty of speech. Short of that, it is better
        to adapt its speaker-independent twin."""
        if self.setup.si_gmms is None:
            return False
        return bool(self._normaliser.needs_prior) or self._spoken_frames(evidence) >= KALDI_MIN_COUNT

    def adapt_to_totals(self, totals: GmmStats, transform: Array | None = None) -> tuple[Adaptation, Adapted]:
        """`totals` are of features that have been through `transform`."""
        start = Adapted(self.setup.gmms, transform)
        return self._estimate(self.methods, Evidence(start, totals=totals), start)

    def _estimate(self, methods: list[Method], evidence: Evidence, baseline: Adapted) -> tuple[Adaptation, Adapted]:
        plain = evidence.aligner is None and baseline.gmms is evidence.adapted.gmms
        before = (evidence if plain else evidence.after(baseline)).objective()
        spoken = self._spoken_frames(evidence)
        if spoken < _LEAST_SPEECH:
            outcome = Outcome(evidence, (), (f"{spoken:.0f} frames of speech, under {_LEAST_SPEECH:.0f}",))
        else:
            outcome = adapt_in_turn(methods, evidence)
        stages, fallbacks, adapted = outcome.stages, outcome.fallbacks, outcome.evidence.adapted
        after = outcome.evidence.objective() if stages else before
        # A SAT model with a poor transform, or with none, is worse than its speaker-independent twin.
        if stages and (not np.isfinite(after) or (baseline.gmms is not evidence.adapted.gmms and after < before)):
            stages, fallbacks = (), (*fallbacks, "the adapted model fits worse than the unadapted one")
        if not stages:
            adapted, after = baseline, before
        if baseline.transform is not None:
            stages = (Stage(NORMALISERS[-1], {"transform": baseline.transform}), *stages)
        return Adaptation(stages, evidence.count, before, after, fallbacks), adapted

    def _spoken_frames(self, evidence: Evidence) -> float:
        if evidence.totals is not None:
            return float(evidence.totals.occupancy[~self.setup.silence].sum())
        return float(evidence.pdfs.weights[~self.setup.silent_pdfs[evidence.pdfs.ids]].sum())
