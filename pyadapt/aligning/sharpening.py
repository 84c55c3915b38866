"""Move each boundary toward the change that this very recording shows.

A model knows phones in general, and sees several frames to each side through its deltas, so it hears a word begin
before it does. The frames near a boundary need no model: the best place to part them is where two means fit them best.
"""

import math

import numpy as np

from pyadapt.data.mfcc import MfccConfig
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.kernels import kernel

_REACH_SECONDS = 0.06  # to each side, but no further than the middle of a phone
_SPREAD_SECONDS = 0.015  # how far off the model's boundary is taken to be
_SHARPNESS = 7.0  # the log odds of a split that explains all the variance, against one that explains none


def unliftered(cepstra: Array, mfcc: MfccConfig) -> Array:
    """Distances between these are those between smoothed log spectra."""
    lifter = mfcc.cepstral_lifter
    scales = 1 + lifter / 2 * np.sin(np.pi * np.arange(cepstra.shape[1]) / lifter) if lifter else np.ones(1)
    return cepstra / np.maximum(scales, 1)


def sharpen(edges: Array, spectra: Array, shift: float) -> Array:
    """(phones + 1,) frames -> the same. `spectra` (T, D) are `shift` seconds apart."""
    return _sharpen(edges.astype(np.float64), spectra, _REACH_SECONDS / shift, _SPREAD_SECONDS / shift, _SHARPNESS)


@kernel
def _sharpen(edges: Array, spectra: Array, reach: float, spread: float, sharpness: float) -> Array:
    moved, dim = edges.copy(), spectra.shape[1]
    for place in range(1, len(edges) - 1):
        edge = edges[place]
        low, high = max((edges[place - 1] + edge) / 2, edge - reach), min((edge + edges[place + 1]) / 2, edge + reach)
        first, after = max(int(low), 0), min(math.ceil(high), len(spectra))
        count = after - first
        if count < 2:
            continue
        between, total = np.zeros(count), 1e-9  # the variance that each split explains, and all of it
        for d in range(dim):
            mean, running = spectra[first:after, d].sum() / count, 0.0
            for frame in range(count):
                between[frame] += running**2
                running += spectra[first + frame, d] - mean
                total += (spectra[first + frame, d] - mean) ** 2
        weights = weighted = 0.0
        for split in range(1, count):
            explained = between[split] * count / (split * (count - split)) / total
            weight = math.exp(sharpness * explained - 0.5 * ((first + split - edge) / spread) ** 2)
            weights, weighted = weights + weight, weighted + weight * (first + split)
        # A tenth of the way back keeps it clear of its neighbour.
        moved[place] = min(max(weighted / weights, low + (edge - low) / 10), high - (high - edge) / 10)
    return moved
