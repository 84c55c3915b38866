"""Log-likelihoods of GMMs, as a small matrix product for each pdf and block of 16 frames.

A search asks for a block when it first needs one of its frames, so only the pdfs in play are scored.
"""

import numpy as np

from pyadapt.model.gmm import Gmms
from pyadapt.support import lanes
from pyadapt.support.arrays import Array
from pyadapt.support.kernels import kernel

BLOCK = lanes.LANES
ScoringTables = tuple[Array, Array, Array, Array]

_ABSENT = -1e30


def scoring_tables(gmms: Gmms) -> ScoringTables:
    return gmms.offsets, gmms.inv_stds, gmms.scaled_means, gmms.log_peaks


def frame_blocks(features: Array) -> Array:
    """(T, D) -> (blocks, D, BLOCK) float32, padded with zeros. Frame t is lane t % BLOCK of block t // BLOCK."""
    frames, dim = features.shape
    padded = np.zeros((-(-frames // BLOCK), BLOCK, dim), np.float32)
    padded.reshape(-1, dim)[:frames] = features
    return np.ascontiguousarray(padded.transpose(0, 2, 1))


def check_dimension(gmms: Gmms, features: Array) -> None:
    """Kernels check no bounds, so their callers call this first."""
    if features.ndim != 2 or features.shape[1] != gmms.dim:
        raise ValueError(f"features of shape {features.shape} do not fit a model of dimension {gmms.dim}")


@kernel
def score_block(tables: ScoringTables, blocks: Array, block: int, pdf: int | np.int64, out: Array) -> None:
    """Write the log-likelihoods of one block of frames under `pdf` to the contiguous float32 `out[pdf, :BLOCK]`."""
    offsets, inv_stds, scaled_means, log_peaks = tables
    dim, last = blocks.shape[1], offsets[pdf + 1] - 1
    best, total, minus_half = lanes.spread(_ABSENT), lanes.spread(0.0), lanes.spread(-0.5)
    # Four Gaussians at a time keep the multipliers busy. To fill a group, the last repeats with no weight.
    g0 = offsets[pdf]
    while g0 + 2 <= last:
        g1, g2, g3 = g0 + 1, g0 + 2, min(g0 + 3, last)
        s0 = s1 = s2 = s3 = lanes.spread(0.0)
        for d in range(dim):
            frames = lanes.load(blocks, (block * dim + d) * BLOCK)
            s0 = lanes.add_squared_gap(s0, frames, inv_stds, scaled_means, g0 * dim + d)
            s1 = lanes.add_squared_gap(s1, frames, inv_stds, scaled_means, g1 * dim + d)
            s2 = lanes.add_squared_gap(s2, frames, inv_stds, scaled_means, g2 * dim + d)
            s3 = lanes.add_squared_gap(s3, frames, inv_stds, scaled_means, g3 * dim + d)
        s0 = lanes.multiply_add(s0, minus_half, lanes.spread(log_peaks[g0]))
        s1 = lanes.multiply_add(s1, minus_half, lanes.spread(log_peaks[g1]))
        s2 = lanes.multiply_add(s2, minus_half, lanes.spread(log_peaks[g2]))
        s3 = lanes.multiply_add(s3, minus_half, lanes.spread(log_peaks[g3] if g3 > g2 else _ABSENT))
        ceiling = lanes.larger(lanes.larger(lanes.larger(s0, s1), lanes.larger(s2, s3)), best)
        first_pair = lanes.add(lanes.exp_below(s0, ceiling), lanes.exp_below(s1, ceiling))
        second_pair = lanes.add(lanes.exp_below(s2, ceiling), lanes.exp_below(s3, ceiling))
        total = lanes.multiply_add(total, lanes.exp_below(best, ceiling), lanes.add(first_pair, second_pair))
        best, g0 = ceiling, g0 + 4
    if g0 <= last:  # one or two are left
        s0 = s1 = lanes.spread(0.0)
        for d in range(dim):
            frames = lanes.load(blocks, (block * dim + d) * BLOCK)
            s0 = lanes.add_squared_gap(s0, frames, inv_stds, scaled_means, g0 * dim + d)
            s1 = lanes.add_squared_gap(s1, frames, inv_stds, scaled_means, last * dim + d)
        s0 = lanes.multiply_add(s0, minus_half, lanes.spread(log_peaks[g0]))
        s1 = lanes.multiply_add(s1, minus_half, lanes.spread(log_peaks[last] if last > g0 else _ABSENT))
        ceiling = lanes.larger(lanes.larger(s0, s1), best)
        pair = lanes.add(lanes.exp_below(s0, ceiling), lanes.exp_below(s1, ceiling))
        total, best = lanes.multiply_add(total, lanes.exp_below(best, ceiling), pair), ceiling
    lanes.store(out, pdf * BLOCK, lanes.add(best, lanes.log(total)))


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
        for lane in range(BLOCK):
            for pdf in range(num_pdfs):
                scores[block * BLOCK + lane, pdf] = block_scores[pdf, lane]
    return scores


def best_and_average(gmms: Gmms, features: Array, chunk: int = 2048) -> tuple[float, float]:
    """The log-likelihood of each frame's best pdf, and its mean over pdfs, both summed over the frames."""
    best = average = 0.0
    for start in range(0, len(features), chunk):
        scores = log_likelihoods(gmms, features[start : start + chunk])
        best += float(scores.max(axis=1).sum(dtype=np.float64))
        average += float(scores.mean(axis=1).sum(dtype=np.float64))
    return best, average
