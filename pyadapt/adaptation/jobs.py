"""The jobs of `adapt`: from transcribed speech, or from statistics."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from pyadapt.adaptation.adapter import Adapter
from pyadapt.adaptation.aligned_data import make_setup
from pyadapt.adaptation.directory import Entry, ShardWriter
from pyadapt.adaptation.labelling import TranscriptLabels
from pyadapt.adaptation.registry import method_class
from pyadapt.adaptation.speaker_stats import read_speaker_stats
from pyadapt.data.corpus import Corpus
from pyadapt.decoding.alignment.viterbi import AlignOptions
from pyadapt.decoding.job_tables import read_job_tables
from pyadapt.kaldi.lang_dir import LangDir
from pyadapt.kaldi.model_dir import System, load_system
from pyadapt.kaldi.tables import read_matrix
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.console import tick
from pyadapt.runtime.errors import PyadaptError
from pyadapt.training.discriminative.rivals import RivalFinder, RivalPlan


@dataclass(frozen=True)
class AdaptationPlan:
    """What the user asked for. It travels to jobs."""

    methods: tuple[str, ...]
    flags: dict[str, Any] = field(default_factory=dict)  # settings that differ from the methods' defaults
    prior_dir: Path | None = None
    silence_weight: float | None = None
    passes: int = 1
    per_utterance: bool = False

    def adapter(self, system: System, silence_phones: list[int]) -> Adapter:
        """Stops if a prior is missing, or belongs to another model."""
        setup = make_setup(system, silence_phones, self.prior_dir, self.silence_weight)
        for kind in map(method_class, self.methods):
            if kind.needs_prior:
                setup.prior(kind.needs_prior, kind.prior_step)
        if self.prior_dir and not setup.priors:
            raise PyadaptError(f"{self.prior_dir}: holds no prior; name the output of a step such as train_auto.sh")
        return Adapter(setup, self.methods, self.flags, self.passes)

    def units(self, corpus: Corpus, system: System) -> Iterator[tuple[str, dict[str, Array]]]:
        """Each speaker, or each utterance, with its features."""
        for speaker, own in corpus.speakers():
            if not self.per_utterance:
                yield speaker, dict(own.features(system.pipeline))
                continue
            missing = dict.fromkeys(own.utt2spk)
            for utt, features in own.features(system.pipeline):
                del missing[utt]
                yield utt, {utt: features}
            yield from ((utt, {}) for utt in missing)


@dataclass(frozen=True)
class StatsJob:
    number: int
    targets: dict[str, str]  # by speaker

    def __len__(self) -> int:
        return len(self.targets)


def adapt_to_transcripts(
    corpus: Corpus,
    model_dir: Path,
    lang: LangDir,
    plan: AdaptationPlan,
    alignment: AlignOptions,
    max_misfit: float,
    rivals: RivalPlan,
    output: Path,
) -> tuple[list[Entry], int]:
    """The job's speakers, and how many alignments succeeded."""
    system = load_system(model_dir)
    adapter, labels = plan.adapter(system, lang.silence_phones), TranscriptLabels(system, lang, alignment, max_misfit)
    setup = replace(adapter.setup, find_rivals=RivalFinder(rivals, lang, system, corpus.number))
    adapter = replace(adapter, setup=setup)
    shards = ShardWriter(output, corpus.number, system.model.fingerprint)
    for key, features in plan.units(corpus, system):
        shards.add(key, adapter.adapt(labels.of(features, corpus.transcripts))[0])
    return shards.finish(), labels.aligned


def adapt_to_stats(
    job: StatsJob, model_dir: Path, lang: LangDir, plan: AdaptationPlan, transform_dir: Path | None, output: Path
) -> list[Entry]:
    system = load_system(model_dir)
    adapter, dim = plan.adapter(system, lang.silence_phones), system.model.gmms.dim
    transforms = read_job_tables(transform_dir, "trans.{}", read_matrix, job.targets) if transform_dir else {}
    shards = ShardWriter(output, job.number, system.model.fingerprint)
    for speaker, stats in read_speaker_stats(job.targets, system):
        transform = transforms.get(speaker)
        if transform_dir and (
            transform is None or transform.shape != (dim, dim + 1) or not np.isfinite(transform).all()
        ):
            raise PyadaptError(
                f"{transform_dir}: trans.* has no finite {dim} by {dim + 1} transform for speaker '{speaker}'; "
                "statistics need this model's transforms, keyed by speaker and not by utterance"
            )
        shards.add(speaker, adapter.adapt_to_totals(stats, transform)[0])
        tick()
    return shards.finish()
