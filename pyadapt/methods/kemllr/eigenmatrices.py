"""Kernel PCA of training speakers' MLLR transforms, and the means that weights on its eigenmatrices stand for.

Hsiao and Mak, "Kernel eigenspace-based MLLR adaptation using multiple regression classes", ICASSP 2005.
Shapes: N training speakers, L regression classes, D dimensions, M weights. Weights are scaled so that the training
speakers' own have unit variance.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pyadapt.methods.baselines.mllr import transform_means
from pyadapt.runtime.arrays import Array, with_ones
from pyadapt.runtime.exponential import scaled_expm1

_BLOCK_VALUES = 2**19  # kernel values held at once
_LARGEST_EXPONENT = 30.0
_GAUSSIANS_SAMPLED = 200
_NULL_EIGENVALUE = 1e-9  # relative to the largest
_REACH = 6.0  # the furthest that a mean moves, in standard deviations of where the training speakers moved it


@dataclass(frozen=True)
class Eigenmatrices:
    average: Array  # (L, D, D + 1): the training speakers' mean transform
    deviations: Array  # (L, D, D + 1, N): each speaker's transform less the average
    loadings: Array  # (L, N, M): speaker i's share of a class is 1 / N + loadings[class, i] @ weights (equation 4)
    betas: Array  # (L, D): the Gaussian kernel's beta for each row, or all 0 for the linear kernel
    slopes: Array  # (L, D): the 2 beta of equation 11, times the scale at which the kernel sees the means

    @property
    def linear(self) -> bool:
        return not self.betas.any()

    @property
    def size(self) -> int:
        return int(self.loadings.shape[2])

    def with_scaled_means(self, means: Array) -> "Eigenmatrices":
        """Equation 11 gives the kernel a row and a mean (G, D). The rows are at unit variance, but the means are in the
        features' units, far nearer the origin, where the kernel is flat. This makes them as long as the rows."""
        spreads = np.square(self.deviations, dtype=np.float64).mean(axis=-1)
        lengths = (spreads * np.square(with_ones(means)).mean(axis=0)).mean(axis=-1)
        return replace(self, slopes=2 * self.betas / np.sqrt(np.where(lengths > 0, lengths, 1)))

    def nonlinearity(self, means: Array, classes: Array) -> float:
        """The root mean square of the exponents in equation 11. Far below 1, the equation is linear."""
        if self.linear:
            return 0.0
        some = slice(None, None, max(len(means) // _GAUSSIANS_SAMPLED, 1))
        blocks = self._moves(means[some], classes[some])
        total = sum(np.square(self.slopes[number, :, None, None] * moves).sum() for number, _, moves in blocks)
        return float(np.sqrt(total / (means[some].size * self.loadings.shape[1])))

    @cached_property
    def matrices(self) -> Array:
        """The linear kernel's eigenmatrices: (L, D, D + 1, M)."""
        return self.deviations @ self.loadings[:, None]

    @cached_property
    def _origin_kernels(self) -> Array:
        """k(y, 0) of every row and speaker, up to a factor for each row that equation 11 cancels: (L, D, N)."""
        exponents = self.betas[..., None] * -np.square(_standardised(self.deviations)).sum(axis=2)
        return np.exp(exponents - exponents.max(axis=2, keepdims=True))

    def centre(self, means: Array, classes: Array) -> Array:
        """The means (n, D) of Gaussians in `classes` (n,) under the average transform."""
        centre = np.empty(means.shape)
        for number, transform in enumerate(self.average):
            centre[classes == number] = with_ones(means[classes == number]) @ transform.T
        return centre

    def coefficients(self, means: Array, classes: Array) -> tuple[Array, Array]:
        """The paper's A and B (equations 8 and 9), rearranged so that nothing overflows or cancels as beta goes to 0.

        Returns `above` (D, n, 1 + M) and `below` (L, D, 1 + M). With v = [1, weights], a mean lies
        log1p(slope (above @ v) / (below @ v)) / slope from its centre: equation 11."""
        count, speakers, _ = self.loadings.shape
        shares = np.concatenate([np.full((count, speakers, 1), 1 / speakers), self.loadings], axis=2)
        shares = self._origin_kernels[..., None] * shares[:, None]
        above = np.empty((means.shape[1], len(means), 1 + self.size), np.float32)
        for number, members, moves in self._moves(means, classes):
            above[:, members] = self._warped(number, moves) @ shares[number].astype(np.float32)
        return above, shares.sum(axis=2)

    def means(self, means: Array, classes: Array, weights: Array) -> Array:
        """The adapted means (n, D) for `weights` (M,)."""
        shares = 1 / self.loadings.shape[1] + self.loadings @ weights
        if self.linear:
            transforms = self.average + (self.deviations @ shares[:, None, :, None])[..., 0]
            return transform_means(means, transforms.astype(np.float32), classes if len(transforms) > 1 else None)
        adapted = self.centre(means, classes)
        shares = self._origin_kernels * shares[:, None]
        shares = (shares / shares.sum(axis=2, keepdims=True)).astype(np.float32)
        for number, members, moves in self._moves(means, classes):
            reach = _REACH * np.sqrt(np.vecdot(moves, moves) / moves.shape[2])
            slope = self.slopes[number, :, None]
            ratios = slope * (self._warped(number, moves) @ shares[number, :, :, None])[..., 0]
            # Gaussians that the speaker never used are outside the objective, so their sums may have any sign.
            offsets = np.log1p(np.maximum(ratios, np.expm1(-_LARGEST_EXPONENT))) / slope
            adapted[members] += np.clip(offsets, -reach, reach).T
        return adapted

    def _moves(self, means: Array, classes: Array) -> Iterator[tuple[int, Array, Array]]:
        """Blocks of one class: its number, n Gaussians, and how far each speaker moved them, (D, n, N)."""
        block = max(64, _BLOCK_VALUES // (means.shape[1] * self.loadings.shape[1]))
        for number, deviations in enumerate(self.deviations.astype(np.float32, copy=False)):
            members = np.flatnonzero(classes == number)
            for start in range(0, len(members), block):
                chosen = members[start : start + block]
                yield number, chosen, with_ones(means[chosen].astype(np.float32)) @ deviations

    def _warped(self, number: int, moves: Array) -> Array:
        """expm1(slope moves) / slope. It may overwrite `moves`."""
        rows = moves.reshape(len(moves), -1)
        scaled_expm1(rows, self.slopes[number].astype(np.float32), _LARGEST_EXPONENT)
        return rows.reshape(moves.shape)


def learn_eigenmatrices(transforms: Array, width: float, count: int, joint: bool = False) -> Eigenmatrices:
    """Kernel PCA of `transforms` (N, L, D, D + 1), keeping at most `count` eigenmatrices for each class, or in all if
    `joint`. A row's beta is `width` over the median squared distance between speakers; width 0 is the linear kernel."""
    speakers, classes, dim, _ = transforms.shape
    average = transforms.mean(axis=0)
    deviations = np.ascontiguousarray(np.moveaxis(transforms - average, 0, -1), np.float32)
    rows = _standardised(deviations)
    betas = np.zeros((classes, dim))
    kernels = np.zeros((classes, speakers, speakers))
    for number, row in np.ndindex(classes, dim):  # equation 5
        products = rows[number, row].T @ rows[number, row]
        distances = np.diag(products)[:, None] + np.diag(products) - 2 * products
        typical = max(float(np.median(distances[np.triu_indices(speakers, 1)])), 1.0)
        betas[number, row] = width / typical
        # Centring removes the Gaussian kernel's 1, and the linear kernel is its limit.
        kernels[number] += np.expm1(-betas[number, row] * distances) if width else products / typical
    if joint:
        loadings = np.repeat(_leading(kernels.sum(axis=0), count)[None], classes, axis=0)
    else:
        own = [_leading(kernel, count) for kernel in kernels]
        loadings = np.concatenate(
            [np.eye(classes)[number, :, None, None] * own[number] for number in range(classes)], 2
        )
    return Eigenmatrices(average, deviations, loadings, betas, 2 * betas)


def _standardised(deviations: Array) -> Array:
    """Each element at unit variance across speakers."""
    spread = np.sqrt(np.square(deviations, dtype=np.float64).mean(axis=-1, keepdims=True))
    return deviations / np.where(spread > 0, spread, 1)


def _leading(kernel: Array, count: int) -> Array:
    """alpha / sqrt(N) of the centred kernel matrix's leading eigenvectors: (N, N) -> (N, at most count)."""
    centred = kernel - kernel.mean(axis=0) - kernel.mean(axis=1, keepdims=True) + kernel.mean()
    values, vectors = np.linalg.eigh(centred)
    kept = min(count, int((values > _NULL_EIGENVALUE * max(values[-1], 1.0)).sum()))
    return vectors[:, ::-1][:, :kept] / np.sqrt(len(kernel))
