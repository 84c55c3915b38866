"""Training on features from CPDA, LPDA or LPP: sample frames, estimate the projection, then train with MLLT."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np

from pyadapt.data.corpus import Corpus
from pyadapt.data.subsets import shuffled
from pyadapt.decoding.job_tables import read_alignments, with_alignments
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.kaldi.lang_dir import LangDir
from pyadapt.kaldi.model_dir import System
from pyadapt.methods.cpda.embedding import Embedding, EmbeddingPlan, estimate_embedding
from pyadapt.methods.cpda.frames import Frames, class_whitening
from pyadapt.model.features.pipeline import FeaturePipeline
from pyadapt.model.transitions import Transitions
from pyadapt.runtime.arrays import Array, seeded, unit_rows
from pyadapt.runtime.console import log
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.tsv import write_tsv
from pyadapt.scoring.plots import write_line_chart
from pyadapt.training.lda import LdaStats
from pyadapt.training.lda_mllt import MlltTrainer
from pyadapt.training.viterbi import total

Classes = Literal["tied", "monophone"]

ASCENT_FILES = ("ascent.tsv", "ascent_*.svg")


@dataclass(frozen=True)
class SamplePlan:
    classes: Classes = "tied"
    silence_per_speech: float = 0.25  # most frames of silence for each of speech
    max_frames: int = 100_000
    held_out_share: float = 0.15


@dataclass(frozen=True, kw_only=True)
class CpdaTrainer(MlltTrainer):
    data: DataDir
    sample: SamplePlan
    embedding: EmbeddingPlan

    def prepare(self, source: System, pipeline: FeaturePipeline) -> FeaturePipeline:
        plan, is_cpda = self.embedding, self.embedding.method == "cpda"
        sources = _source_numbers(self.data)
        frames, totals = self._sample_frames(source, pipeline, sources)
        held_out = None
        if is_cpda and plan.max_steps and self.sample.held_out_share:
            held = np.isin(frames.sources, self._held_out_sources(sources, set(frames.sources.tolist())))
            if held.any():
                frames, held_out = frames.take(~held), frames.take(held)
            else:
                log.warning("one speaker or group leaves none to hold out, so CPDA keeps its start")
                plan = replace(plan, max_steps=0)
        found = estimate_embedding(frames, held_out, plan, totals)
        projection = found.projection.astype(np.float32)
        scale = class_whitening(frames.projected(projection, is_cpda).statistics()).astype(np.float32)
        if not is_cpda:
            return super().prepare(source, replace(pipeline, matrix=scale @ projection))
        if found.steps:
            log.info("CPDA keeps step %d of %d", found.chosen, len(found.steps) - 1)
            _write_ascent(self.out.staged, found)
        return super().prepare(source, replace(pipeline, unit_projection=projection, matrix=scale))

    def _sample_frames(
        self, source: System, spliced: FeaturePipeline, sources: dict[str, int]
    ) -> tuple[Frames, LdaStats | None]:
        """The frames for the graphs and, for a start from LDA, the statistics of all that they were drawn from."""
        transitions = source.model.transitions
        silent = np.isin(transitions.phone_of, self.lang.silence_phones)
        labels = Labels(source.path, transitions, _classes_by_id(transitions, self.lang, self.sample), silent)
        speech, silence = total(self.out.jobs.run("count_frames", count_frames, self.parts, labels)).tolist()
        if not speech:
            raise PyadaptError(f"{source.path}: aligns no speech of {self.data.path}; align this data first")
        used = min(silence, self.sample.silence_per_speech * speech)
        shares = used / max(silence, 1), self.sample.max_frames / (speech + used)
        arguments = labels, spliced, sources, *shares, self.embedding.start == "lda"
        frames, totals = zip(*self.out.jobs.run("sample", sample_frames, self.parts, *arguments))
        return Frames.joined(frames), totals[0] and total(totals)

    def _held_out_sources(self, sources: dict[str, int], sampled: set[int]) -> list[int]:
        group_of = {sources[utt]: group for utt, group in self.data.utt2group.items() if sources[utt] in sampled}
        groups = shuffled(set(group_of.values()))
        held = set(groups[: min(max(round(self.sample.held_out_share * len(groups)), 1), len(groups) - 1)])
        return [source for source, group in group_of.items() if group in held]


@dataclass(frozen=True)
class Labels:
    ali_dir: Path
    transitions: Transitions
    class_of: Array  # by transition id
    silent: Array  # the same

    def alignments(self, corpus: Corpus) -> dict[str, Array]:
        return read_alignments(self.ali_dir, corpus, self.transitions)


def count_frames(corpus: Corpus, labels: Labels) -> Array:
    """Of speech, and of silence."""
    counts = (np.bincount(labels.silent[ids], minlength=2) for ids in labels.alignments(corpus).values())
    return sum(counts, np.zeros(2, np.int64))


def sample_frames(
    corpus: Corpus,
    labels: Labels,
    spliced: FeaturePipeline,
    sources: dict[str, int],
    silence_share: float,
    share: float,
    with_totals: bool,
) -> tuple[Frames, LdaStats | None]:
    """Speech and `silence_share` of the silence are usable, and `share` of what is usable is drawn."""
    no_labels, dim = np.empty(0, np.int32), spliced.output_dim(corpus.raw_dim)
    parts = [Frames(np.empty((0, dim), np.float32), no_labels, no_labels)]
    totals = LdaStats.zeros(int(labels.class_of.max()) + 1, dim) if with_totals else None
    for utt, features, ids in with_alignments(corpus.features(spliced), labels.alignments(corpus), labels.ali_dir):
        draws, classes = seeded(0, utt).random((2, len(ids))), labels.class_of[ids]
        usable = ~labels.silent[ids] | (draws[1] < silence_share)
        if totals:
            totals.add(unit_rows(features[usable]), classes[usable])
        own = Frames(features, classes, np.full(len(ids), sources[utt], np.int32))
        parts.append(own.take(usable & (draws[0] < share)))
    return Frames.joined(parts), totals


def _source_numbers(data: DataDir) -> dict[str, int]:
    names = data.utterance_map(data.path / "utt2uniq") if data.has("utt2uniq") else {utt: utt for utt in data.utt2spk}
    numbers: dict[str, int] = {}
    return {utt: numbers.setdefault(name, len(numbers)) for utt, name in names.items()}


def _classes_by_id(transitions: Transitions, lang: LangDir, plan: SamplePlan) -> Array:
    classes = transitions.pdf_of
    if plan.classes == "monophone":  # a phone's forms at the start, inside and at the end of words are one set
        first_of_set = {phone: phones[0] for phones in lang.sets for phone in phones}
        phones = [first_of_set.get(phone, phone) for phone in transitions.phone_of.tolist()]
        classes = np.unique(np.column_stack([phones, transitions.hmm_state_of]), axis=0, return_inverse=True)[1].ravel()
    return classes.astype(np.int32)


def _write_ascent(directory: Path, found: Embedding) -> None:
    objectives = {number: step.objective for number, step in enumerate(found.steps)}
    errors = {n: 100 * step.held_out_error for n, step in enumerate(found.steps) if step.held_out_error is not None}
    rows = [
        (number, f"{value:.5f}", f"{errors[number]:.2f}" if errors else "", "yes" if number == found.chosen else "no")
        for number, value in objectives.items()
    ]
    write_tsv(directory / "ascent.tsv", ("step", "objective", "held_out_frame_error", "kept"), rows)
    write_line_chart(directory / "ascent_objective.svg", {"training": objectives}, "ascent step", "objective F")
    if errors:
        write_line_chart(directory / "ascent_held_out.svg", {"held out": errors}, "ascent step", "frame error, %")
