"""Minimum classification error linear regression, after Wu and Huo's comparison of Quickprop and GPD.

The transforms start as the identity on the MLLR-adapted model. The `plain` form is the paper's. In the `guarded` form
they move in coordinates that whiten the likelihood's curvature and are pulled toward their start, so that every class
can have one, however little speech it has; and rivals must lose by a margin.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Literal

import numpy as np

from pyadapt.adaptation.evidence import Adapted, Evidence
from pyadapt.adaptation.method import Method, Outcome, Parameters, Stage, Unusable
from pyadapt.adaptation.regression_tree import RegressionTree
from pyadapt.methods.baselines.mllr import Mllr, transform_parameters
from pyadapt.methods.mcelr.descent import Descent, gpd, quickprop
from pyadapt.methods.mcelr.objective import McelrProblem, Regression
from pyadapt.runtime.console import some
from pyadapt.runtime.options import option
from pyadapt.training.discriminative.mce import CompetingHypotheses, Criterion, NoRivals

Optimizer = Literal["quickprop", "gpd"]
McelrForm = Literal["guarded", "plain"]
McelrStart = Literal["mllr", "none"]

# Nothing but short steps holds the plain form back, and Quickprop's grow 150-fold in ten epochs.
_GUARDED_RATE, _PLAIN_RATES = 4.0, {"quickprop": 0.02, "gpd": 0.6}


@dataclass
class Mcelr(Method):
    name: ClassVar[str] = "mcelr"
    needs_frames: ClassVar[bool] = True

    start: McelrStart = option("mllr", "none follows other methods in a stack")
    form: McelrForm = option("guarded", "guarded against overtraining, or as in the paper")
    optimizer: Optimizer = option("quickprop", "the optimiser", flag="optimizer")
    epochs: int = option(10, "passes through the speech", low=1)
    rate: float | None = option(
        None, "size of the first step, relative to a maximum-likelihood step; by default it suits the form", low=0
    )
    classes: int = option(16, "leaves of the regression tree", low=1, high=1000)
    alpha: float = option(0.5, "slope of the sigmoid, over the median size of the measures at the start", low=1e-6)
    beta: float = option(0.0, "offset of the sigmoid; below 0, transcripts that win count for more")
    eta: float = option(0.5, "the larger, the more the best rival alone counts", low=1e-3)
    margin: float = option(0.2, "guarded: what a rival's score gains for each frame at which it is wrong", low=0)
    pull: float = option(0.1, "guarded: weight of the likelihood that is lost by leaving the start", low=0)
    tau: float = option(4000.0, "frames added to each class's own, so that rare ones move less", low=0)
    min_errors: int = option(1, "guarded: keep the start if it misrecognises fewer utterances than this", low=0)
    min_count: float = 1000.0  # plain: frames that a node needs for a transform

    @property
    def _guarded(self) -> bool:
        return self.form == "guarded"

    @cached_property
    def _mllr(self) -> Mllr:
        return Mllr(self.setup)

    @cached_property
    def _tree(self) -> RegressionTree:
        return RegressionTree.build(self.setup.gmms, self.classes, self.setup.silence)

    def adapt(self, evidence: Evidence) -> Outcome:
        outcome = self._mllr.adapt(evidence) if self.start == "mllr" else Outcome(evidence)
        start, notes = outcome.evidence, list(outcome.fallbacks)
        try:
            parameters = self.fit(start, self.competing_hypotheses(start, notes))
        except Unusable as reason:
            return replace(outcome, fallbacks=(*notes, f"{self.name}: {reason}"))
        stages = (*outcome.stages, Stage(self.name, parameters))
        return Outcome(start.after(self.apply(parameters, start.adapted)), stages, tuple(notes))

    def fit(self, evidence: Evidence, utterances: dict[str, CompetingHypotheses]) -> Parameters:
        """The transforms, and `loss` (epochs + 1,): the objective per utterance at the start and after each epoch."""
        gmms, competing = evidence.adapted.gmms, list(utterances.values())
        if not competing:
            raise Unusable("no utterance has a rival")
        # With nothing to correct, the loss still falls, by widening margins that are safe.
        if self._guarded and (errors := sum(each.is_misrecognised(gmms) for each in competing)) < self.min_errors:
            raise Unusable(f"{errors} utterances are misrecognised, under {self.min_errors}")
        criterion = Criterion(self.alpha, self.beta, self.eta, self.margin * self._guarded)
        criterion = criterion.scaled_to([criterion.measure(each, gmms) for each in competing])
        regression, unit = self._regression(evidence), criterion.steepest(competing[0].acoustic_scale)
        problem = McelrProblem(regression, criterion, competing, self.pull * unit * self._guarded)
        points, values = zip(*self._descend(problem, unit))
        parameters = transform_parameters(regression.transforms(points[-1]).astype(np.float32), regression.classes)
        return parameters | {"loss": np.array(values, np.float32) / len(competing)}

    def apply(self, parameters: Parameters, adapted: Adapted) -> Adapted:
        gmms = adapted.gmms
        moved = self._mllr.apply(parameters, Adapted(gmms.with_means(gmms.scaled_means))).gmms.means
        return adapted.with_means(moved / gmms.inv_stds)

    def competing_hypotheses(self, evidence: Evidence, notes: list[str]) -> dict[str, CompetingHypotheses]:
        """Why any utterances have none is added to `notes`."""
        if self.setup.find_rivals is None:
            raise Unusable("needs transcripts")
        utterances, skipped = {}, dict[str, list[str]]()
        for each in evidence.speech:
            features = evidence.adapted.features(each.features)
            try:
                utterances[each.name] = self.setup.find_rivals(each.name, each.words, evidence.adapted.gmms, features)
            except NoRivals as reason:
                skipped.setdefault(str(reason), []).append(each.name)
        notes += [f"{self.name} skips {len(names)} ({reason}): {some(names, 2)}" for reason, names in skipped.items()]
        return utterances

    def _regression(self, evidence: Evidence) -> Regression:
        gmms, stats, least = evidence.adapted.gmms, evidence.stats, 0 if self._guarded else self.min_count
        nodes = self._tree.assign(self._tree.counts(stats.gaussians, stats.occupancy) >= least)
        occupancy = np.bincount(stats.gaussians, stats.occupancy, gmms.num_gaussians)
        return Regression.of(gmms, np.unique(nodes, return_inverse=True)[1], occupancy, self.tau, self._guarded)

    def _descend(self, problem: McelrProblem, unit: float) -> Descent:
        usual = _GUARDED_RATE if self._guarded else _PLAIN_RATES[self.optimizer]
        start, rate = problem.regression.origin, (usual if self.rate is None else self.rate) / unit
        if self.optimizer == "gpd":
            return gpd(problem.value, problem.sample_gradient, len(problem.utterances), start, rate, self.epochs)
        return quickprop(problem.value_and_gradient, start, rate, self.epochs)
