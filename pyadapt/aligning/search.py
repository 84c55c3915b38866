"""The best path of a passage, then boundaries finer than a frame."""

import math
from dataclasses import replace

import numpy as np

from pyadapt.aligning.correction import Timing
from pyadapt.aligning.marks import Constrained, MarkPlan, constrain
from pyadapt.aligning.passage import Passage
from pyadapt.aligning.sharpening import sharpen, unliftered
from pyadapt.aligning.speller import PhonePath, Speller
from pyadapt.data.mfcc import MfccConfig
from pyadapt.decoding.alignment.constraints import FrameConstraints
from pyadapt.decoding.alignment.forward_backward import ForwardBackward
from pyadapt.decoding.alignment.viterbi import AlignOptions, ViterbiAligner
from pyadapt.decoding.likelihoods import best_and_average
from pyadapt.model.acoustic import AcousticModel
from pyadapt.model.posterior import Posterior
from pyadapt.model.stats import scored_gaussian_posterior
from pyadapt.runtime.arrays import Array

PATH_OPTIONS = AlignOptions(beam=60, retry_beam=math.inf, acoustic_scale=0.15, self_loop_scale=1.0)
_POSTERIOR_OPTIONS = replace(PATH_OPTIONS, beam=math.inf, acoustic_scale=0.1)
_REACH_SECONDS = 0.15  # how far from the best path's a boundary is looked for
_SCORED_FRAMES = 3  # one in this many counts toward the score


class Search:
    def __init__(self, acoustic: AcousticModel, speller: Speller, mfcc: MfccConfig) -> None:
        self._acoustic, self._speller, self._mfcc = acoustic, speller, mfcc
        self._viterbi = ViterbiAligner(acoustic.transitions, PATH_OPTIONS)
        self._summing = ForwardBackward(acoustic.transitions, _POSTERIOR_OPTIONS)

    def best_path(self, passage: Passage, features: Array, within: Constrained) -> PhonePath | None:
        """None if the passage has too few frames for its words."""
        if len(features) < within.graph.min_frames:
            return None
        best = self._viterbi.align(self._acoustic.gmms, within.graph, features, within.constraints)
        if best is None and within.constraints is not None:
            best = self._viterbi.align(self._acoustic.gmms, within.graph, features)
        return None if best is None else self._speller.path(passage.words, best.alignment)

    def marked_path(self, passage: Passage, features: Array, plan: MarkPlan) -> tuple[PhonePath | None, Constrained]:
        """The best path that keeps to the passage's marks, if it has any."""
        within = constrain(passage, self._speller, plan)
        path = self.best_path(passage, features, within)
        if path and passage.phone_marks:
            within = constrain(passage, self._speller, plan, path)
            path = self.best_path(passage, features, within)
        return path, within

    def timing(self, passage: Passage, features: Array, path: PhonePath) -> Timing:
        """Each boundary is the mean over all ways to time the path's phones, weighted by their
        probability: it falls between frames, and errs less than that of the best way alone."""
        graph, reach = self._speller.chain(path), round(_REACH_SECONDS / passage.clock.shift)
        near = FrameConstraints.none(graph, len(features))._replace(
            slots=graph.origins, first_frames=path.edges[:-1] - reach, last_frames=path.edges[1:] - 1 + reach
        )
        paths, frames = self._summing.sum_paths(self._acoustic.gmms, graph, features, near), path.edges
        if paths is not None:
            frames = np.append(0, np.cumsum(np.bincount(graph.origins[graph.sources], paths.arc_counts)))
        clock, names = passage.clock, [self._speller.names.names[phone] for phone in path.phones]
        mean = 0 if passage.cmvn is None else passage.cmvn[0, :-1] / passage.cmvn[0, -1]
        spectra = unliftered(passage.cepstra - mean, self._mfcc)
        expected, edges = (
            np.concatenate([[passage.start], clock.seconds(each[1:-1]), [passage.end]])
            for each in (frames, sharpen(frames, spectra, clock.shift))
        )
        return Timing(
            names, np.diff(path.owners) != 0, expected, edges, spectra, clock.seconds(np.arange(len(spectra)) + 0.5)
        )

    def fit(self, features: Array, path: PhonePath) -> float:
        """1 if each frame's state is the best of all for it, and 0 if the states fit the speech no better than the
        average one. Pauses count only by what they lose, so their length does not hide a wrong transcript."""
        gmms, sampled = self._acoustic.gmms, features[::_SCORED_FRAMES]
        pdfs = self._acoustic.transitions.pdf_of[path.alignment[::_SCORED_FRAMES]]
        reached = scored_gaussian_posterior(gmms, sampled, Posterior.from_alignment(pdfs))[1]
        best, average = best_and_average(gmms, sampled)
        spoken = np.diff(path.edges)[path.spoken].sum() / len(features)
        return max(0.0, 1 - (best - reached) / max((best - average) * spoken, 1e-6))
