"""The statistics of maximum mutual information, and of its boosted form (Povey et al., ICASSP 2008).

The numerator is one fixed alignment, and the denominator a lattice that each pass rescores.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pyadapt.decoding.lattice.paths import posteriors
from pyadapt.model.gmm import Gmms
from pyadapt.model.lattice import Lattice
from pyadapt.model.posterior import Posterior
from pyadapt.model.stats import GmmStats
from pyadapt.model.transitions import Transitions
from pyadapt.runtime.arrays import Array, on_grid, owners_of, ranges
from pyadapt.training.discriminative.cells import Cells, forward_sums


@dataclass
class MmiStats:
    numerator: GmmStats
    denominator: GmmStats
    objective: float = 0.0  # the alignments' scaled log-likelihood, less the log of the lattices' total scores
    frames: int = 0

    @classmethod
    def zeros(cls, gmms: Gmms) -> Self:
        return cls(GmmStats.zeros(gmms), GmmStats.zeros(gmms))

    def __iadd__(self, other: "MmiStats") -> Self:
        self.numerator += other.numerator
        self.denominator += other.denominator
        self.objective += other.objective
        self.frames += other.frames
        return self


@dataclass(frozen=True)
class Mmi:
    transitions: Transitions
    silence_phones: list[int]
    acoustic_scale: float
    boost: float  # what a path's score gains for each frame in a wrong phone other than silence
    cancel: bool  # a frame's count of a transition id goes to the numerator or to the denominator, net of the other
    drop_frames: bool  # leave out the frames at which the lattice lacks the alignment's transition id

    def accumulate(self, stats: MmiStats, gmms: Gmms, features: Array, alignment: Array, lattice: Lattice) -> None:
        """`alignment` (T,) and every path of `lattice` span `features` (T, D)."""
        pdf_of, phone_of = self.transitions.pdf_of, self.transitions.phone_of
        frames = ranges(lattice.state_frames[lattice.sources], lattice.arc_frames)
        cells, cell_of = Cells.of(
            features, np.append(np.arange(len(features)), frames), pdf_of[np.append(alignment, lattice.tids)]
        )
        scores = cells.log_likelihoods(gmms)[cell_of]
        phones, arcs = phone_of[lattice.tids], owners_of(lattice.tid_offsets)
        wrong = (phones != phone_of[alignment][frames]) & ~np.isin(phones, self.silence_phones)
        lattice = replace(
            lattice,
            graph_costs=lattice.graph_costs - self.boost * np.bincount(arcs, wrong, lattice.num_arcs),
            acoustic_costs=-np.bincount(arcs, scores[len(features) :], lattice.num_arcs),
        )
        counts = self._signed_counts(alignment, posteriors(lattice, self.acoustic_scale))
        for side, sign in (stats.numerator, 1), (stats.denominator, -1):
            side.add(gmms, features, _by_pdf(counts, sign, pdf_of))
        total = forward_sums(lattice.sources, lattice.dests, -lattice.costs(self.acoustic_scale))[-1]
        stats.objective += float(on_grid(self.acoustic_scale * scores[: len(features)].sum() - total))
        stats.frames += len(features)

    def _signed_counts(self, alignment: Array, rivals: Posterior) -> Posterior:
        """Over transition ids: positive for the numerator, negative for the denominator."""
        own = Posterior.from_alignment(alignment)
        frames, ids = np.append(own.frames, rivals.frames), np.append(own.ids, rivals.ids)
        weights = np.append(own.weights, -rivals.weights)
        if self.drop_frames:
            weights *= np.isin(frames, rivals.frames[rivals.ids == alignment[rivals.frames]])
        counts = Posterior(frames, ids, weights)
        return counts.merged() if self.cancel else counts


def _by_pdf(counts: Posterior, sign: int, pdf_of: Array) -> Posterior:
    """The counts of one sign. Those of a pdf come together, which is the fastest order to score them in."""
    kept = sign * counts.weights > 0
    swapped = Posterior(pdf_of[counts.ids[kept]], counts.frames[kept], sign * counts.weights[kept]).merged()
    return Posterior(swapped.ids, swapped.frames, swapped.weights)
