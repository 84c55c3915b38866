"""Label a speaker's frames for adaptation: by alignment with transcripts, or by a first pass without them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from pyadapt.adaptation.adapter import Labeller
from pyadapt.adaptation.evidence import Adapted, Speech
from pyadapt.decoding.alignment.viterbi import AlignOptions, ViterbiAligner
from pyadapt.decoding.graph.training import TrainingGraphCompiler
from pyadapt.decoding.lattice.paths import best_path, nbest, posteriors
from pyadapt.decoding.likelihoods import best_and_average
from pyadapt.decoding.search.decoder import Decoder
from pyadapt.kaldi.lang_dir import LangDir
from pyadapt.kaldi.model_dir import System
from pyadapt.model.hypothesis import Hypothesis
from pyadapt.model.lattice import Lattice
from pyadapt.model.posterior import Posterior
from pyadapt.model.transitions import Transitions
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.console import some

Posteriors = Literal["best-path", "nbest", "lattice"]

MAX_MISFIT = 0.17


class TranscriptLabels:
    def __init__(self, system: System, lang: LangDir, options: AlignOptions, max_misfit: float) -> None:
        """An utterance is left out if its `misfit` is above `max_misfit`."""
        self._transitions, self._max_misfit = system.model.transitions, max_misfit
        self._compiler = TrainingGraphCompiler(lang.lexicon_fst(), system.tree, self._transitions)
        self._aligner = ViterbiAligner(self._transitions, options)
        self.aligned = 0  # how many alignments have succeeded

    def of(self, features: Mapping[str, Array], transcripts: Mapping[str, Array]) -> Labeller:
        graphs = {utt: self._compiler.compile(transcripts[utt]) for utt in features}

        def label(adapted: Adapted) -> tuple[list[Speech], list[str]]:
            speech, unaligned, misfits = [], [], []
            for utt, graph in graphs.items():
                frames = adapted.features(features[utt])
                path = None if graph is None else self._aligner.align(adapted.gmms, graph, frames)
                if path is None:
                    unaligned.append(utt)
                    continue
                self.aligned += 1
                if misfit(adapted, frames, path) > self._max_misfit:
                    misfits.append(utt)
                else:
                    speech.append(_speech(utt, features[utt], path, self._transitions))
            return speech, _notes({"would not align": unaligned, "does not match its transcript": misfits})

        return label


@dataclass(frozen=True)
class FirstPassLabels:
    first_decoder: Decoder
    later_decoder: Decoder  # for the passes after the first
    transitions: Transitions
    posteriors: Posteriors = "best-path"
    nbest: int = 8

    def of(self, features: Mapping[str, Array]) -> Labeller:
        decoders = iter([self.first_decoder])

        def label(adapted: Adapted) -> tuple[list[Speech], list[str]]:
            decoder = next(decoders, self.later_decoder)
            found = {utt: self._decode(decoder, utt, frames, adapted) for utt, frames in features.items()}
            empty = [utt for utt, speech in found.items() if speech is None]
            guessed = [replace(speech, transcribed=False) for speech in found.values() if speech]
            return guessed, _notes({"empty first pass": empty})

        return label

    def _decode(self, decoder: Decoder, utt: str, features: Array, adapted: Adapted) -> Speech | None:
        if self.posteriors == "best-path":
            path = decoder.best_path(adapted.gmms, adapted.features(features))
            return None if path is None else _speech(utt, features, path, self.transitions)
        lattice, scale = (
            decoder.lattice(adapted.gmms, adapted.features(features)),
            decoder.options.acoustic_scale,
        )
        if lattice is None or not lattice.num_arcs:
            return None
        speech = lattice_labels(utt, features, lattice, self.transitions, scale)
        if self.posteriors == "lattice":
            return speech
        posterior = list_posterior(nbest(lattice, self.nbest, scale), scale)
        return replace(speech, pdfs=posterior.mapped(self.transitions.pdf_of).merged())


def lattice_labels(utt: str, features: Array, lattice: Lattice, transitions: Transitions, scale: float) -> Speech:
    path, pdfs = best_path(lattice, scale), posteriors(lattice, scale).mapped(transitions.pdf_of).merged()
    return Speech(utt, features, pdfs, path.words, path.alignment, transcribed=False)


def misfit(adapted: Adapted, features: Array, path: Hypothesis) -> float:
    """The path's log-likelihood, on a scale from that of each frame's best pdf (0) to that of the average pdf (1).
    Noise and a poor model move this much less than a wrong transcript does."""
    best, average = best_and_average(adapted.gmms, features)
    return (best + path.acoustic_cost) / (best - average) if best > average else 0.0


def list_posterior(paths: list[Hypothesis], acoustic_scale: float) -> Posterior:
    """Over transition ids, with each path weighted by its share of the list's probability."""
    costs = np.array([path.cost(acoustic_scale) for path in paths])
    shares, frames = np.exp(costs.min() - costs), len(paths[0].alignment)
    return Posterior(
        np.tile(np.arange(frames, dtype=np.int32), len(paths)),
        np.concatenate([path.alignment for path in paths]),
        np.repeat(shares / shares.sum(), frames).astype(np.float32),
    )


def _speech(utt: str, features: Array, path: Hypothesis, transitions: Transitions) -> Speech:
    return Speech(
        utt, features, Posterior.from_alignment(transitions.pdf_of[path.alignment]), path.words, path.alignment
    )


def _notes(left_out: dict[str, list[str]]) -> list[str]:
    return [f"{reason}: {some(utterances)}" for reason, utterances in left_out.items() if utterances]
