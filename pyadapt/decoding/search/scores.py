"""The acoustic costs of one utterance, computed when the search first asks for them."""

from typing import NamedTuple

import numpy as np

from pyadapt.decoding.likelihoods import BLOCK, ScoringTables, frame_blocks, score_block, scoring_tables
from pyadapt.decoding.search.search_graph import LARGEST_COST, UNITS, SearchGraph
from pyadapt.model.gmm import Gmms
from pyadapt.runtime import simd
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.kernels import bare_kernel

UNSCORED, WANTED = 2**31 - 1, 2**31 - 2
WIDEST = int(LARGEST_COST * UNITS)
_FLOATS_A_LINE = 16  # of the processor's cache


class Scores(NamedTuple):
    tables: ScoringTables
    blocks: Array
    scale: float  # units for each unit of log-likelihood
    log_likelihoods: Array  # (P, BLOCK) float32: the last block that was scored for each pdf
    units: Array  # (BLOCK, P) int32: the scaled costs of the search's block, UNSCORED or WANTED
    wanted: Array  # (P,) uint32: pdfs to score next


def utterance_scores(gmms: Gmms, features: Array, acoustic_scale: float) -> Scores:
    return Scores(
        scoring_tables(gmms),
        frame_blocks(features),
        float(acoustic_scale * UNITS),
        np.empty((gmms.num_pdfs, BLOCK), np.float32),
        np.empty((BLOCK, gmms.num_pdfs), np.int32),
        np.empty(gmms.num_pdfs, np.uint32),
    )


@bare_kernel
def forget_block(scores: Scores) -> None:
    for lane in range(BLOCK):
        for pdf in range(scores.units.shape[1]):
            scores.units[lane, pdf] = UNSCORED


@bare_kernel
def score_wanted(scores: Scores, block: int, count: int) -> None:
    """The first `count` of `wanted`. Each one's Gaussians are fetched from memory while the one before is scored."""
    offsets, inv_stds, scaled_means, log_peaks = scores.tables
    dim, units, log_likelihoods = inv_stds.shape[1], scores.units, scores.log_likelihoods
    for index in range(count + 1):
        if index < count:
            pdf = scores.wanted[index]
            simd.prefetch(log_peaks, offsets[pdf])
            simd.prefetch(log_likelihoods, pdf * BLOCK)
            for at in range(offsets[pdf] * dim, offsets[pdf + 1] * dim + _FLOATS_A_LINE - 1, _FLOATS_A_LINE):
                simd.prefetch(inv_stds, at)
                simd.prefetch(scaled_means, at)
        if index:
            pdf = scores.wanted[index - 1]
            score_block(scores.tables, scores.blocks, block, np.int64(pdf), log_likelihoods)
    for pdf in scores.wanted[:count]:
        for lane in range(BLOCK):
            cost = -scores.scale * log_likelihoods[pdf, lane]
            units[lane, pdf] = np.int32(max(cost, -WIDEST) if cost < WIDEST else WIDEST)


def acoustic_costs(graph: SearchGraph, scores: Scores, frames: Array, arcs: Array) -> Array:
    """Minus the log-likelihood on each arc, and 0 on an epsilon arc. `frames` must not decrease."""
    costs = np.zeros(len(arcs), np.float32)
    _look_up(graph, scores, frames, arcs, np.full(len(scores.log_likelihoods), -1), costs)
    return costs


@bare_kernel
def _look_up(graph: SearchGraph, scores: Scores, frames: Array, arcs: Array, block_of: Array, costs: Array) -> None:
    for index in range(len(arcs)):
        if graph.labels[arcs[index]].tid:
            pdf, block = np.int64(graph.arcs[arcs[index]].pdf), frames[index] // BLOCK
            if block_of[pdf] != block:
                score_block(scores.tables, scores.blocks, block, pdf, scores.log_likelihoods)
                block_of[pdf] = block
            costs[index] = -scores.log_likelihoods[pdf, frames[index] % BLOCK]
