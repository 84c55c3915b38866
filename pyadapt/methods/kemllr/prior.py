"""From the statistics of training speakers to their MLLR transforms (section 4.2), and from those to a prior."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pyadapt.adaptation.evidence import Evidence
from pyadapt.adaptation.method import Prior, Setup, Unusable, new_prior
from pyadapt.adaptation.regression_tree import RegressionTree
from pyadapt.methods.baselines.mllr import mllr_statistics, prior_scatter, solve_mllr, transform_means
from pyadapt.methods.kemllr.eigenmatrices import Eigenmatrices, learn_eigenmatrices
from pyadapt.methods.kemllr.estimator import Kemllr
from pyadapt.model.gmm import Gmms
from pyadapt.runtime.arrays import Array
from pyadapt.training.fmllr import identity_transform

_TRANSFORM_TAU = 150.0  # frames that the prior of a training speaker's transform is worth
_PASSES, _TRAINING_PASSES = 2, 3  # of EM, for a new speaker and for a training speaker
_SILENCE_WEIGHT = 0.05  # silence says little about a voice, and may be most of the frames
_VARIANCE_TAU = 500.0  # frames that the model's own variances are worth


@dataclass(frozen=True)
class TransformLearner:
    """A Gaussian's regression class is that of the nearest centre, so that the classes serve every fold's model."""

    centres: Array  # (L, D)
    units: Array  # (D,)
    joint: bool  # one kernel PCA for all classes, not one for each (section 4.3)

    @classmethod
    def of(cls, gmms: Gmms, classes: int, joint: bool = False) -> "TransformLearner":
        leaves = RegressionTree.build(gmms, classes).classes
        centres = np.array([gmms.means[leaves == leaf].mean(axis=0) for leaf in range(leaves.max() + 1)])
        return cls(centres, np.sqrt(gmms.variances.mean(axis=0)), joint)

    def classes(self, gmms: Gmms) -> Array:
        """(G,)."""
        centres = self.centres / self.units
        return np.argmax(2 * (gmms.means / self.units) @ centres.T - np.square(centres).sum(axis=1), axis=1)

    def summarise(self, setup: Setup, evidence: Evidence) -> Array:
        """One MLLR transform for each class, pulled toward the speaker's global one: (L, D, D + 1)."""
        if Kemllr.name not in setup.shared:
            setup.shared[Kemllr.name] = self.classes(setup.gmms), _TRANSFORM_TAU * prior_scatter(setup.gmms)
        (classes, pull), start = setup.shared[Kemllr.name], evidence.adapted
        evidence = evidence.weighted(np.where(setup.silent_pdfs, _SILENCE_WEIGHT, 1.0))
        transforms = self._transforms(evidence, classes, pull)
        for _ in range(_TRAINING_PASSES - 1 if evidence.totals is None else 0):
            aligner = start.with_means(transform_means(start.gmms.means, transforms.astype(np.float32), classes))
            transforms = self._transforms(replace(evidence, aligner=aligner), classes, pull)
        return transforms

    def _transforms(self, evidence: Evidence, classes: Array, pull: Array) -> Array:
        gmms, stats = evidence.adapted.gmms, evidence.stats
        own = [mllr_statistics(gmms, stats.subset(classes[stats.gaussians] == at)) for at in range(len(self.centres))]
        quadratic, linear = (np.sum(part, axis=0) for part in zip(*own))
        overall = identity_transform(gmms.dim)
        try:
            overall = solve_mllr(quadratic, linear, pull, overall)
            return np.array([overall] if len(own) == 1 else [solve_mllr(*each, pull, overall) for each in own])
        except Unusable:  # many frames, but on too few Gaussians
            return np.array([overall] * len(own))

    def prior(
        self, gmms: Gmms, transforms: Array, settings: Mapping[str, Any], occupancy: Array | None = None
    ) -> Prior:
        """From `transforms` (N, L, D, D + 1). Smoothing needs each pdf's training frames (P,)."""
        width, classes = settings["kernel_width"], self.classes(gmms)
        basis = learn_eigenmatrices(transforms, width, settings["eigenmatrices"], self.joint)
        basis = basis.with_scaled_means(gmms.means)
        described = {**settings, "joint": self.joint, "nonlinearity": round(basis.nonlinearity(gmms.means, classes), 4)}
        prior = kemllr_prior(basis, classes, described)
        prior.arrays.update(passes=np.array(_PASSES), silence_weight=np.array(_SILENCE_WEIGHT))
        if settings.get("variances"):
            prior.arrays["variance_tau"] = np.array(_VARIANCE_TAU)
        if occupancy is not None:
            prior.arrays.update(smoothing=np.array(float(settings["smoothing"])), occupancy=occupancy.astype("float32"))
        return prior


def kemllr_prior(basis: Eigenmatrices, classes: Array, settings: Mapping[str, Any]) -> Prior:
    arrays = {name: getattr(basis, name) for name in ("average", "deviations", "loadings", "betas", "slopes")}
    scalars = {name: np.array(float(settings[name])) for name in ("prior_weight", "interpolation")}
    return new_prior(settings, arrays | scalars | {"classes": classes.astype(np.int16)})
