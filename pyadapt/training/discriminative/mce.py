"""The string-level minimum classification error criterion (Juang, Chou and Lee 1997), and its gradient by the means.

Equation numbers are those of Wu and Huo's paper. Scores are those of decoding: scaled log-likelihood minus
graph cost. Means come in standard deviations, `Gmms.scaled_means` (equation 4), and all else is read from `Gmms`.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pyadapt.model.gmm import Gmms
from pyadapt.model.hypothesis import Hypothesis
from pyadapt.model.lattice import Lattice
from pyadapt.runtime.arrays import Array, ranges
from pyadapt.runtime.kernels import fast_kernel, kernel

_NEGLIGIBLE = 1e-7  # of a frame
_LEAST_SPREAD = 1.0  # of the measures


class NoRivals(Exception):
    """An utterance that MCE must skip. The message is the reason."""


@dataclass(frozen=True)
class CompetingHypotheses:
    """One utterance's transcript against its rivals, with alignments fixed. A cell is a frame and a pdf."""

    features: Array  # (T, D)
    acoustic_scale: float
    cell_frames: Array
    cell_pdfs: Array
    transcript_cells: Array  # (T,)
    transcript_cost: float  # in the graph
    # The rivals, laid out as in `Lattice`.
    sources: Array
    dests: Array
    graph_costs: Array
    arc_offsets: Array
    arc_cells: Array
    log_rivals: float  # the log of their number

    @classmethod
    def of(
        cls, features: Array, transcript: Hypothesis, rivals: Lattice, pdf_of: Array, acoustic_scale: float
    ) -> "CompetingHypotheses":
        """Every path spans all of `features`, and `pdf_of` covers its transition ids."""
        frames = np.concatenate(
            [np.arange(len(features)), ranges(rivals.state_frames[rivals.sources], rivals.arc_frames)]
        )
        pdfs = pdf_of[np.concatenate([transcript.alignment, rivals.tids])].astype(np.int64)
        cells, cell_of = np.unique(pdfs << 32 | frames, return_inverse=True)
        cell_of = cell_of.astype(np.int32)
        return cls(
            features,
            acoustic_scale,
            (cells & 0xFFFFFFFF).astype(np.int32),
            (cells >> 32).astype(np.int32),
            cell_of[: len(features)],
            transcript.graph_cost,
            rivals.sources,
            rivals.dests,
            rivals.graph_costs,
            rivals.tid_offsets,
            cell_of[len(features) :],
            float(_forward(rivals.sources, rivals.dests, np.zeros(rivals.num_arcs))[-1]),
        )


# From an utterance's name, words, Gaussians and features. Raises `NoRivals`.
RivalSource = Callable[[str, Array, Gmms, Array], CompetingHypotheses]


@dataclass(frozen=True)
class Criterion:
    alpha: float = 0.5  # the sigmoid's slope
    beta: float = 0.0  # its offset; below 0, it asks for a margin
    eta: float = 2.0  # the larger, the more the best rival alone counts

    def scaled_to(self, measures: Sequence[float]) -> "Criterion":
        """With `alpha` divided by the typical size of `measures`, so that one setting serves any data."""
        return replace(self, alpha=self.alpha / max(float(np.median(np.abs(measures))), _LEAST_SPREAD))

    def measure(self, competing: CompetingHypotheses, gmms: Gmms, means: Array) -> float:
        """Above 0 if the rivals win."""
        return self._compare(competing, gmms, means)[0]

    def loss(self, competing: CompetingHypotheses, gmms: Gmms, means: Array, gradient: Array | None = None) -> float:
        """Between 0 and 1, or NaN after an overflow. Its derivative by `means` (G, D) is added to `gradient`."""
        measure, excess, shares = self._compare(competing, gmms, means)
        loss = 0.5 + 0.5 * math.tanh((self.alpha * measure - self.beta) / 2)  # equation 2
        if gradient is not None:
            scale = self.alpha * loss * (1 - loss) * competing.acoustic_scale
            cells = competing.features, competing.cell_frames, competing.cell_pdfs
            _add_gradient(*cells, gmms.offsets, gmms.inv_stds, means, shares, excess, scale, gradient)
        return loss

    def steepest(self, acoustic_scale: float) -> float:
        """The most that one unit of log-likelihood changes the loss, at this acoustic scale."""
        return self.alpha * acoustic_scale / 4

    def _compare(self, competing: CompetingHypotheses, gmms: Gmms, means: Array) -> tuple[float, Array, Array]:
        """The measure; each cell's occupancy by the rivals less that by the transcript; and its Gaussians' shares."""
        cells = competing.features, competing.cell_frames, competing.cell_pdfs
        scores, shares = _score_cells(*cells, gmms.offsets, gmms.inv_stds, means, gmms.log_peaks)
        scores *= competing.acoustic_scale
        arcs = competing.sources, competing.dests, competing.graph_costs, competing.arc_offsets, competing.arc_cells
        total, excess = _rival_occupancy(*arcs, scores, self.eta)
        excess[competing.transcript_cells] -= 1
        transcript = scores[competing.transcript_cells].sum() - competing.transcript_cost
        return float((total - competing.log_rivals) / self.eta - transcript), excess, shares  # equation 3


@fast_kernel
def _score_cells(
    features: Array, frames: Array, pdfs: Array, offsets: Array, inv_stds: Array, means: Array, log_peaks: Array
) -> tuple[Array, Array]:
    scores, shares = np.empty(len(pdfs)), np.empty((offsets[pdfs + 1] - offsets[pdfs]).sum())
    at = 0
    for cell in range(len(pdfs)):
        frame, first = frames[cell], offsets[pdfs[cell]]
        size, best, total = offsets[pdfs[cell] + 1] - first, -np.inf, 0.0
        for component in range(size):
            distance = means.dtype.type(0)
            for d in range(features.shape[1]):
                gap = features[frame, d] * inv_stds[first + component, d] - means[first + component, d]
                distance += gap * gap
            shares[at + component] = log_peaks[first + component] - 0.5 * distance
            best = max(best, shares[at + component])
        for component in range(at, at + size):
            shares[component] = 0.0 if shares[component] < best - 20 else math.exp(shares[component] - best)
            total += shares[component]
        for component in range(at, at + size):
            shares[component] /= total
        scores[cell] = best + math.log(total)
        at += size
    return scores, shares


@fast_kernel
def _add_gradient(
    features: Array,
    frames: Array,
    pdfs: Array,
    offsets: Array,
    inv_stds: Array,
    means: Array,
    shares: Array,
    excess: Array,
    scale: float,
    gradient: Array,
) -> None:
    at = 0
    for cell in range(len(pdfs)):
        for gaussian in range(offsets[pdfs[cell]], offsets[pdfs[cell] + 1]):
            weight = excess[cell] * shares[at]
            at += 1
            if abs(weight) > _NEGLIGIBLE:
                for d in range(features.shape[1]):
                    gap = features[frames[cell], d] * inv_stds[gaussian, d] - means[gaussian, d]
                    gradient[gaussian, d] += scale * weight * gap  # equations 7 and 8, short of the factor xi


@kernel
def _forward(sources: Array, dests: Array, arc_scores: Array) -> Array:
    forward = np.full(sources[-1] + 2, -np.inf)
    forward[0] = 0.0
    for arc in range(len(sources)):
        forward[dests[arc]] = np.logaddexp(forward[dests[arc]], forward[sources[arc]] + arc_scores[arc])
    return forward


@kernel
def _rival_occupancy(
    sources: Array, dests: Array, graph_costs: Array, arc_offsets: Array, arc_cells: Array, scores: Array, eta: float
) -> tuple[float, Array]:
    """The log of the sum of exp(eta * score) over paths, and each cell's share of that sum."""
    arc_scores = np.empty(len(sources))
    for arc in range(len(sources)):
        score = -np.float64(graph_costs[arc])
        for at in range(arc_offsets[arc], arc_offsets[arc + 1]):
            score += scores[arc_cells[at]]
        arc_scores[arc] = eta * score
    forward = _forward(sources, dests, arc_scores)
    backward, occupancy = np.full(len(forward), -np.inf), np.zeros(len(scores))
    backward[-1] = 0.0
    for arc in range(len(sources) - 1, -1, -1):
        onward = arc_scores[arc] + backward[dests[arc]]
        backward[sources[arc]] = np.logaddexp(backward[sources[arc]], onward)
        share = math.exp(forward[sources[arc]] + onward - forward[-1])
        for at in range(arc_offsets[arc], arc_offsets[arc + 1]):
            occupancy[arc_cells[at]] += share
    return forward[-1], occupancy
