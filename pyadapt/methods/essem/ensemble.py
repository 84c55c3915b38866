"""ESSEM's prior: ensembles of environments (Tsao and Lee 2007, section 2), and the subspaces drawn from them.

A space holds each environment's means as offsets from the model's. Several spaces add up (equation 4). Every subspace
is a centre plus principal components scaled to unit variance over the environments. With all components, and the
centre's own means as one more direction, it spans what the environments' supervectors span.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pyadapt.adaptation.method import Prior, Setup, new_prior
from pyadapt.adaptation.regression_tree import RegressionTree
from pyadapt.methods.essem.environments import cluster
from pyadapt.methods.essem.space import Index, Space
from pyadapt.model.gmm import Gmms
from pyadapt.runtime.arrays import Array, offsets_of
from pyadapt.runtime.errors import PyadaptError

CLASS_COUNTS = (1, 2, 4, 8)
NONE = -1

_RANK_TOLERANCE = 1e-6
_BANK_RIDGE = 1e-4
_SCALE_DEVIATION = 0.05  # of the weight on the centre's own means


class Pick(NamedTuple):
    """What one space gives to a subspace."""

    components: int
    cluster: int = NONE  # whose environments are used, in place of all
    known: int = NONE  # the environment that stands for the space, with nothing to estimate (equation 5)


def train_ensemble(setup: Setup, spaces: Sequence[Space], clusters: int) -> Prior:
    gmms, arrays = setup.gmms, dict[str, Array]()
    for space in spaces:
        bank = _fit_bank(gmms, space)
        grams = {"": _gram(gmms, space), "bank-": _gram(gmms, space, bank)}
        labels = cluster(_coordinates(grams[""]), clusters)
        arrays |= {f"{space.name}.offsets": space.offsets, f"{space.name}.bank": bank, f"{space.name}.clusters": labels}
        if space.steps is not None:
            arrays[f"{space.name}.steps"] = space.steps
        for prefix, gram in grams.items():
            for label in (NONE, *range(labels.max() + 1)):
                members = (labels == label) | (label == NONE)
                arrays[f"{space.name}.{prefix}mixing{label}"] = _mixing(gram, members)
    for count in CLASS_COUNTS:
        arrays[f"classes{count}"] = RegressionTree.build(gmms, count, setup.silence).classes.astype(np.int16)
    return new_prior({"spaces": {space.name: space.environments for space in spaces}}, arrays)


def _importance(gmms: Gmms) -> Array:
    """(G, D): the weight of a squared change in each mean, for an average frame."""
    return gmms.weights[:, None] / gmms.weights.sum() * gmms.inv_vars


def _gram(gmms: Gmms, space: Space, bank: Array | None = None) -> Array:
    """(P, P): the products of the environments' supervectors, or of their images in `bank`."""
    roots, count = np.sqrt(_importance(gmms)), len(space.environments)
    gram = np.zeros((count, count))
    for block in space.blocks():
        rows = (_supervectors(gmms, space, block, bank) * roots[block]).reshape(count, -1)
        gram += rows @ rows.T
    return gram


def _coordinates(gram: Array) -> Array:
    values, vectors = np.linalg.eigh(gram)
    return vectors * np.sqrt(np.maximum(values, 0))


def _mixing(gram: Array, members: Array) -> Array:
    """(1 + K, P): the weights of the environments that make the members' centre, then each of their components."""
    count = int(members.sum())
    centring = np.eye(count) - 1 / count
    values, vectors = np.linalg.eigh(centring @ gram[np.ix_(members, members)] @ centring)
    kept = np.flatnonzero(values > _RANK_TOLERANCE * gram.trace())[::-1]
    mixing = np.zeros((1 + len(kept), len(members)), np.float32)
    mixing[:, members] = np.vstack([np.full(count, 1 / count), vectors[:, kept].T / np.sqrt(count)])
    return mixing


def _fit_bank(gmms: Gmms, space: Space) -> Array:
    """The TEM bank (section 3.2): for each environment, the diagonal transform of all the others and of the model
    that comes nearest to it. (D, P, P + 2): the others' weights, then the model's, then a bias."""
    count, importance = len(space.environments), _importance(gmms)
    scatter, identity = np.zeros((gmms.dim, count + 2, count + 2)), np.eye(count + 2)
    for block in space.blocks():
        inputs = _bank_inputs(gmms, space, block).astype(np.float64)
        scatter += (inputs * importance[block].T[:, None]) @ inputs.transpose(0, 2, 1)
    precision = np.linalg.inv(scatter + identity * (_BANK_RIDGE * scatter + 1e-12))
    # Each row of an inverse scatter is one variable's regression on all the others.
    return (identity - precision / precision.diagonal(0, 1, 2)[:, :, None])[:, :count].astype(np.float32)


def _bank_inputs(gmms: Gmms, space: Space, gaussians: Index) -> Array:
    """(D, P + 2, n)."""
    means = gmms.means[None, gaussians]
    return np.ascontiguousarray(np.concatenate([space.of(gaussians), means, np.ones_like(means)]).transpose(2, 0, 1))


def _supervectors(gmms: Gmms, space: Space, gaussians: Index, bank: Array | None) -> Array:
    """(P, n, D): the offsets of some Gaussians, or their images in `bank`."""
    return space.of(gaussians) if bank is None else (bank @ _bank_inputs(gmms, space, gaussians)).transpose(1, 2, 0)


@dataclass(frozen=True, eq=False)
class Subspace:
    """Gaussians are sorted by regression class, so that each class is one slab for BLAS."""

    order: Array  # (G,): the Gaussian in each row
    bounds: Array  # (C + 1,): the rows of each class
    centre: Array  # (G, D) offsets, by Gaussian and not by row
    directions: Array  # (G, D, K); the first is the centre's own means
    inv_vars: Array  # (G, D)

    @property
    def slabs(self) -> list[slice]:
        return [slice(start, end) for start, end in pairwise(self.bounds)]

    @cached_property
    def row_of(self) -> Array:
        return np.argsort(self.order)

    @cached_property
    def products(self) -> Array:
        """(G, K (K + 1) / 2): what one frame on each Gaussian adds to the weights' normal equations."""
        rows, columns = np.triu_indices(self.directions.shape[2])
        products = np.empty((len(self.order), len(rows)), np.float32)
        for start in range(0, len(products), 1024):
            block = slice(start, start + 1024)
            weighted = self.directions[block] * self.inv_vars[block, :, None]
            products[block] = (weighted.transpose(0, 2, 1) @ self.directions[block])[:, rows, columns]
        return products


class Ensemble:
    """A prior, with the subspaces that have been drawn from it."""

    def __init__(self, gmms: Gmms, prior: Prior) -> None:
        spaces = prior.settings.get("spaces")
        if not (isinstance(spaces, dict) and spaces and all(isinstance(names, list) for names in spaces.values())):
            raise PyadaptError(f"{prior.path}: lists no environments; run train_essem.sh again")
        self.spaces: Mapping[str, list[str]] = spaces
        self.prior, self._gmms = prior, gmms
        self._subspaces: dict[object, Subspace] = {}

    def space(self, name: str) -> Space:
        count = len(self.spaces[name])
        offsets = self.prior.array(f"{name}.offsets", count, *self._gmms.means.shape)
        steps = self.prior.array(f"{name}.steps", count, self._gmms.dim) if offsets.dtype == np.int8 else None
        return Space(name, self.spaces[name], offsets, steps)

    def clusters(self, space: str) -> Array:
        return self.prior.array(f"{space}.clusters", len(self.spaces[space]))

    def subspace(self, picks: tuple[Pick, ...], classes: int, bank: bool) -> Subspace:
        key = picks, classes, bank
        if key not in self._subspaces:
            if len(self._subspaces) >= 16:
                del self._subspaces[next(iter(self._subspaces))]
            self._subspaces[key] = self._draw(*key)
        return self._subspaces[key]

    def _draw(self, picks: tuple[Pick, ...], classes: int, bank: bool) -> Subspace:
        gmms, centre = self._gmms, np.zeros_like(self._gmms.means)
        class_of = np.unique(self.prior.array(f"classes{classes}", gmms.num_gaussians), return_inverse=True)[1]
        order, free = np.argsort(class_of, kind="stable"), []
        for space, pick in zip(map(self.space, self.spaces), picks):
            count = len(space.environments)
            if pick.known != NONE:
                centre += space.of(slice(None), pick.known % count)
                continue
            mixing = self.prior.array(f"{space.name}.{'bank-' * bank}mixing{pick.cluster}", None, count)
            transforms = self.prior.array(f"{space.name}.bank", gmms.dim, count, count + 2) if bank else None
            free.append((space, mixing[: 1 + max(pick.components, 0)], transforms))
        bounds = 1 + offsets_of([len(mixing[1:]) for _, mixing, _ in free])
        directions = np.empty((*centre.shape, bounds[-1]), np.float32)
        for (space, mixing, transforms), (first, last) in zip(free, pairwise(bounds)):
            for rows in space.blocks():
                mixed = np.tensordot(mixing, _supervectors(gmms, space, order[rows], transforms), 1)
                centre[order[rows]] += mixed[:1].sum(0)
                directions[rows, :, first:last] = mixed[1:].transpose(1, 2, 0)
        directions[:, :, 0] = _SCALE_DEVIATION * (gmms.means + centre)[order]
        inv_vars = gmms.inv_vars[order] if class_of.any() else gmms.inv_vars
        return Subspace(order, offsets_of(np.bincount(class_of)), centre, directions, inv_vars)
