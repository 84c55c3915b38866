"""ESSEM (Tsao and Lee 2007, "An ensemble modeling approach to joint characterization of speaker and speaking
environments"): new means as a transform of the means of known environments.

For Gaussian g of class c:  mean + centre[g] + sum_k A[c, k] directions[g, :, k] + bias[c]      (equation 9)
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Literal

import numpy as np

from pyadapt.adaptation.evidence import Adapted, Evidence, MeanStats
from pyadapt.adaptation.method import Method, Parameters, Setup, Unusable, parameter, require_frames
from pyadapt.methods.essem.ensemble import CLASS_COUNTS, Ensemble, Pick, Subspace
from pyadapt.methods.essem.solvers import Residuals, solve_matrices, solve_weights, transform_directions
from pyadapt.methods.essem.variances import Leftover, trusted_coordinates, with_spread
from pyadapt.model.gmm import Gmms
from pyadapt.model.stats import GmmStats
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.console import some
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.options import option

EssemSpace = Literal["pca", "full", "cluster"]
EssemForm = Literal["weights", "bias", "diagonal", "full", "bank"]

TRENDS = "variance-trends"  # in the prior, which may lack them

_ALL = 10**6
_NEGLIGIBLE_OCCUPANCY = 0.01
_MOST_UNKNOWNS_IN_A_ROW = 2000


@dataclass
class Essem(Method):
    name: ClassVar[str] = "essem"
    needs_prior: ClassVar[str | None] = "essem"
    applies_prior: ClassVar[bool] = True

    space: EssemSpace = option("pca", "principal components, the full ensemble, or its best cluster")
    form: EssemForm = option("bias", "the form of the transform")
    components: int = option(8, "components of each space, for pca", low=0)
    classes: int = option(1, "1, 2, 4 or 8 regression classes")
    prior_weight: float = option(5.0, "weight of the environments' own spread, as a prior; 0 for none", low=0)
    tau: float = option(100.0, "frames that the prior on biases and matrices is worth", low=0)
    known: tuple[str, ...] = option((), "spaces that need no estimate, as in speaker=ann")
    variances: bool = option(True, "adapt the variances too; false moves only the means, as in the paper")

    def __post_init__(self) -> None:
        if self.classes not in CLASS_COUNTS:
            raise PyadaptError(f"--essem-classes: {self.classes} is not allowed; give one of {some(CLASS_COUNTS)}")

    @property
    def _ensemble(self) -> Ensemble:
        """Shared between the speakers of a job, since a subspace takes far longer to draw than to use."""
        if self.name not in self.setup.shared:
            self.setup.shared[self.name] = Ensemble(self.setup.gmms, self.setup.prior(self.name))
        return self.setup.shared[self.name]

    @cached_property
    def _known(self) -> dict[str, int]:
        spaces, known = self._ensemble.spaces, {}
        for space, _, environment in (each.partition("=") for each in self.known):
            if environment not in spaces.get(space, ()):
                listed = "; ".join(f"{name} has {some(environments)}" for name, environments in spaces.items())
                raise PyadaptError(
                    f"--essem-known: {self._ensemble.prior.path} has no '{environment}' in a space '{space}' "
                    f"({listed}); give space=environment"
                )
            known[space] = spaces[space].index(environment)
        return known

    def estimate(self, evidence: Evidence) -> Parameters:
        require_frames(evidence.count, 0)
        gmms, stats = evidence.adapted.gmms, evidence.stats
        stats = stats.subset(stats.occupancy > _NEGLIGIBLE_OCCUPANCY)
        picks = tuple(self._pick(space, gmms, stats) for space in self._ensemble.spaces)
        subspace = self._ensemble.subspace(picks, self.classes, self.form == "bank")
        _, dim, size = subspace.directions.shape
        if self.form == "full" and dim * size > _MOST_UNKNOWNS_IN_A_ROW:
            raise Unusable(f"{size} full matrices are too many")
        residuals = Residuals.of(subspace, gmms, stats)
        bias_precision = None if self.form == "weights" else self.tau * self._typical_precision
        matrices, bias = solve_weights(subspace, residuals, self.prior_weight, bias_precision)
        if self.form in ("diagonal", "full"):
            matrices, bias = solve_matrices(subspace, residuals, matrices, bias, self.tau, self.form == "full")
        choices = np.array([self.classes, self.form == "bank"], np.int32)
        found = {"picks": np.array(picks, np.int32), "choices": choices, "matrices": matrices, "bias": bias}
        if self.variances and TRENDS in self._ensemble.prior.arrays and (left := leftover(self.setup, evidence)):
            found["coordinates"] = trusted_coordinates(self._trends, left)
        return found

    def locate(self, gmms: Gmms, stats: MeanStats) -> tuple[Array, Array]:
        """With one class and a bias: the weights (K,), and the adapted means (n, D) of the Gaussians in `stats`."""
        subspace = self._ensemble.subspace(tuple(Pick(self.components) for _ in self._ensemble.spaces), 1, False)
        residuals = Residuals.of(subspace, gmms, stats)
        (weights,), (bias,) = solve_weights(subspace, residuals, self.prior_weight, self.tau * self._typical_precision)
        moved = transform_directions(subspace.directions[residuals.rows], weights.astype(np.float32)) + bias
        return weights, gmms.means[stats.gaussians] + subspace.centre[stats.gaussians] + moved

    @property
    def _trends(self) -> Array:
        return self._ensemble.prior.array(TRENDS, *self.setup.gmms.inv_vars.shape, None)

    @cached_property
    def _typical_precision(self) -> Array:
        return np.average(self.setup.gmms.inv_vars, 0, self.setup.gmms.weights)

    def _pick(self, space: str, gmms: Gmms, stats: MeanStats) -> Pick:
        if space in self._known:
            return Pick(0, known=self._known[space])
        if self.space != "cluster":
            return Pick(self.components if self.space == "pca" else _ALL)
        # Equation 8: the cluster of the environment that fits best as it is.
        offsets, occupancy = self._ensemble.space(space).of(stats.gaussians), stats.occupancy[:, None]
        pull = (stats.first - occupancy * gmms.means[stats.gaussians]).astype(np.float32)
        gains = np.einsum(
            "pgd,pgd->p", offsets * gmms.inv_vars[stats.gaussians], pull - np.float32(occupancy / 2) * offsets
        )
        return Pick(_ALL, cluster=int(self._ensemble.clusters(space)[gains.argmax()]))

    def apply(self, parameters: Parameters, adapted: Adapted) -> Adapted:
        picks = tuple(Pick(*map(int, row)) for row in parameter(parameters, "picks", len(self._ensemble.spaces), 3))
        classes, bank = parameter(parameters, "choices", 2)
        subspace = self._ensemble.subspace(picks, int(classes), bool(bank))
        matrices, bias = _stored_transforms(parameters, subspace)
        moved = np.empty_like(subspace.centre)
        for index, slab in enumerate(subspace.slabs):
            moved[slab] = transform_directions(subspace.directions[slab], matrices[index]) + bias[index]
        means = adapted.gmms.means + subspace.centre + moved[subspace.row_of]
        if "coordinates" not in parameters:
            return adapted.with_means(means)
        coordinates = parameter(parameters, "coordinates", self._trends.shape[2])
        return replace(adapted, gmms=with_spread(self.setup.gmms, means, self._trends, coordinates))

    def simpler(self) -> Method | None:
        if self.form in ("full", "diagonal"):
            return replace(self, form="diagonal" if self.form == "full" else "bias")
        if not (self.prior_weight and self.tau):
            return replace(self, prior_weight=self.prior_weight or Essem.prior_weight, tau=self.tau or Essem.tau)
        return None


def leftover(setup: Setup, evidence: Evidence) -> Leftover | None:
    """What ESSEM's default settings leave of the speech, or None for statistics that have no squares."""
    gmms = evidence.adapted.gmms
    if (totals := evidence.totals) is None:
        touched, rows = np.unique(evidence.gaussians.ids, return_inverse=True)
        own = GmmStats(np.zeros(len(touched)), *np.zeros((2, len(touched), gmms.dim)))
        own.add_gaussians(evidence.features, replace(evidence.gaussians, ids=rows.astype(np.int32)))
    elif len(totals.second):
        touched = evidence.stats.gaussians
        own = GmmStats(totals.occupancy[touched], totals.first[touched], totals.second[touched])
    else:
        return None
    weights, means = Essem(setup).locate(gmms, MeanStats(touched, own.occupancy, own.first))
    squares = np.maximum(own.second - (2 * own.first - own.occupancy[:, None] * means) * means, 0)
    return Leftover(touched, own.occupancy, squares * setup.gmms.inv_vars[touched], weights)


def _stored_transforms(parameters: Parameters, subspace: Subspace) -> tuple[Array, Array]:
    _, dim, size = subspace.directions.shape
    count, inner = len(subspace.slabs), min(max(np.ndim(parameters.get("matrices", 0)) - 2, 0), 2)
    return parameter(parameters, "matrices", count, *[dim] * inner, size), parameter(parameters, "bias", count, dim)
