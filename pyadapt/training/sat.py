"""Speaker-adaptive training: the model learns from features that each speaker's fMLLR transform has normalised."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import ClassVar

import numpy as np

from pyadapt.decoding.job_tables import has_transforms, read_transforms
from pyadapt.kaldi.model_dir import System, copy_system
from pyadapt.kaldi.stream import Writer
from pyadapt.kaldi.tables import archive_writer
from pyadapt.model.acoustic import AcousticModel
from pyadapt.model.features.pipeline import FeaturePipeline, apply_affine
from pyadapt.model.stats import GmmStats, gaussian_posterior
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.errors import PyadaptError
from pyadapt.training import passes
from pyadapt.training.fmllr import FmllrForm, compose, identity_transform
from pyadapt.training.fmllr_alignment import FmllrEstimator, FmllrPlan, report_unadapted
from pyadapt.training.loop import TrainingState
from pyadapt.training.maximum_likelihood import update_gmms
from pyadapt.training.shard import INITIAL, Kind, Shard, batched
from pyadapt.training.viterbi import Trainer, total


@dataclass(frozen=True)
class SatTrainer(Trainer):
    rewritten: ClassVar[tuple[Kind, ...]] = ("features", "transforms")

    form: FmllrForm = "full"
    silence_weight: float = 0.0

    @property
    def _plan(self) -> FmllrPlan:
        return FmllrPlan(self.form, self.lang.silence_phones, self.silence_weight)

    def prepare(self, source: System, pipeline: FeaturePipeline) -> FeaturePipeline:
        """Transforms come from the source directory, or else from its model and alignments."""
        jobs = self.out.jobs
        copy_system(source.path, self.out.staged, ["full.mat"])
        if has_transforms(source.path):
            jobs.run("read_trans", store_transforms, self.shares(), source.path, source.model.gmms.dim)
            jobs.run("features", passes.store_features, self.shares(), pipeline, source.path)
            self.store_alignments(source)
            return pipeline
        unadapted = [shard.at(passes.SOURCE, *self.rewritten) for shard in self.source_shards()]
        jobs.run("features", passes.store_features, self.shares(unadapted), pipeline)
        self.store_alignments(source, unadapted)
        lists = jobs.run("fmllr.0", adapt_speakers, unadapted, source.model, self._plan, INITIAL)
        report_unadapted([speaker for speakers in lists for speaker in speakers])
        return pipeline

    def update_features(self, state: TrainingState, shards: list[Shard]) -> TrainingState:
        self.out.jobs.run(f"fmllr.{state.iteration}", adapt_speakers, shards, state.model, self._plan, state.iteration)
        return state

    def finish(self, state: TrainingState, alignment_model: AcousticModel | None = None) -> None:
        jobs, shards, model = self.out.jobs, self.shards(state.iteration), state.model
        jobs.run("write_trans", write_transforms, shards, self.out.staged)
        stats = total(jobs.run("acc_alimdl", accumulate_unadapted, self.shares(shards), model, state.pipeline))
        super().finish(state, replace(model, gmms=update_gmms(model.gmms, stats, remove=False)))


def store_transforms(share: passes.Share, directory: Path, dim: int) -> None:
    matrices = read_transforms(directory, share.corpus).matrices
    if by_utterance := [utt for utt, speaker in share.corpus.utt2spk.items() if utt != speaker and utt in matrices]:
        raise PyadaptError(
            f"{directory}: trans.* is keyed by utterance, as in '{by_utterance[0]}', where speakers are expected; "
            "run align_fmllr.sh on this data"
        )
    square = {speaker for speaker, matrix in matrices.items() if matrix.shape == (dim, dim)}
    with share.shard.writer("transforms") as append:
        for speaker, matrix in matrices.items():
            append((speaker, np.pad(matrix, ((0, 0), (0, 1))) if speaker in square else matrix))


def adapt_speakers(shard: Shard, model: AcousticModel, plan: FmllrPlan, version: int) -> list[str]:
    """Estimate a further transform for each speaker, and write that version of features and transforms. Return the
    speakers that had too little speech."""
    estimator, identity = FmllrEstimator(plan, model, model.gmms), identity_transform(model.gmms.dim)
    further = {speaker: estimator.estimate(speaker, pairs) for speaker, pairs in shard.aligned_speakers()}
    earlier: dict[str, Array] = {} if version == INITIAL else dict(shard.records("transforms"))
    speakers: set[str] = set()
    updated = shard.at(version, "features", "transforms")
    with updated.writer("features") as append:
        for batch in shard.batches():
            append(batch.mapped(lambda speaker, features: apply_affine(features, further.get(speaker, identity))))
            speakers.update(batch.speakers)
    with updated.writer("transforms") as append:
        for speaker in speakers:
            append((speaker, compose(further.get(speaker, identity), earlier.get(speaker, identity))))
    return estimator.unadapted


def write_transforms(shard: Shard, directory: Path) -> None:
    with archive_writer(directory / f"trans.{shard.number}", Writer.array) as write:
        for speaker, matrix in sorted(dict(shard.records("transforms")).items()):
            write(speaker, matrix.astype(np.float32))


def accumulate_unadapted(share: passes.Share, model: AcousticModel, pipeline: FeaturePipeline) -> GmmStats:
    """Features with no transform, counted under the posteriors of those with one: statistics for `final.alimdl`."""
    stats = GmmStats.zeros(model.gmms)
    unadapted = batched(share.corpus.features(pipeline), share.corpus.utt2spk)
    for (batch, alignments), plain in zip(share.shard.aligned_batches(), unadapted, strict=True):
        pdfs = passes.aligned_frames(alignments).mapped(model.transitions.pdf_of)
        stats.add_gaussians(plain.features, gaussian_posterior(model.gmms, batch.features, pdfs))
    return stats
