"""From directories to what adaptation methods take."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from pathlib import Path

import numpy as np

from pyadapt.adaptation.evidence import Adapted, Evidence, Speech
from pyadapt.adaptation.method import Setup
from pyadapt.adaptation.priors import PriorDir
from pyadapt.data.corpus import Corpus
from pyadapt.decoding.job_tables import has_transforms, read_alignments, read_transforms, with_alignments
from pyadapt.kaldi.model_dir import System, load_system
from pyadapt.model.posterior import Posterior


def make_setup(
    system: System, silence_phones: Sequence[int], prior_dir: Path | None = None, silence_weight: float | None = None
) -> Setup:
    model = system.model
    return Setup(
        model.gmms,
        model.transitions,
        np.isin(model.gmms.pdf_of, model.pdfs_of_phones(silence_phones)),
        system.alignment_model.gmms if system.is_sat else None,
        PriorDir(prior_dir, model.fingerprint, system.path) if prior_dir else {},
        silence_weight,
    )


@dataclass(frozen=True)
class AlignedData:
    """An alignment directory as the evidence that priors are trained on. It travels to jobs."""

    ali_dir: Path
    silence_phones: list[int]
    model_dir: Path | None = None  # a model with the same transitions, to use in place of the one beside the alignments

    @cached_property
    def system(self) -> System:
        return load_system(self.model_dir or self.ali_dir)

    @cached_property
    def setup(self) -> Setup:
        return make_setup(self.system, self.silence_phones)

    def speech(self, corpus: Corpus, normalised: bool = True) -> Iterator[Speech]:
        """Each aligned utterance. If `normalised`, features go through the directory's fMLLR transforms, if any."""
        transitions, features = self.system.model.transitions, corpus.features(self.system.pipeline)
        if normalised and (self.system.is_sat or has_transforms(self.ali_dir)):
            features = read_transforms(self.ali_dir, corpus).apply(features, corpus)
        alignments = read_alignments(self.ali_dir, corpus, transitions)
        for utt, frames, alignment in with_alignments(features, alignments, self.ali_dir):
            words = corpus.transcripts.get(utt, np.empty(0, np.int32))
            yield Speech(utt, frames, Posterior.from_alignment(transitions.pdf_of[alignment]), words, alignment)

    def evidence(
        self, corpus: Corpus, per_utterance: bool = False, normalised: bool = True
    ) -> Iterator[tuple[str, Evidence]]:
        """Each speaker's or utterance's evidence about final.mdl, with silence at full weight."""
        aligner = None if normalised else self.setup.unadapted
        speech = self.speech(corpus, normalised)
        for key, own in groupby(speech, lambda each: each.name if per_utterance else corpus.utt2spk[each.name]):
            yield key, Evidence(Adapted(self.setup.gmms), list(own), aligner=aligner)
