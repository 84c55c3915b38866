"""Speakers' fMLLR transforms from alignments, and alignment with them."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pyadapt.data.corpus import Corpus
from pyadapt.decoding.alignment.jobs import AlignmentTally, TranscriptAligner
from pyadapt.decoding.alignment.viterbi import AlignOptions
from pyadapt.kaldi.lang_dir import LangDir
from pyadapt.kaldi.model_dir import load_system
from pyadapt.kaldi.stream import Writer
from pyadapt.kaldi.tables import archive_writer, write_int_vector
from pyadapt.model.acoustic import AcousticModel
from pyadapt.model.features.pipeline import apply_affine
from pyadapt.model.gmm import Gmms
from pyadapt.model.stats import gaussian_posterior
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.console import log, some
from pyadapt.training.fmllr import KALDI_MIN_COUNT, FmllrForm, FmllrStats, estimate_fmllr, identity_transform
from pyadapt.training.shard import weighted_chunks


@dataclass(frozen=True)
class FmllrPlan:
    form: FmllrForm
    silence_phones: list[int]
    silence_weight: float = 0.0


class FmllrEstimator:
    """Gaussian posteriors come from `model`, and transforms fit the features to `target`, which has as many."""

    def __init__(self, plan: FmllrPlan, model: AcousticModel, target: Gmms) -> None:
        self._form, self._model, self._target = plan.form, model, target
        self._weights = np.where(np.isin(model.transitions.phone_of, plan.silence_phones), plan.silence_weight, 1)
        self.unadapted: list[str] = []

    def estimate(self, speaker: str, utterances: Iterable[tuple[Array, Array]]) -> Array:
        """From pairs of features and alignment. Too little speech gives the identity. (D, D + 1) float32."""
        stats = FmllrStats.zeros(self._target.dim)
        for features, pdfs in weighted_chunks(utterances, self._weights, self._model.transitions):
            stats.add(FmllrStats.of(self._target, features, gaussian_posterior(self._model.gmms, features, pdfs)))
        transform = estimate_fmllr(stats, self._form)
        if transform is None:
            self.unadapted.append(speaker)
            transform = identity_transform(self._target.dim)
        return transform.astype(np.float32)


def report_unadapted(speakers: list[str]) -> None:
    if speakers:
        log.warning(
            "%d speakers have under %d frames of speech, or singular statistics, and are not adapted: %s",
            len(speakers),
            KALDI_MIN_COUNT,
            some(speakers),
        )


def align_fmllr_job(
    corpus: Corpus,
    lang: LangDir,
    source: Path,
    options: AlignOptions,
    boost_silence: float,
    form: FmllrForm,
    target: Path,
) -> tuple[AlignmentTally, list[str]]:
    """Write `trans.N` and `ali.N.gz` in `target`. Return the second pass's tally, and the speakers not adapted."""
    system = load_system(source)
    first = TranscriptAligner(lang, system.tree, system.alignment_model, options, boost_silence)
    second = TranscriptAligner(lang, system.tree, system.model, options, boost_silence)
    estimator = FmllrEstimator(FmllrPlan(form, lang.silence_phones), system.alignment_model, system.model.gmms)
    with (
        archive_writer(target / f"trans.{corpus.number}", Writer.array) as write_transform,
        archive_writer(target / f"ali.{corpus.number}.gz", write_int_vector) as write_alignment,
    ):
        for speaker, own in corpus.speakers():
            aligned = first.align_all(own, own.features(system.pipeline))
            transform = estimator.estimate(speaker, (row[1:] for row in aligned))
            write_transform(speaker, transform)
            adapted = ((utt, apply_affine(features, transform)) for utt, features in own.features(system.pipeline))
            for utt, _, alignment in second.align_all(own, adapted):
                write_alignment(utt, alignment)
    return second.tally, estimator.unadapted
