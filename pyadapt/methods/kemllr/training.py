"""Learn the priors of KEMLLR and EMLLR, with settings chosen on held-out speakers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from pyadapt.adaptation.cohort import Choice, Cohort
from pyadapt.adaptation.holdout import Settings, climb, is_lower
from pyadapt.adaptation.method import Prior
from pyadapt.adaptation.trials import Trials
from pyadapt.methods.baselines.smoothing import FRAMES_TO_TRY, Smoothing, smoothing_prior
from pyadapt.methods.kemllr.estimator import PRIOR_WEIGHT, PRIOR_WEIGHTS, Emllr, Kemllr
from pyadapt.methods.kemllr.prior import TransformLearner
from pyadapt.runtime.arrays import Array

Kernel = Literal["auto", "gaussian", "linear"]

TUNED = ("kernel_width", "eigenmatrices", "prior_weight", "interpolation", "smoothing")

MOST_EIGENMATRICES = 150  # unless the user asks for more
_WIDTHS = (0.1, 0.3, 1.0, 3.0, 10.0)
_FIRST_WIDTH = 1.0
# Standard errors by which two changes must win: dropping eigenmatrices, which the prior already holds back, and the
# Gaussian kernel, which takes several times as long.
_CLEARLY = 2.0


def train_kemllr(
    cohort: Cohort, trials: Trials, kernel: Kernel, classes: int, joint: bool, fixed: Settings
) -> dict[str, Prior]:
    """The priors by name. `fixed` has the settings that are not searched. The two kernels share all but the width."""
    cohort = cohort.with_priors(Smoothing.name, [smoothing_prior(occupancy) for occupancy in cohort.occupancies])
    trials.losses(cohort, [], [None])
    smoothing = fixed["smoothing"] if "smoothing" in fixed else _best_smoothing(cohort, trials)
    learner = TransformLearner.of(cohort.setup.gmms, classes, joint)
    transforms = cohort.summaries(learner, [Choice(Smoothing.name, {"frames": smoothing})])
    search = _Search(cohort, trials, learner, transforms)

    most = len(transforms) - 1
    counts = sorted({math.ceil(min(most, MOST_EIGENMATRICES) / share) for share in (1, 2, 4, 8)})
    start = {"prior_weight": PRIOR_WEIGHT, "eigenmatrices": counts[-1], "interpolation": 1.0, "smoothing": smoothing}
    start = start | {"variances": True} | fixed | {"kernel_width": 0.0}
    start["eigenmatrices"] = min(start["eigenmatrices"], most)
    grid: dict[str, Sequence[Any]] = {
        "prior_weight": PRIOR_WEIGHTS,
        "interpolation": (0.5, 0.7, 0.85, 1.0),
    }
    linear = climb(start, {name: grid[name] for name in grid if name not in fixed}, search.losses)
    if "eigenmatrices" not in fixed:
        linear = climb(linear, {"eigenmatrices": counts}, search.losses, _CLEARLY)
    chosen = linear
    if "kernel_width" in fixed:
        chosen = linear | {"kernel_width": fixed["kernel_width"]}
        search.losses([linear, chosen])
    elif kernel != "linear":
        curved = climb(linear | {"kernel_width": _FIRST_WIDTH}, {"kernel_width": _WIDTHS}, search.losses)
        curved_losses, linear_losses = search.losses([curved, linear])
        if kernel == "gaussian" or is_lower(curved_losses, linear_losses, _CLEARLY):
            chosen = curved
    return {Emllr.name: search.shipped(linear), Kemllr.name: search.shipped(chosen)}


def _best_smoothing(cohort: Cohort, trials: Trials) -> float:
    def losses(tried: list[Settings]) -> list[Array]:
        return trials.losses(cohort, [], [Choice(Smoothing.name, settings) for settings in tried])

    return float(climb({"frames": Smoothing.frames}, {"frames": (0.0, *FRAMES_TO_TRY)}, losses)["frames"])


@dataclass(frozen=True)
class _Search:
    cohort: Cohort
    trials: Trials
    learner: TransformLearner
    transforms: list[Array]

    def shipped(self, settings: Settings) -> Prior:
        cohort = self.cohort
        return self.learner.prior(cohort.setup.gmms, np.array(self.transforms), settings, cohort.occupancies[0])

    def losses(self, tried: list[Settings]) -> list[Array]:
        folds = range(len(self.cohort.folds) if self.trials.possible else 0)
        choices = [
            Choice(Kemllr.name if each["kernel_width"] else Emllr.name, each, [self._prior(at, each) for at in folds])
            for each in tried
        ]
        return self.trials.losses(self.cohort, [], choices)

    def _prior(self, fold: int, settings: Settings) -> Prior:
        """A fold has fewer speakers, and keeps the same share of its eigenmatrices."""
        cohort, own = self.cohort, np.array(self.cohort.outside(fold, self.transforms))
        count = math.ceil(settings["eigenmatrices"] * len(own) / len(self.transforms))
        gmms, occupancy = cohort.folds[fold].gmms, cohort.occupancies[1 + fold]
        return self.learner.prior(gmms, own, settings | {"eigenmatrices": count}, occupancy)
