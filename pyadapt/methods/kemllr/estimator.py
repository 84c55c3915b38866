"""KEMLLR and EMLLR (Hsiao and Mak 2005): a speaker is a few weights on the eigenmatrices of training speakers."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from pyadapt.adaptation.evidence import Adapted, Evidence, MeanStats
from pyadapt.adaptation.method import Method, Parameters, parameter, require_frames
from pyadapt.methods.kemllr.bfgs import minimise
from pyadapt.methods.kemllr.eigenmatrices import Eigenmatrices
from pyadapt.model.gmm import Gmms
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.errors import PyadaptError

_CONVERGED = 1e-3  # in log-likelihood
_SMALLEST_SUM = 1e-3  # of equation 11, relative to its value for the average speaker: the line search stays above it


@dataclass(frozen=True)
class WeightProblem:
    """Minus the Q of equation 2, halved, with a Gaussian prior on the M weights. Arrays cover n touched Gaussians."""

    above: Array  # (D, n, 1 + M), and
    below: Array  # (L, D, 1 + M): see `Eigenmatrices.coefficients`
    classes: Array  # (n,)
    slopes: Array  # (D, n): 2 beta
    targets: Array  # (D, n): the speaker's sample means, less the centre
    precisions: Array  # (D, n): of the targets
    prior_weight: float

    @classmethod
    def of(
        cls, basis: Eigenmatrices, classes: Array, gmms: Gmms, stats: MeanStats, prior_weight: float
    ) -> "WeightProblem":
        means, classes, occupancy = gmms.means[stats.gaussians], classes[stats.gaussians], stats.occupancy[:, None]
        targets = stats.first / occupancy - basis.centre(means, classes)
        precisions = occupancy * gmms.inv_vars[stats.gaussians]
        above, below = basis.coefficients(means, classes)
        return cls(above, below, classes, 2 * basis.betas[classes].T, targets.T, precisions.T, prior_weight)

    def solve(self) -> Array:
        """Closed form for the linear kernel (section 2), and otherwise BFGS from the average speaker (3.5)."""
        size = self.above.shape[2] - 1
        hessian, pull = self.prior_weight * np.eye(size), np.zeros(size)
        for row, (above, below) in enumerate(zip(self.above, self.below.swapaxes(0, 1))):
            design = above[:, 1:] / below[self.classes, :1].astype(np.float32)  # the means' slopes, to first order
            weighted = design * self.precisions[row, :, None].astype(np.float32)
            hessian += weighted.T @ design
            pull += self.targets[row] @ weighted
        covariance = np.linalg.pinv(hessian, hermitian=True)
        if not self.slopes.any():
            return covariance @ pull
        return minimise(self.loss, np.zeros(size), covariance, _CONVERGED)

    def loss(self, weights: Array) -> tuple[float, Array]:
        """For the Gaussian kernel: the value, infinite where a sum of equation 11 nears 0, and the gradient."""
        point = np.concatenate([[1.0], weights])
        below = (self.below @ point)[self.classes].T
        excess = self.slopes * (self.above @ point.astype(np.float32))
        above = below + excess
        if (np.minimum(above, below) < _SMALLEST_SUM * self.below[self.classes, :, 0].T).any():
            return np.inf, np.zeros_like(weights)
        errors = np.log1p(excess / below) / self.slopes - self.targets  # equation 11
        pushes = self.precisions * errors / above  # equations 3 and 12
        gradient = (pushes.ravel().astype(np.float32) @ self.above.reshape(-1, len(point))).astype(np.float64)
        by_class = (pushes * excess / (self.slopes * below)) @ np.eye(len(self.below))[self.classes]
        gradient -= np.einsum("dl,ldm->m", by_class, self.below)
        value = np.vdot(self.precisions * errors, errors) + self.prior_weight * weights @ weights
        return 0.5 * float(value), gradient[1:] + self.prior_weight * weights


def interpolated(unadapted: Array, adapted: Array, share: float) -> Array:
    """Section 3.6."""
    return unadapted + share * (adapted - unadapted)


@dataclass
class Kemllr(Method):
    name: ClassVar[str] = "kemllr"
    needs_prior: ClassVar[str | None] = "kemllr"
    applies_prior: ClassVar[bool] = True

    @cached_property
    def _basis(self) -> tuple[Eigenmatrices, Array]:
        """The eigenmatrices, and each Gaussian's regression class."""
        prior = self.setup.prior(self.name)
        count, dim = self.setup.gmms.means.shape
        loadings, classes = prior.array("loadings", None, None, None), prior.array("classes", count).astype(np.intp)
        kinds, speakers, _ = loadings.shape
        betas = prior.array("betas", kinds, dim)
        if not (speakers and 0 <= classes.min() <= classes.max() < kinds and ((betas > 0).all() or not betas.any())):
            raise PyadaptError(f"{prior.path}: its classes or kernel widths are damaged; run train_kemllr.sh again")
        average = prior.array("average", kinds, dim, dim + 1)
        return Eigenmatrices(average, prior.array("deviations", *average.shape, speakers), loadings, betas), classes

    def _learnt(self, name: str) -> float:
        return float(self.setup.prior(self.name).array(name))

    def estimate(self, evidence: Evidence) -> Parameters:
        require_frames(evidence.count, 0)
        problem = WeightProblem.of(*self._basis, evidence.adapted.gmms, evidence.stats, self._learnt("prior_weight"))
        return {"weights": problem.solve()}

    def apply(self, parameters: Parameters, adapted: Adapted) -> Adapted:
        basis, classes = self._basis
        means = basis.means(adapted.gmms.means, classes, parameter(parameters, "weights", basis.size))
        return adapted.with_means(interpolated(adapted.gmms.means, means, self._learnt("interpolation")))


@dataclass
class Emllr(Kemllr):
    """The same, with the prior that `train_kemllr` learns for the linear kernel."""

    name: ClassVar[str] = "emllr"
    needs_prior: ClassVar[str | None] = "emllr"
    prior_step: ClassVar[str] = "train_kemllr.sh"
