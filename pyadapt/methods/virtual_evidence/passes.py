"""What jobs do in training with virtual evidence: constrain graphs by marks, count by forward-backward, and align."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from pyadapt.data.frame_clock import FrameClock
from pyadapt.data.labels.marks import Mark, Unit
from pyadapt.decoding.alignment.constraints import FrameConstraints
from pyadapt.decoding.alignment.forward_backward import ForwardBackward
from pyadapt.decoding.alignment.jobs import AlignmentTally, GraphAligner
from pyadapt.decoding.alignment.time_marks import AlignmentMarks
from pyadapt.decoding.alignment.units import PhoneNames, Problem, UnusableMarks, place_phone_marks, place_word_marks
from pyadapt.decoding.alignment.viterbi import AlignOptions
from pyadapt.decoding.graph.training import TrainingGraphCompiler
from pyadapt.decoding.job_tables import read_alignments, with_alignments
from pyadapt.kaldi.lang_dir import LangDir
from pyadapt.methods.virtual_evidence.constraints import EvidenceOptions, build_evidence
from pyadapt.model.acoustic import AcousticModel
from pyadapt.model.gmm import Gmms
from pyadapt.model.training_graph import TrainingGraph
from pyadapt.model.transitions import Transitions
from pyadapt.model.tree import Tree
from pyadapt.runtime.arrays import Array, on_grid
from pyadapt.runtime.console import log
from pyadapt.training.maximum_likelihood import MlStats
from pyadapt.training.passes import Share, joined_alignments
from pyadapt.training.shard import Batch, Shard


@dataclass(frozen=True)
class MarkedShare(Share):
    text: dict[str, list[str]]
    marks: dict[str, list[Mark]]


@dataclass(frozen=True)
class MarkedGraph:
    graph: TrainingGraph | None
    arrays: tuple[Array, ...] = ()  # those of the evidence, if there is any

    @property
    def evidence(self) -> FrameConstraints | None:
        return FrameConstraints(*self.arrays) if self.arrays else None


@dataclass
class MarkTally:
    marked: int = 0  # utterances whose marks are used
    labelled_frames: int = 0
    frames: int = 0
    problems: list[tuple[str, Problem]] = field(default_factory=list)


class EvidenceCompiler:
    def __init__(
        self, lang: LangDir, tree: Tree, transitions: Transitions, unit: Unit, options: EvidenceOptions
    ) -> None:
        self._compiler = TrainingGraphCompiler(lang.lexicon_fst(), tree, transitions)
        self._phones = PhoneNames.from_symbols(lang.phones, lang.optional_silence)
        self._lang, self._unit, self._options = lang, unit, options
        self.tally = MarkTally()

    def compile(self, utt: str, word_ids: Array, words: list[str], marks: list[Mark], frames: int) -> MarkedGraph:
        """With no usable marks, the graph alone."""
        self.tally.frames += frames
        phones = self._compiler.phone_graph(word_ids)
        if marks and phones.nodes:
            try:
                if self._unit == "word":
                    placed = place_word_marks(phones, words, self._respelled(marks, word_ids, words), self._phones)
                else:
                    placed = place_phone_marks(phones, marks, self._phones)
                graph = self._compiler.expand(placed.graph, word_ids)
                assert graph is not None  # the placed graph has a path
                evidence, labelled, problems = build_evidence(graph, placed, frames, self._options)
            except UnusableMarks as error:
                self.tally.problems.append((utt, error.problem))
            else:
                self.tally.marked += 1
                self.tally.labelled_frames += labelled
                self.tally.problems += [(utt, problem) for problem in problems]
                return MarkedGraph(graph, tuple(evidence))
        return MarkedGraph(self._compiler.expand(phones, word_ids))

    def _respelled(self, marks: list[Mark], word_ids: Array, words: list[str]) -> list[Mark]:
        """Aligners write the OOV word for a word outside the lexicon. Give such marks the transcript's spelling."""
        oov = self._lang.word_names[self._lang.oov]
        spellings = [word for word, number in zip(words, word_ids) if number == self._lang.oov]
        if sum(mark.label == oov for mark in marks) != len(spellings):
            return marks
        return [replace(mark, label=spellings.pop(0)) if mark.label == oov else mark for mark in marks]


def marks_from_alignments(
    share: MarkedShare, lang: LangDir, source: Path, transitions: Transitions, unit: Unit, clock: FrameClock
) -> dict[str, list[Mark]]:
    corpus, maker = share.corpus, AlignmentMarks(lang, transitions, clock, source)
    features = ((utt, corpus.raw_features(utt)) for utt in corpus.utt2spk)
    return {
        utt: maker.of(unit, utt, alignment, corpus.transcripts[utt], share.text[utt])
        for utt, _, alignment in with_alignments(features, read_alignments(source, corpus, transitions), source)
    }


def compile_evidence(
    share: MarkedShare, lang: LangDir, tree: Tree, transitions: Transitions, unit: Unit, options: EvidenceOptions
) -> MarkTally:
    compiler = EvidenceCompiler(lang, tree, transitions, unit, options)
    with share.shard.writer("graphs") as append:
        for batch in share.shard.batches():
            append(
                [
                    compiler.compile(
                        utt, share.corpus.transcripts[utt], share.text[utt], share.marks.get(utt, []), size
                    )
                    for utt, size in zip(batch.utterances, np.diff(batch.offsets).tolist())
                ]
            )
    return compiler.tally


def accumulate(shard: Shard, model: AcousticModel, options: AlignOptions) -> MlStats:
    search, stats = ForwardBackward(model.transitions, options), MlStats.zeros(model)
    for _, utterances in _batches(shard):
        for utt, marked, features in utterances:
            count_paths(stats, search, model.gmms, utt, marked, features)
    return stats


def count_paths(
    stats: MlStats, search: ForwardBackward, gmms: Gmms, utt: str, marked: MarkedGraph, features: Array
) -> None:
    if marked.graph is None:  # the last alignment reports it
        return
    paths = search.sum_paths(gmms, marked.graph, features, marked.evidence)
    if paths is None and marked.evidence is not None:
        paths = search.sum_paths(gmms, marked.graph, features)
    if paths is None:
        log.warning("%s is skipped: it is too short for its transcript, or too long to train without marks", utt)
        return
    stats.gaussians.add(gmms, features, paths.posterior)
    np.add.at(stats.transitions, marked.graph.transition_ids, on_grid(paths.arc_counts))


def align(shard: Shard, model: AcousticModel, lang: LangDir, options: AlignOptions) -> tuple[AlignmentTally, list[str]]:
    """Write the shard's alignments. Also return the utterances that aligned only without their marks."""
    aligner, freed = GraphAligner(lang, model, options), []
    with shard.writer("alignments") as append:
        for batch, utterances in _batches(shard):
            paths = []
            for utt, marked, features in utterances:
                path = aligner.align_graph(utt, marked.graph, features, marked.evidence)
                if path is None and marked.evidence is not None:
                    aligner.tally.failed.pop()
                    if (path := aligner.align_graph(utt, marked.graph, features)) is not None:
                        freed.append(utt)
                paths.append(path)
            append(joined_alignments(batch.offsets, paths))
    return aligner.tally, freed


def _batches(shard: Shard) -> Iterator[tuple[Batch, Iterator[tuple[str, MarkedGraph, Array]]]]:
    for batch, graphs in zip(shard.batches(), shard.records("graphs"), strict=True):
        yield batch, zip(batch.utterances, graphs, batch.split(batch.features))
