"""MLLR of the means (Leggetter and Woodland 1995), with a regression tree and a prior.

A transform is (D, D + 1): the matrix, then the offset. The prior pulls the root's transform toward the identity and
every other toward its parent's, as in structural MAP linear regression (Siohan, Myrvoll and Lee 2002).
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Literal

import numpy as np

from pyadapt.adaptation.evidence import Adapted, Evidence, MeanStats
from pyadapt.adaptation.method import Method, Outcome, Parameters, Unusable, parameter, require_frames
from pyadapt.adaptation.regression_tree import RegressionTree
from pyadapt.model.gmm import Gmms
from pyadapt.runtime.arrays import Array, with_ones
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.options import option
from pyadapt.training.fmllr import identity_transform, weighted_scatter, well_conditioned

MllrForm = Literal["full", "block", "diagonal"]

_BLOCKS = 3  # statics, deltas and accelerations
_FIRST_PASS_SILENCE_WEIGHT = 0.01
_RIDGE = 1e-3  # keeps the prior invertible when a model has fewer Gaussians than dimensions


def mllr_statistics(gmms: Gmms, stats: MeanStats) -> tuple[Array, Array]:
    """The normal equations of each row: G (D, D + 1, D + 1) and k (D, D + 1)."""
    extended, inv_vars = with_ones(gmms.means[stats.gaussians].astype(np.float64)), gmms.inv_vars[stats.gaussians]
    return weighted_scatter(stats.occupancy[:, None] * inv_vars, extended), (stats.first * inv_vars).T @ extended


def prior_scatter(gmms: Gmms) -> Array:
    """The G that one frame adds on average, if each pdf is as likely: (D, D + 1, D + 1)."""
    share = gmms.weights.astype(np.float64) / gmms.weights.sum(dtype=np.float64)
    scatter = weighted_scatter(share[:, None] * gmms.inv_vars, with_ones(gmms.means.astype(np.float64)))
    return scatter * (1 + _RIDGE * np.eye(scatter.shape[1]))


def solve_mllr(quadratic: Array, linear: Array, pull: Array | float, centre: Array, form: MllrForm = "full") -> Array:
    """The best transform under a Gaussian prior with mean `centre` and, for each row, the precision `pull`."""
    dim = len(linear)
    group = np.arange(dim) * {"full": 1, "block": _BLOCKS, "diagonal": dim}[form] // dim
    free = with_ones(group[:, None] == group)
    system = np.where(free[:, :, None] & free[:, None, :], quadratic + pull, np.eye(dim + 1))
    if not well_conditioned(system):
        raise Unusable(f"singular statistics for a {form} matrix")
    residual = free * (linear - (quadratic @ centre[:, :, None])[:, :, 0])
    return centre + np.linalg.solve(system, residual[:, :, None])[:, :, 0]


def transform_means(means: Array, transforms: Array, classes: Array | None = None) -> Array:
    """Means (G, D) through `transforms` (C, D, D + 1), chosen by `classes` (G,) if there are several."""
    moved = np.empty_like(means)
    for index, transform in enumerate(transforms):
        members = slice(None) if classes is None else classes == index
        moved[members] = means[members] @ transform[:, :-1].T + transform[:, -1]
    return moved


def transform_parameters(transforms: Array, nodes: Array) -> Parameters:
    """What `Mllr.apply` reads, from transforms (nodes, D, D + 1) and each Gaussian's node (G,)."""
    used, classes = np.unique(nodes, return_inverse=True)
    return {"transforms": transforms[used]} | ({"classes": classes.astype(np.int16)} if len(used) > 1 else {})


@dataclass
class Mllr(Method):
    name: ClassVar[str] = "mllr"

    form: MllrForm | None = option(
        None, "the form of the matrices (default: full, or diagonal for under ten seconds with no transcript)"
    )
    tau: float = option(500.0, "frames that the prior is worth; 0 for none", low=0)
    classes: int = option(32, "leaves of the regression tree", low=1, high=1000)
    min_count: float = option(1000.0, "frames that a node needs for a transform", low=0)

    @cached_property
    def tree(self) -> RegressionTree:
        return RegressionTree.build(self.setup.gmms, self.classes, self.setup.silence)

    @cached_property
    def _pull(self) -> Array:
        return self.tau * prior_scatter(self.setup.gmms)

    @cached_property
    def _diagonal(self) -> "Mllr":
        """Kept, so that its `_pull` serves every utterance."""
        return replace(self, form="diagonal")

    def adapt(self, evidence: Evidence) -> Outcome:
        """A full matrix has room to learn the errors of a brief first pass."""
        if self.form is None and evidence.is_brief_first_pass:
            return self._diagonal.adapt(evidence)
        return super().adapt(evidence)

    def weigh(self, evidence: Evidence) -> Evidence:
        """A first pass calls the words that it misses silence, and seconds of speech cannot outweigh that."""
        if not evidence.is_brief_first_pass or self.silence_weight != 1:
            return super().weigh(evidence)
        return replace(self, silence_weight=_FIRST_PASS_SILENCE_WEIGHT).weigh(evidence)

    def estimate(self, evidence: Evidence) -> Parameters:
        gmms, stats, form = evidence.adapted.gmms, evidence.stats, self.form or "full"
        require_frames(stats.count, 0 if self.tau else self.min_count)
        start = identity_transform(gmms.means.shape[1])
        if self.classes == 1 or stats.count < self.min_count:
            return {"transforms": solve_mllr(*mllr_statistics(gmms, stats), self._pull, start, form)[None]}
        counts = self.tree.counts(stats.gaussians, stats.occupancy)
        usable = (counts >= self.min_count) & (counts > 0)
        nodes = self.tree.assign(usable)
        own = [mllr_statistics(gmms, stats.subset(nodes[stats.gaussians] == node)) for node in range(len(counts))]
        quadratic, linear = (self.tree.sum_up(np.array(part)) for part in zip(*own))
        transforms = np.empty_like(linear)
        transforms[0] = solve_mllr(quadratic[0], linear[0], self._pull, start, form)
        for node in np.flatnonzero(usable)[1:]:
            inherited = transforms[self.tree.parents[node]]
            try:
                transforms[node] = solve_mllr(quadratic[node], linear[node], self._pull, inherited, form)
            except Unusable:  # many frames, but on too few Gaussians
                transforms[node] = inherited
        return transform_parameters(transforms, nodes)

    def apply(self, parameters: Parameters, adapted: Adapted) -> Adapted:
        count, dim = adapted.gmms.means.shape
        transforms = parameter(parameters, "transforms", None, dim, dim + 1)
        classes = None if len(transforms) == 1 else parameter(parameters, "classes", count)
        if classes is not None and not np.isin(classes, np.arange(len(transforms))).all():
            raise PyadaptError("the adaptation directory names a transform that it lacks; run adapt.sh again")
        return adapted.with_means(transform_means(adapted.gmms.means, transforms, classes))

    def simpler(self) -> Method | None:
        if self.form == "diagonal":
            return None
        form: MllrForm = "diagonal" if self.form == "block" else "block"
        return replace(self, form=form, min_count=self.min_count / _BLOCKS)
