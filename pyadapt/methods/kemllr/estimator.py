"""KEMLLR and EMLLR (Hsiao and Mak 2005): a speaker is a few weights on the eigenmatrices of training speakers."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from pyadapt.adaptation.evidence import Adapted, Evidence, MeanStats
from pyadapt.adaptation.method import Method, Parameters, parameter, require_frames
from pyadapt.adaptation.smoothing import smooth
from pyadapt.methods.baselines.mllr import mllr_statistics
from pyadapt.methods.kemllr.bfgs import minimise
from pyadapt.methods.kemllr.eigenmatrices import Eigenmatrices
from pyadapt.model.gmm import Gmms
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.errors import PyadaptError

PRIOR_WEIGHT = 4.0
PRIOR_WEIGHTS = (0.4, 1.2, PRIOR_WEIGHT, 12.0, 40.0, 120.0)  # to try

_MOST_PASSES = 10
_LEAST_OCCUPANCY = 0.01  # the Gaussian kernel takes time for each Gaussian, however little it weighs
_LEAST_SCALE, _SMALLEST_SCALE = 0.25, 1e-3  # of a variance: as estimated, and as a file may have it
_CONVERGED = 1e-3  # in log-likelihood
_SMALLEST_SUM = 1e-3  # of equation 11, relative to its value for the average speaker: the line search stays above it


@dataclass(frozen=True)
class WeightProblem:
    """For the Gaussian kernel: minus the Q of equation 2, halved, with a Gaussian prior on the M weights. Arrays
    cover n touched Gaussians."""

    above: Array  # (D, n, 1 + M), and
    below: Array  # (L, D, 1 + M): see `Eigenmatrices.coefficients`
    classes: Array  # (n,)
    slopes: Array  # (D, n)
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
        return cls(above, below, classes, basis.slopes[classes].T, targets.T, precisions.T, prior_weight)

    def solve(self) -> Array:
        """By BFGS from the average speaker (section 3.5)."""
        size = self.above.shape[2] - 1
        hessian = self.prior_weight * np.eye(size)
        for row, (above, below) in enumerate(zip(self.above, self.below.swapaxes(0, 1))):
            design = above[:, 1:] / below[self.classes, :1].astype(np.float32)  # the means' slopes, to first order
            design *= np.sqrt(self.precisions[row, :, None], dtype=np.float32)
            hessian += design.T @ design
        return minimise(self.loss, np.zeros(size), np.linalg.pinv(hessian, hermitian=True), _CONVERGED)

    def loss(self, weights: Array) -> tuple[float, Array]:
        """The value, infinite where a sum of equation 11 nears 0, and the gradient."""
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


def linear_weights(basis: Eigenmatrices, classes: Array, gmms: Gmms, stats: MeanStats, prior_weight: float) -> Array:
    """Section 2: equation 3 is linear in the weights (M,), and needs only MLLR's statistics of each class."""
    hessian, pull = prior_weight * np.eye(basis.size), np.zeros(basis.size)
    for number, (average, matrices) in enumerate(zip(basis.average, basis.matrices)):
        quadratic, linear = mllr_statistics(gmms, stats.subset(classes[stats.gaussians] == number))
        flat = matrices.reshape(average.size, basis.size)
        hessian += flat.T @ (quadratic @ matrices).reshape(flat.shape)
        pull += (linear - (quadratic @ average[:, :, None])[:, :, 0]).ravel() @ flat
    return np.linalg.solve(hessian, pull) if prior_weight else np.linalg.pinv(hessian, hermitian=True) @ pull


def variance_scales(evidence: Evidence, tau: float) -> Array:
    """MLLR's diagonal transform of the variances (Gales and Woodland 1996), about the aligner's means: (D,)."""
    gmms, posterior = (evidence.aligner or evidence.adapted).gmms, evidence.gaussians
    squares = np.square(evidence.features[posterior.frames] - gmms.means[posterior.ids]) * gmms.inv_vars[posterior.ids]
    return np.maximum((posterior.weights @ squares + tau) / (evidence.count + tau), _LEAST_SCALE)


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
        slopes = prior.array("slopes", kinds, dim) if "slopes" in prior.arrays else 2 * betas
        sound = ((betas > 0).all() and (slopes > 0).all()) or not betas.any()
        if not (speakers and sound and 0 <= classes.min() <= classes.max() < kinds):
            raise PyadaptError(f"{prior.path}: its classes or kernel widths are damaged; run train_kemllr.sh again")
        average = prior.array("average", kinds, dim, dim + 1)
        deviations = prior.array("deviations", *average.shape, speakers)
        return Eigenmatrices(average, deviations, loadings, betas, slopes), classes

    @cached_property
    def _linear_basis(self) -> Eigenmatrices:
        basis = self._basis[0]
        return replace(basis, betas=np.zeros_like(basis.betas))

    def _learnt(self, name: str, in_older_priors: float | None = None) -> float:
        prior = self.setup.prior(self.name)
        return float(prior.array(name)) if name in prior.arrays or in_older_priors is None else in_older_priors

    @property
    def _prior_weight(self) -> float:
        return self._learnt("prior_weight")

    def weigh(self, evidence: Evidence) -> Evidence:
        if self.setup.silence_weight is not None or self.silence_weight != 1:
            return super().weigh(evidence)
        return evidence.weighted(np.where(self.setup.silent_pdfs, max(self._learnt("silence_weight", 1), 0), 1.0))

    def estimate(self, evidence: Evidence) -> Parameters:
        require_frames(evidence.count, 0)
        (basis, classes), prior_weight = self._basis, self._prior_weight
        start = self._smoothed(evidence.adapted)
        evidence = replace(evidence, adapted=start) if start is not evidence.adapted else evidence
        # Passes before the last only share the frames among the Gaussians, for which the linear kernel will do.
        passes = min(int(self._learnt("passes", 1)), _MOST_PASSES)
        for _ in range(passes - 1 if evidence.totals is None else 0):
            weights = linear_weights(self._linear_basis, classes, start.gmms, evidence.stats, prior_weight)
            evidence = replace(evidence, aligner=self._moved(start, self._linear_basis, weights))
        tau = self._learnt("variance_tau", 0)
        scales = {"variance_scales": variance_scales(evidence, tau)} if tau > 0 and evidence.aligner else {}
        if basis.linear:
            return {"weights": linear_weights(basis, classes, start.gmms, evidence.stats, prior_weight), **scales}
        stats = evidence.stats.subset(evidence.stats.occupancy > (_LEAST_OCCUPANCY if passes > 1 else 0))
        return {"weights": WeightProblem.of(basis, classes, start.gmms, stats, prior_weight).solve(), **scales}

    def apply(self, parameters: Parameters, adapted: Adapted) -> Adapted:
        basis = self._basis[0]
        adapted = self._moved(self._smoothed(adapted), basis, parameter(parameters, "weights", basis.size))
        if "variance_scales" not in parameters:
            return adapted
        gmms, scales = adapted.gmms, parameter(parameters, "variance_scales", adapted.gmms.dim).astype(np.float32)
        if scales.min() < _SMALLEST_SCALE:
            raise PyadaptError("the adaptation directory shrinks a variance to nothing; run adapt.sh again")
        natural = gmms.means_invvars / scales, gmms.inv_vars / scales
        return replace(adapted, gmms=Gmms(gmms.offsets, gmms.weights, *natural))

    def _smoothed(self, adapted: Adapted) -> Adapted:
        return smooth(adapted, self.setup, self.name, self._learnt("smoothing", 0))

    def _moved(self, adapted: Adapted, basis: Eigenmatrices, weights: Array) -> Adapted:
        means = basis.means(adapted.gmms.means, self._basis[1], weights)
        return adapted.with_means(interpolated(adapted.gmms.means, means, self._learnt("interpolation")))


@dataclass
class Emllr(Kemllr):
    """The same, with the prior that `train_kemllr` learns for the linear kernel."""

    name: ClassVar[str] = "emllr"
    needs_prior: ClassVar[str | None] = "emllr"
    prior_step: ClassVar[str] = "train_kemllr.sh"


@dataclass
class EmllrStage(Kemllr):
    """EMLLR as a stage of `auto`, whose prior has a name of its own so that both steps can fill one directory."""

    name: ClassVar[str] = "eigenmatrices"
    needs_prior: ClassVar[str | None] = "eigenmatrices"
    prior_step: ClassVar[str] = "train_auto.sh"

    prior_weight: float = PRIOR_WEIGHT

    @property
    def _prior_weight(self) -> float:
        return self.prior_weight
