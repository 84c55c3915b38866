"""Log-likelihoods of GMMs, as a small matrix product for each pdf and block of 16 frames.

A search asks for a block when it first needs one of its frames, so only the pdfs in play are scored.
"""

import numpy as np

from pyadapt.model.gmm import Gmms
from pyadapt.runtime import simd
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.kernels import bare_kernel, kernel

BLOCK = simd.SIMD_WIDTH
ScoringTables = tuple[Array, Array, Array, Array]

_ABSENT = -1e30


def scoring_tables(gmms: Gmms) -> ScoringTables:
    return gmms.offsets, gmms.inv_stds, gmms.scaled_means, gmms.log_peaks


def frame_blocks(features: Array) -> Array:
    """(T, D) -> (blocks, D, BLOCK) float32, padded with zeros. Frame t is element t % BLOCK of block t // BLOCK."""
    frames, dim = features.shape
    padded = np.zeros((-(-frames // BLOCK), BLOCK, dim), np.float32)
    padded.reshape(-1, dim)[:frames] = features
    return np.ascontiguousarray(padded.transpose(0, 2, 1))


def check_dimension(gmms: Gmms, features: Array) -> None:
    """Kernels check no bounds, so their callers call this first."""
    if features.ndim != 2 or features.shape[1] != gmms.dim:
        raise ValueError(f"features of shape {features.shape} do not fit a model of dimension {gmms.dim}")


@bare_kernel
def score_block(tables: ScoringTables, blocks: Array, block: int, pdf: int | np.int64, out: Array) -> None:
    """Write the log-likelihoods of one block of frames under `pdf` to the contiguous float32 `out[pdf, :BLOCK]`."""
    offsets, inv_stds, scaled_means, log_peaks = tables
    dim, last = blocks.shape[1], offsets[pdf + 1] - 1
    best, total, minus_half = simd.spread(_ABSENT), simd.spread(0.0), simd.spread(-0.5)
    # Four Gaussians at a time keep the multipliers busy. To fill a group, the last repeats with no weight.
    g0 = offsets[pdf]
    while g0 + 2 <= last:
        g1, g2, g3 = g0 + 1, g0 + 2, min(g0 + 3, last)
        s0 = s1 = s2 = s3 = simd.spread(0.0)
        for d in range(dim):
            frames = simd.load(blocks, (block * dim + d) * BLOCK)
            s0 = simd.add_squared_gap(s0, frames, inv_stds, scaled_means, g0 * dim + d)
            s1 = simd.add_squared_gap(s1, frames, inv_stds, scaled_means, g1 * dim + d)
            s2 = simd.add_squared_gap(s2, frames, inv_stds, scaled_means, g2 * dim + d)
            s3 = simd.add_squared_gap(s3, frames, inv_stds, scaled_means, g3 * dim + d)
        s0 = simd.multiply_add(s0, minus_half, simd.spread(log_peaks[g0]))
        s1 = simd.multiply_add(s1, minus_half, simd.spread(log_peaks[g1]))
        s2 = simd.multiply_add(s2, minus_half, simd.spread(log_peaks[g2]))
        s3 = simd.multiply_add(s3, minus_half, simd.spread(log_peaks[g3] if g3 > g2 else _ABSENT))
        ceiling = simd.larger(simd.larger(simd.larger(s0, s1), simd.larger(s2, s3)), best)
        first_pair = simd.add(simd.exp_below(s0, ceiling), simd.exp_below(s1, ceiling))
        second_pair = simd.add(simd.exp_below(s2, ceiling), simd.exp_below(s3, ceiling))
        total = simd.multiply_add(total, simd.exp_below(best, ceiling), simd.add(first_pair, second_pair))
        best, g0 = ceiling, g0 + 4
    if g0 <= last:  # one or two are left
        s0 = s1 = simd.spread(0.0)
        for d in range(dim):
            frames = simd.load(blocks, (block * dim + d) * BLOCK)
            s0 = simd.add_squared_gap(s0, frames, inv_stds, scaled_means, g0 * dim + d)
            s1 = simd.add_squared_gap(s1, frames, inv_stds, scaled_means, last * dim + d)
        s0 = simd.multiply_add(s0, minus_half, simd.spread(log_peaks[g0]))
        s1 = simd.multiply_add(s1, minus_half, simd.spread(log_peaks[last] if last > g0 else _ABSENT))
        ceiling = simd.larger(simd.larger(s0, s1), best)
        pair = simd.add(simd.exp_below(s0, ceiling), simd.exp_below(s1, ceiling))
        total, best = simd.multiply_add(total, simd.exp_below(best, ceiling), pair), ceiling
    simd.store(out, pdf * BLOCK, simd.add(best, simd.log(total)))


def log_likelihoods(gmms: Gmms, features: Array) -> Array:
    """(T, D) -> (T, P) float32."""
    check_dimension(gmms, features)
    return _score_all(scoring_tables(gmms), frame_blocks(features))[: len(features)]


@kernel
def _score_all(tables: ScoringTables, blocks: Array) -> Array:
    num_pdfs = len(tables[0]) - 1
    scores = np.empty((len(blocks) * BLOCK, num_pdfs), np.float32)
    block_scores = np.empty((num_pdfs, BLOCK), np.float32)
    for block in range(len(blocks)):
        for pdf in range(num_pdfs):
            score_block(tables, blocks, block, pdf, block_scores)
        for element in range(BLOCK):
            for pdf in range(num_pdfs):
                scores[block * BLOCK + element, pdf] = block_scores[pdf, element]
    return scores


def best_and_average(gmms: Gmms, features: Array, chunk: int = 2048) -> tuple[float, float]:
    """The log-likelihood of each frame's best pdf, and its mean over pdfs, both summed over the frames."""
    best = average = 0.0
    for start in range(0, len(features), chunk):
        scores = log_likelihoods(gmms, features[start : start + chunk])
        best += float(scores.max(axis=1).sum(dtype=np.float64))
        average += float(scores.mean(axis=1).sum(dtype=np.float64))
    return best, average
