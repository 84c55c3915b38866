"""Training on spliced and projected features, with LDA at the start and MLLT on the way."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import ClassVar

import numpy as np

from pyadapt.data.corpus import Corpus
from pyadapt.decoding.job_tables import read_alignments, with_alignments
from pyadapt.kaldi.files import write_array
from pyadapt.kaldi.model_dir import System
from pyadapt.model.acoustic import AcousticModel
from pyadapt.model.features.pipeline import FeaturePipeline, apply_affine
from pyadapt.model.stats import gaussian_posterior
from pyadapt.model.transitions import Transitions
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.console import log
from pyadapt.runtime.errors import PyadaptError
from pyadapt.training.lda import LdaStats, estimate_full_lda, estimate_lda
from pyadapt.training.loop import TrainingState
from pyadapt.training.mllt import MlltStats, estimate_mllt
from pyadapt.training.shard import Kind, Shard, weighted_chunks
from pyadapt.training.viterbi import Trainer, total


@dataclass(frozen=True)
class MlltTrainer(Trainer):
    """A pipeline with no matrix gets one from LDA. Silence counts in neither LDA nor MLLT."""

    rewritten: ClassVar[tuple[Kind, ...]] = ("features",)

    lda_dim: int = 40

    def prepare(self, source: System, pipeline: FeaturePipeline) -> FeaturePipeline:
        if pipeline.matrix is None:
            transitions = source.model.transitions
            arguments = pipeline, source.path, transitions, self.lang.silence_phones
            stats = total(self.out.jobs.run("lda_acc", accumulate_lda, self.parts, *arguments))
            if not stats.counts.any():
                raise PyadaptError(f"{source.path}: aligns no speech of {self.parts[0].path}; align this data first")
            pipeline = replace(pipeline, matrix=estimate_lda(stats, self.lda_dim).astype(np.float32))
            write_array(self.out.staged / "full.mat", estimate_full_lda(stats).astype(np.float32))
        return super().prepare(source, pipeline)

    def update_features(self, state: TrainingState, shards: list[Shard]) -> TrainingState:
        jobs, iteration, gmms = self.out.jobs, state.iteration, state.model.gmms
        stats = total(jobs.run(f"macc.{iteration}", accumulate_mllt, shards, state.model, self.lang.silence_phones))
        matrix, gain = estimate_mllt(stats, gmms)
        log.info("iteration %d: MLLT gains %.3f a frame", iteration, gain)
        jobs.run(f"rotate.{iteration}", rotate_features, shards, matrix, iteration)
        return replace(
            state,
            model=replace(state.model, gmms=gmms.with_means(gmms.means @ matrix.T)),
            pipeline=replace(state.pipeline, matrix=(matrix @ state.pipeline.matrix).astype(np.float32)),
        )


def accumulate_lda(
    corpus: Corpus, spliced: FeaturePipeline, ali_dir: Path, transitions: Transitions, silence_phones: list[int]
) -> LdaStats:
    stats = LdaStats.zeros(int(transitions.pdf_of.max()) + 1, spliced.output_dim(corpus.raw_dim))
    is_speech = ~np.isin(transitions.phone_of, silence_phones)
    alignments = read_alignments(ali_dir, corpus, transitions)
    for _, features, alignment in with_alignments(corpus.features(spliced), alignments, ali_dir):
        speech = is_speech[alignment]
        stats.add(features[speech], transitions.pdf_of[alignment[speech]])
    return stats


def accumulate_mllt(shard: Shard, model: AcousticModel, silence_phones: list[int]) -> MlltStats:
    stats, transitions = MlltStats.zeros(model.gmms), model.transitions
    is_speech = ~np.isin(transitions.phone_of, silence_phones)
    for _, pairs in shard.aligned_speakers():
        for features, pdfs in weighted_chunks(pairs, is_speech, transitions):
            stats.add(model.gmms, features, gaussian_posterior(model.gmms, features, pdfs))
    return stats


def rotate_features(shard: Shard, matrix: Array, version: int) -> None:
    with shard.at(version, "features").writer("features") as append:
        for batch in shard.batches():
            append(batch.mapped(lambda _, features: apply_affine(features, matrix)))
