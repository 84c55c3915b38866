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
from pyadapt.adaptation.method import Method, Parameters, parameter, require_frames
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.errors import PyadaptError

_LEAST_OCCUPANCY = 0.01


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
        return {
            "regression": regression.astype(np.float32),
            "gaussians": gaussians,
            "shifts": self.shift_variance * left,
        }

    def apply(self, parameters: Parameters, adapted: Adapted) -> Adapted:
        gmms, gaussians = adapted.gmms, parameter(parameters, "gaussians", None).astype(np.intp)
        if ((gaussians < 0) | (gaussians >= gmms.num_gaussians)).any():
            raise PyadaptError("the adaptation directory names Gaussians that the model lacks; run adapt.sh again")
        shifts = np.zeros_like(gmms.means)
        shifts[gaussians] = parameter(parameters, "shifts", len(gaussians), gmms.dim)
        shifts += np.add.reduceat(shifts, gmms.offsets[:-1])[gmms.pdf_of]  # a pdf's is the sum of its Gaussians'
        shifts += self._regressors @ parameter(parameters, "regression", self._regressors.shape[1], gmms.dim)
        return adapted.with_means(gmms.means + shifts / gmms.inv_stds)
