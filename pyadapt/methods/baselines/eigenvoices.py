"""Eigenvoices (Kuhn et al. 2000), regression and MAP of the means, as one Gaussian model that one solve fits.

In standard deviations, a speaker moves the mean of Gaussian g by

    regressors[g] @ (sum_m z[m] voices[m] + E) + a shift of its pdf + a shift of its own

where every unknown has a normal prior. Seconds of speech decide z, more decides E, and minutes the shifts.
Shapes: R regressors, M voices, n Gaussians that the speech touched.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from pyadapt.adaptation.evidence import Adapted, Evidence
from pyadapt.adaptation.holdout import Cohort
from pyadapt.adaptation.method import Method, Parameters, Prior, new_prior, parameter, require_frames
from pyadapt.adaptation.principal_axes import principal_axes
from pyadapt.adaptation.regression_tree import RegressionTree
from pyadapt.model.gmm import Gmms
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.errors import PyadaptError

_LEAST_OCCUPANCY = 0.01
_CENTRES = 128
_RADIAL_WIDTH = 0.5  # in mean squared distances from the centroid of the means
_FIRST_VARIANCES = (0.01, 0.03, 0.03)  # of the bias, the linear and the radial regressors, before EM
_EM_PASSES = 2
_JITTER = 1e-4


@dataclass(frozen=True)
class _Offsets:
    """How far a speaker's sample means are from the model's, with the noise that hides the regression in them."""

    gaussians: Array  # (n,)
    values: Array  # (n, D), in standard deviations
    precisions: Array  # (n, 1): of each Gaussian's sampling error and own shift together
    pdfs: Array  # (n,), ascending
    pdf_variance: float

    def weighed(self, columns: Array) -> Array:
        """The inverse covariance of the noise, times (n, k). Gaussians of one pdf share a shift (Sherman-Morrison)."""
        _, starts, own = np.unique(self.pdfs, return_index=True, return_inverse=True)
        scaled = self.precisions * columns
        shrink = self.pdf_variance / (1 + self.pdf_variance * np.add.reduceat(self.precisions, starts))
        return scaled - self.precisions * (shrink * np.add.reduceat(scaled, starts))[own]

    def normal_equations(self, regressors: Array) -> tuple[Array, Array]:
        """(R, R) and (R, D). Being in standard deviations, all dimensions share the first."""
        weighed = self.weighed(own := regressors[self.gaussians]).T
        return weighed @ own, weighed @ self.values


@dataclass
class Eigenvoices(Method):
    name: ClassVar[str] = "eigenvoices"
    needs_prior: ClassVar[str | None] = "eigenvoices"
    prior_step: ClassVar[str] = "train_auto.sh"
    applies_prior: ClassVar[bool] = True

    frame_weight: float = 0.4  # observations that a frame counts as: neighbouring frames are not independent
    spread: float = 0.6  # the variance of E, against that of the training speakers
    shift_variance: float = 0.03  # of a pdf's shift, and of a Gaussian's

    @cached_property
    def _regressors(self) -> Array:
        return self.setup.prior(self.name).array("regressors", self.setup.gmms.num_gaussians, None)

    def offsets(self, evidence: Evidence) -> _Offsets:
        gmms, stats = evidence.adapted.gmms, evidence.stats.subset(evidence.stats.occupancy > _LEAST_OCCUPANCY)
        occupancy, touched = stats.occupancy[:, None], stats.gaussians
        values = ((stats.first / occupancy - gmms.means[touched]) * gmms.inv_stds[touched]).astype(np.float32)
        precisions = (1 / (1 / (self.frame_weight * occupancy) + self.shift_variance)).astype(np.float32)
        return _Offsets(touched, values, precisions, gmms.pdf_of[touched], self.shift_variance)

    def estimate(self, evidence: Evidence) -> Parameters:
        require_frames(evidence.count, 1)
        offsets, size = self.offsets(evidence), self._regressors.shape[1]
        voices = self.setup.prior(self.name).array("voices", None, size, self.setup.gmms.dim)
        quadratic, linear = offsets.normal_equations(self._regressors)
        covariance = np.linalg.inv(quadratic + np.eye(size) / self.spread)  # of E, given z
        regression = covariance @ linear
        # With E integrated out, z has normal equations of its own. `kept` is what E leaves of each voice.
        flat = voices.reshape(len(voices), regression.size)
        kept = ((covariance / self.spread).astype(np.float32) @ voices).reshape(flat.shape)
        z = np.linalg.solve((flat - kept) @ flat.T + self.spread * np.eye(len(flat)), flat @ regression.ravel())
        regression += (z @ kept).reshape(regression.shape)
        left = offsets.weighed(offsets.values - self._regressors[offsets.gaussians] @ regression)
        gaussians = offsets.gaussians.astype(np.int32)
        return {"regression": regression, "gaussians": gaussians, "shifts": self.shift_variance * left}

    def apply(self, parameters: Parameters, adapted: Adapted) -> Adapted:
        gmms, gaussians = adapted.gmms, parameter(parameters, "gaussians", None).astype(np.intp)
        if ((gaussians < 0) | (gaussians >= gmms.num_gaussians)).any():
            raise PyadaptError("the adaptation directory names Gaussians that the model lacks; run adapt.sh again")
        shifts = np.zeros_like(gmms.means)
        shifts[gaussians] = parameter(parameters, "shifts", len(gaussians), gmms.dim)
        shifts += np.add.reduceat(shifts, gmms.offsets[:-1])[gmms.pdf_of]  # a pdf's is the sum of its Gaussians'
        shifts += self._regressors @ parameter(parameters, "regression", self._regressors.shape[1], gmms.dim)
        return adapted.with_means(gmms.means + shifts / gmms.inv_stds)


def learn_eigenvoices(cohort: Cohort) -> Prior:
    """EM learns which mixtures of regressors speakers need. The voices are the axes of their regressions."""
    regressors, method = _first_regressors(cohort.setup.gmms), Eigenvoices(cohort.setup)
    equations = [method.offsets(evidence).normal_equations(regressors) for evidence in cohort]
    size, dim = equations[0][1].shape
    moment = np.eye(size)
    for _ in range(_EM_PASSES + 1):
        covariance, precision = moment, np.linalg.inv(moment)
        moment, regressions = np.zeros((size, size)), []
        for quadratic, linear in equations:
            uncertainty = np.linalg.inv(quadratic + precision)
            regressions.append(uncertainty @ linear)
            moment += (uncertainty + regressions[-1] @ regressions[-1].T / dim) / len(equations)
    root = np.linalg.cholesky(covariance)
    voices = principal_axes(np.linalg.inv(root) @ np.array(regressions))
    return new_prior({}, {"regressors": regressors @ root.astype(np.float32), "voices": voices})


def _first_regressors(gmms: Gmms) -> Array:
    """(G, R): a bias and the mean itself, as in MLLR, and radial functions that let the regression bend."""
    points = gmms.means / np.sqrt(gmms.variances.mean(axis=0, dtype=np.float64))
    points -= points.mean(axis=0)
    classes = RegressionTree.build(gmms, _CENTRES).classes
    centres = np.array([points[classes == kind].mean(axis=0) for kind in range(classes.max() + 1)])
    width = _RADIAL_WIDTH * np.square(points).sum(axis=1).mean() + _JITTER

    def radial(rows: Array) -> Array:
        distances = np.square(rows).sum(axis=1)[:, None] + np.square(centres).sum(axis=1) - 2 * rows @ centres.T
        return np.exp(-distances / width)

    whitening = np.linalg.inv(np.linalg.cholesky(radial(centres) + _JITTER * np.eye(len(centres))))  # Nystrom
    parts = (np.ones((len(points), 1)), points, radial(points) @ whitening.T)
    scales = [share / (np.square(part).sum(axis=1).mean() + _JITTER) for part, share in zip(parts, _FIRST_VARIANCES)]
    return np.hstack([part * np.sqrt(scale) for part, scale in zip(parts, scales)]).astype(np.float32)
