"""Rescore the paths of a lattice under changing Gaussians. A cell is a frame and a pdf that some path uses."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pyadapt.decoding.likelihoods import (
    BLOCK,
    ScoringTables,
    check_dimension,
    frame_blocks,
    score_block,
    scoring_tables,
)
from pyadapt.model.gmm import Gmms
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.kernels import kernel


@dataclass(frozen=True)
class Cells:
    """Sorted by pdf and then by frame."""

    features: Array  # (T, D)
    frames: Array  # (N,) int32
    pdfs: Array  # (N,) int32

    @classmethod
    def of(cls, features: Array, frames: Array, pdfs: Array) -> tuple[Self, Array]:
        """The distinct pairs of `frames` (M,) and `pdfs` (M,), and the cell of each pair (M,)."""
        keys, cell_of = np.unique(pdfs.astype(np.int64) << 32 | frames, return_inverse=True)
        cells = cls(features, (keys & 0xFFFFFFFF).astype(np.int32), (keys >> 32).astype(np.int32))
        return cells, cell_of.astype(np.int32)

    def log_likelihoods(self, gmms: Gmms) -> Array:
        """(N,) float64."""
        check_dimension(gmms, self.features)
        return _score(scoring_tables(gmms), gmms.num_pdfs, frame_blocks(self.features), self.frames, self.pdfs)


@kernel
def _score(tables: ScoringTables, num_pdfs: int, blocks: Array, frames: Array, pdfs: Array) -> Array:
    scores, block_scores = np.empty(len(pdfs)), np.empty((num_pdfs, BLOCK), np.float32)
    for cell in range(len(pdfs)):
        pdf, block = np.int64(pdfs[cell]), frames[cell] // BLOCK
        if cell == 0 or pdf != pdfs[cell - 1] or block != frames[cell - 1] // BLOCK:
            score_block(tables, blocks, block, pdf, block_scores)
        scores[cell] = block_scores[pdf, frames[cell] % BLOCK]
    return scores


@kernel
def forward_sums(sources: Array, dests: Array, arc_scores: Array) -> Array:
    """For each state of a lattice, the log of the sum of exp(score) over the paths that reach it."""
    forward = np.full(sources[-1] + 2, -np.inf)
    forward[0] = 0.0
    for arc in range(len(sources)):
        forward[dests[arc]] = np.logaddexp(forward[dests[arc]], forward[sources[arc]] + arc_scores[arc])
    return forward
