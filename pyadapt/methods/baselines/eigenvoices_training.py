"""The prior of `eigenvoices`. EM learns which mixtures of regressors speakers need, and the voices are the principal
axes of their regressions. Shapes: R regressors, C radial centres."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pyadapt.adaptation.evidence import Evidence
from pyadapt.adaptation.method import Prior, Setup, new_prior
from pyadapt.adaptation.principal_axes import principal_axes
from pyadapt.adaptation.regression_tree import RegressionTree
from pyadapt.methods.baselines.eigenvoices import Eigenvoices
from pyadapt.model.gmm import Gmms
from pyadapt.runtime.arrays import Array

_CENTRES = 128
_RADIAL_WIDTH = 0.5  # in mean squared distances from the centroid of the means
_FIRST_VARIANCES = (0.01, 0.03, 0.03)  # of the bias, the linear and the radial regressors, before EM
_EM_PASSES = 2
_JITTER = 1e-4


@dataclass(frozen=True)
class EigenvoiceLearner:
    """The regressors before EM, as functions of a mean, so that they serve every fold's model: a bias and the mean
    itself, as in MLLR, and radial functions that let the regression bend."""

    origin: Array  # (D,)
    units: Array  # (D,)
    centres: Array  # (C, D)
    width: float
    scales: tuple[float, ...] = (1.0, 1.0, 1.0)  # of the three kinds

    @classmethod
    def of(cls, gmms: Gmms) -> "EigenvoiceLearner":
        origin, units = gmms.means.mean(axis=0, dtype=np.float64), np.sqrt(gmms.variances.mean(axis=0, dtype=float))
        points, classes = (gmms.means - origin) / units, RegressionTree.build(gmms, _CENTRES).classes
        centres = np.array([points[classes == kind].mean(axis=0) for kind in range(classes.max() + 1)])
        learner = cls(origin, units, centres, float(_RADIAL_WIDTH * np.square(points).sum(axis=1).mean() + _JITTER))
        powers = [np.square(part).sum(axis=1).mean() + _JITTER for part in learner._parts(gmms)]
        return replace(learner, scales=tuple(np.sqrt(np.divide(_FIRST_VARIANCES, powers)).tolist()))

    def summarise(self, setup: Setup, evidence: Evidence) -> tuple[Array, Array]:
        """A speaker's normal equations: (R, R) and (R, D)."""
        if Eigenvoices.name not in setup.shared:
            setup.shared[Eigenvoices.name] = self._regressors(setup.gmms)
        return Eigenvoices(setup).offsets(evidence).normal_equations(setup.shared[Eigenvoices.name])

    def prior(self, setup: Setup, equations: Sequence[tuple[Array, Array]]) -> Prior:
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
        return new_prior({}, {"regressors": self._regressors(setup.gmms) @ root.astype(np.float32), "voices": voices})

    def _regressors(self, gmms: Gmms) -> Array:
        """(G, R)."""
        return np.hstack([part * scale for part, scale in zip(self._parts(gmms), self.scales)]).astype(np.float32)

    def _parts(self, gmms: Gmms) -> tuple[Array, Array, Array]:
        def radial(rows: Array) -> Array:
            lengths = np.square(rows).sum(axis=1)[:, None] + np.square(self.centres).sum(axis=1)
            return np.exp((2 * rows @ self.centres.T - lengths) / self.width)

        points, jitter = (gmms.means - self.origin) / self.units, _JITTER * np.eye(len(self.centres))
        whitening = np.linalg.inv(np.linalg.cholesky(radial(self.centres) + jitter))  # Nystrom
        return np.ones((len(points), 1)), points, radial(points) @ whitening.T
