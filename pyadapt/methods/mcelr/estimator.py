"""Minimum classification error linear regression, after Wu and Huo's comparison of Quickprop and GPD.

A transform W is (D, D + 1), the matrix and then the offset, and acts on means in standard deviations (equation 6). It
starts as the identity on the MLLR-adapted model. The `guarded` form adds what the paper leaves open: W moves in
coordinates that whiten the likelihood's curvature, is pulled toward its start, and stops where held-out utterances say.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress, islice
from typing import ClassVar, Literal

import numpy as np

from pyadapt.adaptation.evidence import Adapted, Evidence
from pyadapt.adaptation.method import Method, Outcome, Parameters, Stage, Unusable
from pyadapt.adaptation.regression_tree import RegressionTree
from pyadapt.methods.baselines.mllr import Mllr, transform_parameters
from pyadapt.methods.mcelr.descent import Descent, gpd, quickprop
from pyadapt.model.gmm import Gmms
from pyadapt.runtime.arrays import Array, with_ones
from pyadapt.runtime.console import some
from pyadapt.runtime.options import option
from pyadapt.training.discriminative.mce import CompetingHypotheses, Criterion, NoRivals
from pyadapt.training.fmllr import identity_transform

Optimizer = Literal["quickprop", "gpd"]
McelrForm = Literal["guarded", "plain"]
McelrStart = Literal["mllr", "none"]

_HOLD_OUT_ONE_IN = 4
_LEAST_HELD_OUT = 5  # utterances
LEAST_UTTERANCES = _HOLD_OUT_ONE_IN * _LEAST_HELD_OUT
_LEAST_ERRORS = 5  # utterances
_PRIOR_FRAMES = 100.0  # spread over a class's Gaussians, so that unseen ones also resist a move


@dataclass(frozen=True)
class Regression:
    """How a point (C, D, D + 1) moves the means of `gmms`: W = identity + point @ basis, in each of C classes."""

    gmms: Gmms
    classes: Array  # (G,)
    bases: Array  # (C, D + 1, D + 1)

    @classmethod
    def of(cls, gmms: Gmms, classes: Array, occupancy: Array, whiten: bool) -> "Regression":
        """Scaled so that moving by a point costs the speech, whose `occupancy` is (G,), about half its squared norm
        in log-likelihood; without `whiten`, on average over the directions of the fullest class."""
        extended, scatters = with_ones(gmms.scaled_means.astype(np.float64)), []
        for index in range(classes.max() + 1):
            rows, counts = extended[classes == index], occupancy[classes == index]
            scatters.append(rows.T @ (rows * (counts + _PRIOR_FRAMES / len(rows))[:, None]))
        values, vectors = np.linalg.eigh(np.array(scatters))
        values = np.maximum(values, 1.0) if whiten else np.full_like(values, values.mean(axis=1).max())
        return cls(gmms, classes, (vectors / np.sqrt(values)[:, None, :]) @ vectors.transpose(0, 2, 1))

    @cached_property
    def _members(self) -> list[tuple[Array, Array]]:
        """Each class's Gaussians, and their extended means xi in its basis."""
        members = (np.flatnonzero(self.classes == index) for index in range(len(self.bases)))
        extended = with_ones(self.gmms.scaled_means)
        return [(own, (extended[own] @ basis).astype(np.float32)) for own, basis in zip(members, self.bases)]

    @property
    def origin(self) -> Array:
        return np.zeros((len(self.bases), self.gmms.dim, self.gmms.dim + 1), np.float32)

    def means(self, point: Array) -> Array:
        means = self.gmms.scaled_means.astype(point.dtype)
        for (own, inputs), move in zip(self._members, point):
            means[own] += inputs @ move.T
        return means

    def pull_back(self, by_means: Array) -> Array:
        """The gradient by the point, from that by the means (equation 7)."""
        return np.array([by_means[own].T @ inputs for own, inputs in self._members])

    def transforms(self, point: Array) -> Array:
        return identity_transform(self.gmms.dim) + point @ self.bases


@dataclass(frozen=True)
class McelrProblem:
    """The summed loss of some utterances, plus `stiffness` times half the point's squared norm."""

    regression: Regression
    criterion: Criterion
    utterances: Sequence[CompetingHypotheses]
    stiffness: float

    def losses(self, point: Array, by_means: Array | None = None) -> Array:
        means = self.regression.means(point)
        return np.array([self.criterion.loss(each, self.regression.gmms, means, by_means) for each in self.utterances])

    def value(self, point: Array, by_means: Array | None = None) -> float:
        return float(self.losses(point, by_means).sum() + self.stiffness / 2 * np.square(point, dtype=np.float64).sum())

    def value_and_gradient(self, point: Array) -> tuple[float, Array]:
        by_means = np.zeros(self.regression.gmms.inv_vars.shape, point.dtype)
        return self.value(point, by_means), self.regression.pull_back(by_means) + self.stiffness * point

    def sample_gradient(self, point: Array, sample: int) -> Array:
        alone = replace(self, utterances=[self.utterances[sample]], stiffness=self.stiffness / len(self.utterances))
        return alone.value_and_gradient(point)[1]


@dataclass
class Mcelr(Method):
    name: ClassVar[str] = "mcelr"
    needs_frames: ClassVar[bool] = True

    start: McelrStart = option("mllr", "none follows other methods in a stack")
    form: McelrForm = option("guarded", "guarded against overtraining, or as in the paper")
    optimizer: Optimizer = option("quickprop", "the optimiser", flag="optimizer")
    epochs: int = option(10, "most passes through the speech", low=1)
    rate: float = option(2.0, "size of the first step; 1 is Newton's, if the loss curved as the likelihood does", low=0)
    pull: float = option(0.05, "weight of the likelihood that is lost by leaving the start", low=0)
    classes: int = option(
        4, "leaves of the regression tree; MCE overtrains with as many as MLLR bears", low=1, high=1000
    )
    min_count: float = 1000.0  # frames that a node needs for a transform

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
        self._require(len(utterances))
        gmms, guarded = evidence.adapted.gmms, self.form == "guarded"
        measures = [Criterion().measure(each, gmms, gmms.scaled_means) for each in utterances.values()]
        # With nothing to correct, the loss still falls, on held-out utterances too, by widening margins that are safe.
        if guarded and (errors := sum(measure > 0 for measure in measures)) < _LEAST_ERRORS:
            raise Unusable(f"{errors} utterances lose to their rivals, under {_LEAST_ERRORS}")
        regression, criterion = self._regression(evidence), Criterion().scaled_to(measures)
        unit = criterion.steepest(next(iter(utterances.values())).acoustic_scale)
        problem = McelrProblem(regression, criterion, list(utterances.values()), self.pull * unit * guarded)
        epochs = self._best_epoch(problem, self._held_out(list(utterances)), unit) if guarded else self.epochs
        points, values = zip(*islice(self._descend(problem, unit), epochs + 1))
        parameters = transform_parameters(regression.transforms(points[-1]).astype(np.float32), regression.classes)
        return parameters | {"loss": np.array(values, np.float32) / len(utterances)}

    def apply(self, parameters: Parameters, adapted: Adapted) -> Adapted:
        gmms = adapted.gmms
        moved = self._mllr.apply(parameters, Adapted(gmms.with_means(gmms.scaled_means))).gmms.means
        return adapted.with_means(moved / gmms.inv_stds)

    def _require(self, utterances: int) -> None:
        least = LEAST_UTTERANCES if self.form == "guarded" else 1
        if utterances < least:
            raise Unusable(f"{utterances} utterances to learn from, under {least}")

    def competing_hypotheses(self, evidence: Evidence, notes: list[str]) -> dict[str, CompetingHypotheses]:
        """Why any utterances have none is added to `notes`."""
        if self.setup.find_rivals is None:
            raise Unusable("needs transcripts")
        self._require(len(evidence.speech))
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
        gmms, stats = evidence.adapted.gmms, evidence.stats
        nodes = self._tree.assign(self._tree.counts(stats.gaussians, stats.occupancy) >= self.min_count)
        occupancy = np.bincount(stats.gaussians, stats.occupancy, gmms.num_gaussians)
        return Regression.of(gmms, np.unique(nodes, return_inverse=True)[1], occupancy, self.form == "guarded")

    def _descend(self, problem: McelrProblem, unit: float) -> Descent:
        start, rate = problem.regression.origin, self.rate / unit
        if self.optimizer == "gpd":
            return gpd(problem.value, problem.sample_gradient, len(problem.utterances), start, rate, self.epochs)
        return quickprop(problem.value_and_gradient, start, rate, self.epochs)

    def _held_out(self, names: list[str]) -> Array:
        """Which utterances are held out: whole groups, where there are enough of them."""
        for units in [self.setup.groups.get(name, name) for name in names], names:
            numbers = np.unique(units, return_inverse=True)[1]
            held = np.random.default_rng(0).permutation(numbers.max() + 1)[numbers] % _HOLD_OUT_ONE_IN == 0
            if _LEAST_HELD_OUT <= held.sum() < len(names) / 2:
                break
        return held

    def _best_epoch(self, problem: McelrProblem, held: Array, unit: float) -> int:
        training, test = (
            replace(problem, utterances=list(compress(problem.utterances, part))) for part in (~held, held)
        )
        losses = np.array([test.losses(point) for point, _ in self._descend(training, unit)])
        best = int(np.nan_to_num(losses.sum(axis=1), nan=np.inf).argmin())
        gains = losses[0] - losses[best]
        if not gains.mean() > gains.std(ddof=1) / np.sqrt(len(gains)):
            raise Unusable(f"no gain beyond its standard error on {len(gains)} held-out utterances")
        return best
