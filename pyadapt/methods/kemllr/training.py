"""Learn the priors of KEMLLR and EMLLR, with settings chosen on held-out speakers."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from pyadapt.adaptation.evidence import Evidence
from pyadapt.adaptation.holdout import Cohort, Fold, Settings, climb, make_folds
from pyadapt.adaptation.method import Prior, Setup, Unusable, new_prior
from pyadapt.adaptation.regression_tree import RegressionTree
from pyadapt.methods.baselines.mllr import mllr_statistics, prior_scatter, solve_mllr
from pyadapt.methods.kemllr.eigenmatrices import Eigenmatrices, learn_eigenmatrices
from pyadapt.methods.kemllr.estimator import Kemllr
from pyadapt.runtime.arrays import Array
from pyadapt.training.fmllr import identity_transform

_TRANSFORM_TAU = 500.0  # frames that the prior of a training speaker's transform is worth
_MOST_EIGENMATRICES = 100  # unless the user asks for more
_GRID: dict[str, Sequence[float]] = {
    "prior_weight": (1.0, 3.0, 10.0, 30.0, 100.0),
    "kernel_width": (0.03, 0.1, 0.3, 1.0, 3.0),
    "interpolation": (0.7, 0.85, 1.0),
}


def kemllr_prior(basis: Eigenmatrices, classes: Array, settings: Mapping[str, Any]) -> Prior:
    arrays = {name: getattr(basis, name) for name in ("average", "deviations", "loadings", "betas")}
    scalars = {name: np.array(float(settings[name])) for name in ("prior_weight", "interpolation")}
    return new_prior(settings, arrays | scalars | {"classes": classes.astype(np.int16)})


def speaker_transforms(evidence: Evidence, classes: Array, pull: Array) -> Array:
    """One MLLR transform for each of `classes` (G,), pulled toward the speaker's global one: (L, D, D + 1)."""
    gmms, stats = evidence.adapted.gmms, evidence.stats
    own = [mllr_statistics(gmms, stats.subset(classes[stats.gaussians] == kind)) for kind in range(classes.max() + 1)]
    quadratic, linear = (np.sum(part, axis=0) for part in zip(*own))
    overall = identity_transform(gmms.dim)
    try:
        overall = solve_mllr(quadratic, linear, pull, overall)
        return np.array([overall] if len(own) == 1 else [solve_mllr(*equations, pull, overall) for equations in own])
    except Unusable:  # many frames, but on too few Gaussians
        return np.array([overall] * len(own))


class _Learner:
    """Priors from one cohort, for any settings."""

    def __init__(self, cohort: Cohort, classes: Array, joint: bool, share: float = 1.0) -> None:
        """`share`: of all training speakers in `cohort`, and so of the eigenmatrices that a setting asks for."""
        pull = _TRANSFORM_TAU * prior_scatter(cohort.setup.gmms)
        transforms = np.array([speaker_transforms(evidence, classes, pull) for evidence in cohort])
        self._setup, self._classes = cohort.setup, classes
        self._basis = lru_cache(2)(
            lambda width, count: learn_eigenmatrices(transforms, width, math.ceil(count * share), joint)
        )

    def prior(self, settings: Settings) -> Prior:
        return kemllr_prior(self._basis(settings["kernel_width"], settings["eigenmatrices"]), self._classes, settings)

    def setup(self, settings: Settings) -> Setup:
        return replace(self._setup, priors={Kemllr.name: self.prior(settings)})


@dataclass(frozen=True)
class KemllrTrainer:
    cohort: Cohort
    classes: int = 1
    joint: bool = False  # one kernel PCA for all classes, not one for each (section 4.3)
    fixed: Settings = field(default_factory=dict)  # settings that are not searched

    @cached_property
    def _classes(self) -> Array:
        return RegressionTree.build(self.cohort.setup.gmms, self.classes).classes

    @cached_property
    def _learner(self) -> _Learner:
        return _Learner(self.cohort, self._classes, self.joint)

    @cached_property
    def _folds(self) -> list[tuple[Fold, _Learner, Array]]:
        folds = []
        for fold in make_folds(self.cohort):
            share = len(fold.training.speakers) / len(self.cohort.speakers)
            folds.append((fold, _Learner(fold.training, self._classes, self.joint, share), fold.scores()))
        return folds

    def train(self, linear: bool) -> Prior:
        """The prior's settings record what was chosen, and the held-out gain of all that was tried."""
        most = len(self.cohort.speakers) - 1
        counts = sorted({math.ceil(min(most, _MOST_EIGENMATRICES) * quarter / 4) for quarter in (1, 2, 3, 4)})
        fixed = self.fixed | ({"kernel_width": 0.0} if linear else {})
        grid = {**_GRID, "eigenmatrices": counts} | {name: [value] for name, value in fixed.items()}
        tried = []

        def held_out_gain(settings: Settings) -> float:
            if all(len(values) == 1 for values in grid.values()) or not self._folds:
                return 0.0
            gains = [fold.scores(Kemllr(learner.setup(settings))) - before for fold, learner, before in self._folds]
            tried.append(settings | {"gain": round(float(np.concatenate(gains).mean()), 4)})
            return float(tried[-1]["gain"])

        chosen = climb(grid, held_out_gain)
        chosen["eigenmatrices"] = min(chosen["eigenmatrices"], most)
        return self._learner.prior(chosen | {"joint": self.joint, "tried": tried})
