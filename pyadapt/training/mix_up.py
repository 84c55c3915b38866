"""Grow mixtures by splitting their heaviest Gaussians."""

import numpy as np

from pyadapt.model.gmm import Gmms
from pyadapt.runtime.arrays import Array, offsets_of, owners_of
from pyadapt.runtime.kernels import kernel

_FRAMES_PER_GAUSSIAN = 20.0
_PERTURBATION = 0.01  # in standard deviations


def mixture_sizes(occupancy: Array, total: int, power: float) -> Array:
    """Share `total` Gaussians among pdfs in proportion to occupancy ** power, as far as their frames allow: (P,)."""
    spare = max(total - len(occupancy), 0)
    room = np.clip(np.ceil(occupancy / _FRAMES_PER_GAUSSIAN) - 2, 0, spare).astype(np.int64)
    # D'Hondt's method: a pdf bids its share over its present size for each further Gaussian.
    offsets = offsets_of(room)
    bidders = owners_of(offsets)
    bids = (occupancy**power)[bidders] / (1 + np.arange(len(bidders)) - offsets[bidders])
    if 0 < spare < len(bids):  # of equal bids, the first win
        lowest = np.partition(bids, -spare)[-spare]
        won = bids > lowest
        won[np.flatnonzero(bids == lowest)[: spare - won.sum()]] = True
        bidders = bidders[won]
    return 1 + np.bincount(bidders, minlength=len(occupancy))


def mix_up(gmms: Gmms, occupancy: Array, total: int, power: float, seed: int) -> Gmms:
    """Toward `total` Gaussians, given each pdf's occupancy (P,). No mixture shrinks."""
    offsets = offsets_of(np.maximum(mixture_sizes(occupancy, total, power), np.diff(gmms.offsets)))
    added = offsets[-1] - gmms.num_gaussians
    if not added:
        return gmms
    shifts = _PERTURBATION * np.random.default_rng(seed).standard_normal((added, gmms.dim), np.float32)
    return Gmms(offsets, *_split(gmms.offsets, gmms.weights, gmms.means_invvars, gmms.inv_vars, offsets, shifts))


@kernel
def _split(
    old_offsets: Array, old_weights: Array, old_means_invvars: Array, old_inv_vars: Array, offsets: Array, shifts: Array
) -> tuple[Array, Array, Array]:
    dim = old_inv_vars.shape[1]
    weights = np.empty(offsets[-1], np.float32)
    means_invvars, inv_vars = np.empty((len(weights), dim), np.float32), np.empty((len(weights), dim), np.float32)
    splits = 0
    for pdf in range(len(offsets) - 1):
        for new in range(offsets[pdf], offsets[pdf + 1]):
            old = old_offsets[pdf] + new - offsets[pdf]
            if old < old_offsets[pdf + 1]:
                weights[new] = old_weights[old]
                for d in range(dim):
                    means_invvars[new, d], inv_vars[new, d] = old_means_invvars[old, d], old_inv_vars[old, d]
                continue
            parent = offsets[pdf] + np.argmax(weights[offsets[pdf] : new])
            weights[new] = weights[parent] = weights[parent] / 2
            for d in range(dim):
                shift = shifts[splits, d] * np.sqrt(inv_vars[parent, d])
                means_invvars[new, d], inv_vars[new, d] = means_invvars[parent, d] + shift, inv_vars[parent, d]
                means_invvars[parent, d] -= shift
            splits += 1
    return weights, means_invvars, inv_vars
