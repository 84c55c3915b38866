"""The string-level minimum classification error criterion (Juang, Chou and Lee 1997), and its gradient by the means.

Equation numbers are those of Wu and Huo's paper on MCELR. Scores are those of decoding: scaled log-likelihood minus
graph cost. Gradients are by the means in standard deviations, `Gmms.scaled_means` (equation 4).
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pyadapt.decoding.lattice.paths import best_path
from pyadapt.model.gmm import Gmms
from pyadapt.model.hypothesis import Hypothesis
from pyadapt.model.lattice import Lattice
from pyadapt.model.posterior import Posterior
from pyadapt.model.stats import GmmStats
from pyadapt.runtime.arrays import Array, owners_of, ranges
from pyadapt.runtime.kernels import kernel
from pyadapt.training.discriminative.cells import Cells, forward_sums

_NEGLIGIBLE = 1e-4  # of a frame
_LEAST_SPREAD = 1.0  # of the measures


class NoRivals(Exception):
    """An utterance that MCE must skip. The message is the reason."""


@dataclass(frozen=True)
class CompetingHypotheses:
    """One utterance's transcript against its rivals, with alignments fixed."""

    cells: Cells
    acoustic_scale: float
    transcript_cells: Array  # (T,)
    transcript_cost: float  # in the graph
    rivals: Lattice  # with cells in place of transition ids
    wrong_frames: Array  # (arcs,): the frames at which each arc's pdf is not the transcript's
    log_rivals: float  # the log of their number

    @classmethod
    def of(
        cls, features: Array, transcript: Hypothesis, rivals: Lattice, pdf_of: Array, acoustic_scale: float
    ) -> "CompetingHypotheses":
        """Every path spans all of `features`, and `pdf_of` covers its transition ids."""
        frames = ranges(rivals.state_frames[rivals.sources], rivals.arc_frames)
        pdfs = pdf_of[np.append(transcript.alignment, rivals.tids)]
        cells, cell_of = Cells.of(features, np.append(np.arange(len(features)), frames), pdfs)
        own, others = np.split(cell_of, [len(features)])
        return cls(
            cells,
            acoustic_scale,
            own,
            transcript.graph_cost,
            replace(rivals, tids=others),
            np.bincount(owners_of(rivals.tid_offsets), others != own[frames], rivals.num_arcs),
            float(forward_sums(rivals.sources, rivals.dests, np.zeros(rivals.num_arcs))[-1]),
        )

    def scores(self, gmms: Gmms) -> tuple[float, Array]:
        """That of the transcript, and those of the rivals' arcs (arcs,)."""
        of_cells, rivals = self.acoustic_scale * self.cells.log_likelihoods(gmms), self.rivals
        transcript = float(of_cells[self.transcript_cells].sum()) - self.transcript_cost
        return transcript, _sum_over_arcs(rivals.tid_offsets, rivals.tids, of_cells) - rivals.graph_costs

    def is_misrecognised(self, gmms: Gmms) -> bool:
        """Whether the best rival beats the transcript. The measure cannot tell: it averages over the rivals."""
        transcript, arcs = self.scores(gmms)
        return -best_path(replace(self.rivals, graph_costs=-arcs), 0.0).graph_cost > transcript


# From an utterance's name, words, Gaussians and features. Raises `NoRivals`.
RivalSource = Callable[[str, Array, Gmms, Array], CompetingHypotheses]


@dataclass(frozen=True)
class Criterion:
    alpha: float = 0.5  # the sigmoid's slope
    beta: float = 0.0  # its offset; below 0, it asks every transcript to win by as much
    eta: float = 2.0  # the larger, the more the best rival alone counts
    margin: float = 0.0  # what a rival's score gains for each frame at which it is wrong

    def scaled_to(self, measures: Sequence[float]) -> "Criterion":
        """With `alpha` divided by the typical size of `measures`, so that one setting serves any data."""
        return replace(self, alpha=self.alpha / max(float(np.median(np.abs(measures))), _LEAST_SPREAD))

    def measure(self, competing: CompetingHypotheses, gmms: Gmms) -> float:
        """The misclassification measure: how far the rivals' soft average is ahead of the transcript."""
        return self._compare(competing, gmms)[0]

    def loss(self, competing: CompetingHypotheses, gmms: Gmms, excess: GmmStats | None = None) -> float:
        """Between 0 and 1, or NaN after an overflow. What `gradient` needs is added to `excess`: the rivals' statistics
        less the transcript's, weighted by the sigmoid's slope as a share of its steepest."""
        measure, arc_shares = self._compare(competing, gmms)
        loss = 0.5 + 0.5 * math.tanh((self.alpha * measure - self.beta) / 2)  # equation 2
        if excess is not None and math.isfinite(measure):
            cells, rivals = competing.cells, competing.rivals
            weights = np.bincount(rivals.tids, np.repeat(arc_shares, rivals.arc_frames), len(cells.pdfs))
            weights[competing.transcript_cells] -= 1
            weights = (4 * loss * (1 - loss) * weights).astype(np.float32)
            kept = np.abs(weights) > _NEGLIGIBLE
            excess.add(gmms, cells.features, Posterior(cells.frames[kept], cells.pdfs[kept], weights[kept]))
        return loss

    def gradient(self, excess: GmmStats, gmms: Gmms, acoustic_scale: float) -> Array:
        """(G, D): equations 7 and 8, short of the factor xi."""
        gaps = excess.first * gmms.inv_stds - excess.occupancy[:, None] * gmms.scaled_means
        return self.steepest(acoustic_scale) * gaps

    def steepest(self, acoustic_scale: float) -> float:
        """The most that one unit of log-likelihood changes the loss, at this acoustic scale."""
        return self.alpha * acoustic_scale / 4

    def _compare(self, competing: CompetingHypotheses, gmms: Gmms) -> tuple[float, Array]:
        """The measure, and each arc's share of the rivals' weight."""
        (transcript, arcs), rivals = competing.scores(gmms), competing.rivals
        weighted = self.eta * (arcs + self.margin * competing.wrong_frames)
        total, shares = _arc_shares(rivals.sources, rivals.dests, weighted)
        return float((total - competing.log_rivals) / self.eta - transcript), shares  # equation 3


@kernel
def _sum_over_arcs(offsets: Array, cells: Array, scores: Array) -> Array:
    sums = np.zeros(len(offsets) - 1)
    for arc in range(len(sums)):
        for at in range(offsets[arc], offsets[arc + 1]):
            sums[arc] += scores[cells[at]]
    return sums


@kernel
def _arc_shares(sources: Array, dests: Array, arc_scores: Array) -> tuple[float, Array]:
    """The log of the sum of exp(score) over paths, and each arc's share of that sum."""
    forward = forward_sums(sources, dests, arc_scores)
    backward, shares = np.full(len(forward), -np.inf), np.empty(len(sources))
    backward[-1] = 0.0
    for arc in range(len(sources) - 1, -1, -1):
        onward = arc_scores[arc] + backward[dests[arc]]
        backward[sources[arc]] = np.logaddexp(backward[sources[arc]], onward)
        shares[arc] = math.exp(forward[sources[arc]] + onward - forward[-1])
    return forward[-1], shares
