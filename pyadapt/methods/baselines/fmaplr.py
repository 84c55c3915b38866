"""fMLLR under a Gaussian prior learnt from training speakers (after fMAPLR: Lei, Hamaker and He 2006).

Basis fMLLR cuts its basis off at a size that grows with the speech. Here no direction is cut, and each is shrunk by
how little speakers differ along it. A transform (D, D + 1) is

    average + sum_m z[m] axes[m] + rows @ E @ columns'

with z and E standard normal: the training speakers' own directions, and a matrix-normal term for all others.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np

from pyadapt.adaptation.evidence import Evidence
from pyadapt.adaptation.method import FeatureMethod, Parameters, Prior, Setup, new_prior, require_frames
from pyadapt.adaptation.principal_axes import principal_axes
from pyadapt.methods.baselines.fmllr import Fmllr
from pyadapt.model.gmm import Gmms
from pyadapt.runtime.arrays import Array
from pyadapt.training.fmllr import FmllrStats, identity_transform

_TRAINING_TAU = 200.0  # frames that the prior of a training speaker's transform is worth
_FLIP_FLOPS = 3
_LOADING = 0.02  # of a covariance's diagonal, so that few speakers still leave every direction open
_LEAST_VARIANCE = 1e-10
_ITERATIONS = 30


@dataclass(frozen=True)
class FmaplrLearner:
    def summarise(self, setup: Setup, evidence: Evidence) -> Array:
        """A training speaker's transform (D, D + 1)."""
        stages = setup.shared.setdefault(Fmaplr.name, Fmllr(setup, tau=_TRAINING_TAU)).adapt(evidence).stages
        return stages[0].parameters["transform"] if stages else identity_transform(setup.gmms.dim)

    def prior(self, setup: Setup, transforms: Sequence[Array]) -> Prior:
        return transform_prior(setup.gmms, np.array(transforms, np.float64))


def transform_prior(gmms: Gmms, transforms: Array) -> Prior:
    """From training speakers' transforms (N, D, D + 1)."""
    average = transforms.mean(axis=0)
    deviations = transforms - average
    rows = np.eye(gmms.dim)
    for _ in range(_FLIP_FLOPS):  # maximum likelihood for a matrix-normal distribution (Dutilleul 1999)
        columns = _covariance_root(np.linalg.inv(rows) @ deviations)
        rows = _covariance_root(np.linalg.inv(columns) @ deviations.swapaxes(1, 2))
    # Rotating a root leaves the prior as it is. These rotations make the expected Hessian nearly diagonal.
    curvature = columns.T @ FmllrStats.expected(gmms).quadratic @ columns
    columns = columns @ np.linalg.eigh(curvature.mean(axis=0))[1]
    rows = rows @ np.linalg.eigh(rows.T * np.trace(curvature, axis1=1, axis2=2) @ rows)[1]
    return new_prior({}, {"average": average, "axes": principal_axes(deviations), "rows": rows, "columns": columns})


def _covariance_root(matrices: Array) -> Array:
    """Of the rows of (N, A, B) matrices: (B, B)."""
    samples = matrices.reshape(-1, matrices.shape[2])
    covariance = samples.T @ samples / len(samples)
    return np.linalg.cholesky(covariance + np.diag(_LOADING * np.diag(covariance) + _LEAST_VARIANCE))


@dataclass
class Fmaplr(FeatureMethod):
    name: ClassVar[str] = "fmaplr"
    needs_prior: ClassVar[str | None] = "fmaplr"
    prior_step: ClassVar[str] = "train_auto.sh"

    frame_weight: float = 0.2  # observations that a frame counts as: neighbouring frames are not independent
    spread: float = 0.3  # the variance of the matrix-normal term, against that of the training speakers
    silence_weight: float = field(default=0.3, kw_only=True)

    @cached_property
    def _prior(self) -> tuple[Array, Array, Array, Array]:
        prior, dim = self.setup.prior(self.name), self.setup.gmms.dim
        return (
            prior.array("average", dim, dim + 1),
            prior.array("axes", None, dim, dim + 1).astype(np.float64),
            prior.array("rows", dim, dim) * np.sqrt(self.spread),
            prior.array("columns", dim + 1, dim + 1),
        )

    def estimate(self, evidence: Evidence) -> Parameters:
        from scipy.optimize import minimize

        require_frames(evidence.count, 0)
        stats, (average, axes, rows, columns) = evidence.fmllr_stats, self._prior
        flat = axes.reshape(len(axes), average.size)
        along_axes = np.einsum("mij,ijm->m", axes, stats.quadratic @ axes.transpose(1, 2, 0))
        elsewhere = np.square(rows).T @ (columns * (stats.quadratic @ columns)).sum(axis=1)
        # The search runs in units of each coefficient's posterior deviation.
        units = 1 / np.sqrt(1 + self.frame_weight * np.concatenate([along_axes, elsewhere.ravel()]))

        def transform(coefficients: Array) -> Array:
            z, noise = np.split(coefficients, [len(axes)])
            return average + (z @ flat).reshape(average.shape) + rows @ noise.reshape(average.shape) @ columns.T

        def loss(point: Array) -> tuple[float, Array]:
            coefficients = point * units
            candidate = transform(coefficients)
            slope = stats.gradient(candidate)
            pull = np.concatenate([flat @ slope.ravel(), (rows.T @ slope @ columns).ravel()])
            value = 0.5 * coefficients @ coefficients - self.frame_weight * stats.objective(candidate)
            return float(value), units * (coefficients - self.frame_weight * pull)

        best = minimize(loss, np.zeros(len(units)), jac=True, method="L-BFGS-B", options={"maxiter": _ITERATIONS})
        return {"transform": transform(best.x * units)}
