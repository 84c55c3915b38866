"""Word errors of a fixed lattice under other Gaussians: far cheaper than decoding again."""

import math
from dataclasses import dataclass, replace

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
from pyadapt.model.lattice import Lattice
from pyadapt.runtime.arrays import Array, owners_of, ranges
from pyadapt.runtime.kernels import kernel

_SAMPLES = 64  # paths drawn to estimate the expected errors
# Costs are multiplied by this in the expectation. At 1 it rewards a model for being sure as well as for being right.
_SHARPNESS = 2.0


@dataclass(frozen=True)
class Rescorer:
    """A lattice without its frames. A cell is one pdf over one block of frames, and a run is an arc's stay in one."""

    sources: Array  # (arcs,)
    dests: Array
    words: Array
    graph_costs: Array
    cell_blocks: Array  # (cells,)
    cell_pdfs: Array
    run_arcs: Array  # (runs,)
    run_starts: Array  # cell * (BLOCK + 1) + the run's first frame within the block
    run_lengths: Array

    @classmethod
    def of(cls, lattice: Lattice, pdf_of: Array) -> "Rescorer":
        """`lattice` has at least one path."""
        arcs, pdfs = owners_of(lattice.tid_offsets), pdf_of[lattice.tids].astype(np.int64)
        blocks, places = np.divmod(ranges(lattice.state_frames[lattice.sources], lattice.arc_frames), BLOCK)
        keys = blocks << 32 | pdfs
        firsts = np.flatnonzero((np.diff(keys, prepend=-1) != 0) | (np.diff(arcs, prepend=-1) != 0))
        cells, cell_of = np.unique(keys[firsts], return_inverse=True)
        return cls(
            lattice.sources,
            lattice.dests,
            lattice.words,
            lattice.graph_costs,
            (cells >> 32).astype(np.int32),
            (cells & 0xFFFFFFFF).astype(np.int32),
            arcs[firsts].astype(np.int32),
            (cell_of * (BLOCK + 1) + places[firsts]).astype(np.int32),
            np.diff(firsts, append=len(keys)).astype(np.int8),
        )

    def acoustic_costs(self, gmms: Gmms, features: Array) -> Array:
        """(arcs,), for the features (T, D) that the lattice was made of, or a transform of them."""
        check_dimension(gmms, features)
        sums = _running_sums(scoring_tables(gmms), frame_blocks(features), self.cell_blocks, self.cell_pdfs).ravel()
        runs = sums[self.run_starts] - sums[self.run_starts + self.run_lengths]
        return np.bincount(self.run_arcs, runs, len(self.sources))

    def fixed_before(self, frame: int, gmms: Gmms, features: Array, acoustic_scale: float) -> "Rescorer":
        """Frames before `frame`, a multiple of `BLOCK`, keep the scores that `gmms` give them."""
        early = self.cell_blocks[self.run_starts // (BLOCK + 1)] < frame // BLOCK

        def only(runs: Array) -> Rescorer:
            return replace(self, run_lengths=self.run_lengths * runs)

        costs = self.graph_costs + acoustic_scale * only(early).acoustic_costs(gmms, features)
        return replace(only(~early), graph_costs=costs)

    def errors(self, gmms: Gmms, features: Array, reference: Array, acoustic_scale: float) -> tuple[float, float]:
        """The word errors of the best path, and their expectation over all paths."""
        costs = self.graph_costs + acoustic_scale * self.acoustic_costs(gmms, features)
        offsets = np.searchsorted(self.sources, np.arange(self.sources[-1] + 2))
        best, expected = _errors(
            offsets, self.dests, self.words, _SHARPNESS * costs, reference.astype(np.int32), _SAMPLES
        )
        return float(best), float(expected)


@kernel
def _running_sums(tables: ScoringTables, blocks: Array, cell_blocks: Array, cell_pdfs: Array) -> Array:
    """(cells, BLOCK + 1): each cell's log-likelihood before each of its frames."""
    sums, scores = np.zeros((len(cell_pdfs), BLOCK + 1), np.float32), np.empty((len(tables[0]) - 1, BLOCK), np.float32)
    for cell in range(len(cell_pdfs)):
        pdf = np.int64(cell_pdfs[cell])
        score_block(tables, blocks, int(cell_blocks[cell]), pdf, scores)
        for frame in range(BLOCK):
            sums[cell, frame + 1] = sums[cell, frame] + scores[pdf, frame]
    return sums


@kernel
def _errors(
    offsets: Array, dests: Array, words: Array, costs: Array, reference: Array, samples: int
) -> tuple[float, float]:
    """Path `samples` is the best. The others are drawn from evenly spaced points of the paths' cumulative distribution,
    so the estimate moves little when the costs do."""
    end = len(offsets) - 1
    best, total, best_arc = np.zeros(end + 1), np.zeros(end + 1), np.zeros(end + 1, np.int64)
    shares = np.empty(len(costs))
    for state in range(end - 1, -1, -1):
        best[state] = np.inf
        for arc in range(offsets[state], offsets[state + 1]):
            if costs[arc] + best[dests[arc]] < best[state]:
                best[state], best_arc[state] = costs[arc] + best[dests[arc]], arc
        mass = 0.0
        for arc in range(offsets[state], offsets[state + 1]):
            shares[arc] = math.exp(best[state] - costs[arc] - total[dests[arc]])
            mass += shares[arc]
        shares[offsets[state] : offsets[state + 1]] /= mass
        total[state] = best[state] - math.log(mass)
    counts, row = np.empty(samples + 1), np.empty(len(reference) + 1, np.int64)
    for sample in range(samples + 1):
        state, point = 0, (sample + 0.5) / samples
        row[:] = np.arange(len(row))
        while state < end:
            arc = best_arc[state]
            if sample < samples:
                arc = offsets[state]
                while arc < offsets[state + 1] - 1 and point >= shares[arc]:
                    point, arc = point - shares[arc], arc + 1
                point = min(point / max(shares[arc], 1e-300), 1 - 1e-9)
            if words[arc]:  # one more row of the edit distance
                diagonal, row[0] = row[0], row[0] + 1
                for at in range(1, len(row)):
                    swap = diagonal + (reference[at - 1] != words[arc])
                    diagonal, row[at] = row[at], min(swap, row[at] + 1, row[at - 1] + 1)
            state = dests[arc]
        counts[sample] = row[-1]
    return counts[samples], counts[:samples].mean()
