"""The interface of adaptation methods: evidence in, compact parameters out, and parameters back to a recogniser.

A method is a dataclass that extends `Method`, listed in `METHODS` of its folder. Its fields are its settings, and those
that it declares with `option` are on the command line.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from pyadapt.adaptation.evidence import Adapted, Evidence
from pyadapt.model.gmm import Gmms
from pyadapt.model.transitions import Transitions
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.stored import Stored
from pyadapt.training.discriminative.mce import RivalSource

Parameters = dict[str, Array]
Prior = Stored  # what a train_* step learnt: JSON settings and named arrays

PRIOR_VERSION = 1


def new_prior(settings: Mapping[str, Any], arrays: Mapping[str, Array]) -> Prior:
    """A prior that is not in a file yet."""
    return Stored(Path("prior"), PRIOR_VERSION, "", dict(settings), dict(arrays))


class Unusable(Exception):
    """The evidence cannot support an estimate. The message is the reason, for the report."""


@dataclass(frozen=True)
class Setup:
    """What all speakers share."""

    gmms: Gmms  # of final.mdl
    transitions: Transitions
    silence: Array  # (G,) bool: the Gaussians of silence phones
    si_gmms: Gmms | None = None  # of a SAT system's final.alimdl
    priors: Mapping[str, Prior] = field(default_factory=dict)
    silence_weight: float | None = None  # the user's, which wins over each method's own
    find_rivals: RivalSource | None = None  # only where the speech has transcripts

    @property
    def silent_pdfs(self) -> Array:
        """(P,) bool."""
        return self.silence[self.gmms.offsets[:-1]]

    @property
    def unadapted(self) -> Adapted:
        return Adapted(self.si_gmms or self.gmms)

    @cached_property
    def shared(self) -> dict[str, Any]:
        """Where a method keeps, under its name, what takes long to derive and serves every speaker."""
        return {}

    def prior(self, name: str, step: str = "") -> Prior:
        """`step` trains it, if that is not train_<name>.sh."""
        if name not in self.priors:
            step = step or f"train_{name.replace('-', '_')}.sh"
            raise PyadaptError(f"the method needs the prior {name}.npz; run {step}, and give its output as --prior-dir")
        return self.priors[name]


@dataclass(frozen=True)
class Stage:
    method: str  # a registered name, whose `apply` reads `parameters`
    parameters: Parameters


@dataclass(frozen=True)
class Outcome:
    evidence: Evidence  # after the stages: `evidence.adapted` recognises the speaker
    stages: tuple[Stage, ...] = ()
    fallbacks: tuple[str, ...] = ()

    def then(self, method: "Method") -> "Outcome":
        """Stack `method` on what is there."""
        more = method.adapt(self.evidence)
        return Outcome(more.evidence, self.stages + more.stages, self.fallbacks + more.fallbacks)


@dataclass
class Method:
    """Write `estimate` and `apply`. A method made of other methods overrides `adapt` instead."""

    setup: Setup
    silence_weight: float = field(default=1.0, kw_only=True)  # of the evidence that `adapt` hands to `estimate`

    name: ClassVar[str]
    needs_prior: ClassVar[str | None] = None  # the name of a prior without which it cannot estimate
    prior_step: ClassVar[str] = ""  # what trains that prior, if not train_<prior>.sh
    applies_prior: ClassVar[bool] = False  # `apply` reads that prior, so adaptation directories keep a copy
    needs_frames: ClassVar[bool] = False  # `Evidence.stats` is not enough
    # On a SAT system, a method that does not transform features itself runs after fMLLR.
    transforms_features: ClassVar[bool] = False

    def estimate(self, evidence: Evidence) -> Parameters:
        """Parameters that improve on `evidence.adapted`. Raises `Unusable`."""
        raise NotImplementedError

    def apply(self, parameters: Parameters, adapted: Adapted) -> Adapted:
        """Depends on the prior and on `parameters`, never on the settings."""
        raise NotImplementedError

    def simpler(self) -> "Method | None":
        """What to try when the evidence is unusable."""
        return None

    def weigh(self, evidence: Evidence) -> Evidence:
        weight = self.silence_weight if self.setup.silence_weight is None else self.setup.silence_weight
        return evidence if weight == 1 else evidence.weighted(np.where(self.setup.silent_pdfs, weight, 1.0))

    def adapt(self, evidence: Evidence) -> Outcome:
        try:
            if self.needs_frames and evidence.totals is not None:
                raise Unusable("needs features, not statistics")
            # Rounded as on disk, so that a stored speaker is the estimated one.
            parameters = {key: _stored_form(value) for key, value in self.estimate(self.weigh(evidence)).items()}
            if not all(np.isfinite(value).all() for value in parameters.values()):
                raise Unusable("the estimate overflows")
            adapted = self.apply(parameters, evidence.adapted)
            if adapted.gmms is not evidence.adapted.gmms and not np.isfinite(adapted.gmms.means).all():
                raise Unusable("the adapted means overflow")
        except (Unusable, np.linalg.LinAlgError) as error:
            reason = error if isinstance(error, Unusable) else "singular statistics"
            failed, simpler = Outcome(evidence, (), (f"{self.name}: {reason}",)), self.simpler()
            return failed.then(simpler) if simpler else failed
        return Outcome(evidence.after(adapted), (Stage(self.name, parameters),))


@dataclass
class FeatureMethod(Method):
    """A method whose one parameter is an affine transform of the features."""

    silence_weight: float = field(default=0.01, kw_only=True)

    needs_frames: ClassVar[bool] = True
    transforms_features: ClassVar[bool] = True

    def apply(self, parameters: Parameters, adapted: Adapted) -> Adapted:
        dim = adapted.gmms.means.shape[1]
        return adapted.with_transform(parameter(parameters, "transform", dim, dim + 1))


def adapt_in_turn(methods: Sequence[Method], evidence: Evidence) -> Outcome:
    outcome = Outcome(evidence)
    for method in methods:
        outcome = outcome.then(method)
    return outcome


def require_frames(count: float, least: float) -> None:
    if count < least or count <= 0:
        raise Unusable(f"{count:.0f} frames, under {max(least, 1):.0f}")


def parameter(parameters: Parameters, name: str, *shape: int | None) -> Array:
    """The named array, which may come from a file, checked against `shape`. None stands for any size."""
    return Stored(Path("the adaptation directory"), 0, "", {}, parameters).array(name, *shape)


def _stored_form(value: Array) -> Array:
    value = np.asarray(value)
    with np.errstate(over="ignore"):
        return value.astype(np.float32) if value.dtype.kind == "f" else value
