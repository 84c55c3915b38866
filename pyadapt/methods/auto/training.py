"""Build the stack of `auto`: candidates are tried in order, and those that help held-out speakers stay."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pyadapt.adaptation.holdout import Cohort, Fold, Settings, climb, make_folds
from pyadapt.adaptation.method import Method, Prior, Setup, new_prior
from pyadapt.methods.auto.stack import Auto
from pyadapt.methods.baselines.eigenvoices import Eigenvoices, learn_eigenvoices
from pyadapt.methods.baselines.fmaplr import Fmaplr, learn_fmaplr
from pyadapt.methods.baselines.map import Map
from pyadapt.methods.baselines.mllr import Mllr
from pyadapt.methods.essem.cohort_training import learn_essem
from pyadapt.methods.essem.estimator import Essem
from pyadapt.runtime.arrays import Array

_STANDARD_ERRORS = 2.0
_LEAST_GAIN = 0.01  # in log-likelihood per frame


@dataclass(frozen=True)
class Candidate:
    """A stage that `auto` may use. To offer another, add it to `candidates`."""

    method: type[Method]
    grid: Mapping[str, Sequence[Any]] = field(default_factory=dict)  # fields of the method; the middle is the default
    learn: Callable[[Cohort], Prior] | None = None  # its prior, from speakers that earlier stages have adapted
    required: bool = False
    untested: bool = False  # whether to use it when no speaker can be held out

    def prepared(self, cohort: Cohort) -> Cohort:
        return cohort.with_prior(self.method.name, self.learn(cohort)) if self.learn else cohort


def candidates(setup: Setup, environments: bool = False) -> list[Candidate]:
    weights, sat = (0.05, 0.1, 0.2, 0.4, 0.8), setup.si_gmms is not None
    features = Candidate(
        Fmaplr, {"frame_weight": weights, "spread": (0.03, 0.1, 0.3, 1.0, 3.0)}, learn_fmaplr, required=sat
    )
    means = Candidate(
        Eigenvoices,
        {
            "frame_weight": (*weights[1:], 1.6),
            "spread": (0.15, 0.3, 0.6, 1.2, 2.4),
            "shift_variance": (0.003, 0.01, 0.03, 0.06, 0.12),
        },
        learn_eigenvoices,
        untested=True,
    )
    ensemble = [Candidate(Essem, {"prior_weight": (2.0, 5.0, 12.0)}, learn_essem)] if environments else []
    # A SAT model expects normalised features.
    learnt = [features, *ensemble, means] if sat else [*ensemble, means, *([features] if environments else [])]
    return [*learnt, Candidate(Mllr, {"tau": (1000.0, 4000.0)}), Candidate(Map, {"tau": (20.0, 80.0)})]


def train_auto(cohort: Cohort, offered: Sequence[Candidate]) -> dict[str, Prior]:
    """The priors by name. That of `auto` lists the chosen stages, and the held-out gain of all that was tried."""
    folds = make_folds(cohort)
    stages: list[Settings] = []
    tried: list[Settings] = []
    for number, candidate in enumerate(offered, 1):
        prepared = [Fold(candidate.prepared(fold.training), fold.held_out, fold.tests) for fold in folds]
        settings, helps = _tune(candidate, prepared, tried)
        if not (helps or candidate.required):
            continue
        stages.append({"method": candidate.method.name, "settings": settings})
        cohort = candidate.prepared(cohort)
        still_learning = any(later.learn for later in offered[number:])
        if still_learning:
            cohort = cohort.after(candidate.method(cohort.setup, **settings))
        folds = [fold.after(candidate.method(fold.training.setup, **settings), still_learning) for fold in prepared]
    return {**cohort.setup.priors, Auto.name: new_prior({"stages": stages, "tried": tried}, {})}


def _tune(candidate: Candidate, folds: Sequence[Fold], tried: list[Settings]) -> tuple[Settings, bool]:
    """The best settings, and whether their gain is beyond doubt. Each trial is appended to `tried`."""
    if not folds:
        return climb(candidate.grid, lambda _: 0.0), candidate.untested
    before = np.concatenate([fold.scores() for fold in folds])
    gains: dict[str, Array] = {}

    def mean_gain(settings: Settings) -> float:
        after = [fold.scores(candidate.method(fold.training.setup, **settings)) for fold in folds]
        gains[str(settings)] = np.concatenate(after) - before
        gain = round(float(gains[str(settings)].mean()), 4)
        tried.append({"method": candidate.method.name, **settings, "gain": gain})
        return gain

    best = climb(candidate.grid, mean_gain)
    own = gains[str(best)]
    return best, bool(own.mean() > max(_LEAST_GAIN, _STANDARD_ERRORS * own.std() / np.sqrt(len(own))))
