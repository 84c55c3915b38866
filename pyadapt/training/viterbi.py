"""Viterbi training over a corpus, from a flat start or from another model's alignments."""

import shutil
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from functools import reduce
from operator import iadd
from typing import ClassVar, TypeVar

import numpy as np

from pyadapt.data.corpus import Corpus
from pyadapt.decoding.alignment.jobs import report_alignment
from pyadapt.decoding.alignment.viterbi import AlignOptions
from pyadapt.decoding.job_tables import write_num_jobs
from pyadapt.kaldi.lang_dir import LangDir
from pyadapt.kaldi.model_dir import SYSTEM_FILES, System, copy_system
from pyadapt.kaldi.program_options import MFCC_SETTINGS
from pyadapt.model.acoustic import AcousticModel
from pyadapt.model.features.pipeline import FeaturePipeline
from pyadapt.model.topology import Hmm
from pyadapt.model.transitions import Transitions
from pyadapt.model.tree import Tree
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.console import log, some
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.workspace import Workspace
from pyadapt.training import passes
from pyadapt.training.loop import Schedule, TrainingState, run_em, write_trained
from pyadapt.training.maximum_likelihood import MlStats, single_gaussians
from pyadapt.training.shard import INITIAL, Kind, Shard
from pyadapt.training.tree.building import build_tree, leaf_moments, monophone_tree
from pyadapt.training.tree.events import ContextOptions
from pyadapt.training.tree.stats import TreeStats

T = TypeVar("T")

TRAINING_FILES = (*SYSTEM_FILES, "ali.*.gz", "trans.*", "fsts.*.gz")


@dataclass(frozen=True)
class Realignment:
    iterations: Collection[int]
    options: AlignOptions
    boost_silence: float
    first_beam: float  # for iteration 1


@dataclass(frozen=True)
class TreePlan:
    leaves: int
    context: ContextOptions
    cluster_threshold: float
    reuse: bool = False  # keep the source's tree


@dataclass(frozen=True)
class Trainer:
    """A subclass that re-estimates the features overrides `update_features`, and names what that rewrites."""

    rewritten: ClassVar[tuple[Kind, ...]] = ()

    out: Workspace
    parts: list[Corpus]
    lang: LangDir
    schedule: Schedule
    realignment: Realignment
    feature_iterations: Collection[int] = ()

    def train_flat(self, pipeline: FeaturePipeline) -> None:
        """The schedule's first Gaussians are one for each pdf."""
        tree = monophone_tree(self.lang.topology, self._covering(self.lang.sets, "sets.int"))
        schedule = replace(self.schedule, first_gaussians=tree.num_pdfs)
        state = run_em(self.out, schedule, lambda: self._start_flat(tree, pipeline), self._expect)
        self._report_unseen_phones(state)
        self.finish(state)

    def train_tree(self, source: System, plan: TreePlan, pipeline: FeaturePipeline) -> None:
        self._check_topology(source)
        self.finish(run_em(self.out, self.schedule, lambda: self._start_tree(source, plan, pipeline), self._expect))

    def prepare(self, source: System, pipeline: FeaturePipeline) -> FeaturePipeline:
        """Fill the shards with features and the source's alignments. Return the pipeline of those features."""
        self.out.jobs.run("features", passes.store_features, self.shares(), pipeline)
        self.store_alignments(source)
        return pipeline

    def update_features(self, state: TrainingState, shards: list[Shard]) -> TrainingState:
        """Write the version `state.iteration` of what is `rewritten`."""
        return state

    def finish(self, state: TrainingState, alignment_model: AcousticModel | None = None) -> None:
        self.out.jobs.run("write_ali", passes.write_alignments, self.shards(state.iteration), self.out.staged)
        write_trained(self.out, state, alignment_model)
        write_num_jobs(self.out.staged, len(self.parts))
        shutil.copyfile(self.lang.path / "phones.txt", self.out.staged / "phones.txt")
        copy_system(self.parts[0].path, self.out.staged, [MFCC_SETTINGS])  # for those who bring the model audio

    def shards(self, iteration: int = 0) -> list[Shard]:
        """As they are before this iteration."""
        changes: dict[Kind, Collection[int]] = dict.fromkeys(self.rewritten, self.feature_iterations)
        changes["alignments"] = self.realignment.iterations
        versions = {kind: max((i for i in at if i < iteration), default=INITIAL) for kind, at in changes.items()}
        return [Shard(self.out.scratch, part.number, len(part), versions) for part in self.parts]

    def source_shards(self) -> list[Shard]:
        return [shard.at(passes.SOURCE, "alignments") for shard in self.shards()]

    def shares(self, shards: list[Shard] | None = None) -> list[passes.Share]:
        return list(map(passes.Share, self.parts, shards or self.shards()))

    def store_alignments(self, source: System, shards: list[Shard] | None = None) -> None:
        shares, transitions = self.shares(shards or self.source_shards()), source.model.transitions
        found = sum(self.out.jobs.run("read_ali", passes.store_alignments, shares, source.path, transitions))
        self._report_usable(found, f"an alignment in {source.path}", "align this data first")

    def _report_usable(self, usable: int, need: str, fix: str) -> None:
        if not usable:
            raise PyadaptError(f"{self.parts[0].path}: no utterance has {need}; {fix}")
        if missing := sum(map(len, self.parts)) - usable:
            log.warning("%d utterances lack %s, and are left out at the start", missing, need)

    def _report_unseen_phones(self, state: TrainingState) -> None:
        """One name stands for a set of phones that share their pdfs. Noises that nobody made do no harm."""
        tuples = state.model.transitions.tuples
        seen = {*tuples[(state.occupancy[tuples[:, 2:]] > 0).any(axis=1), 0].tolist(), *self.lang.silence_phones}
        names = {number: name for name, number in self.lang.phones.items()}
        if unseen := [names[phones[0]] for phones in self.lang.sets if seen.isdisjoint(phones)]:
            log.warning(
                "%d phones get no frames, so words with them will go wrong: %s; add speech that has them",
                len(unseen),
                some(unseen, 20),
            )

    def _flat_state(self, tree: Tree, pipeline: FeaturePipeline) -> TrainingState:
        moments: Array = total(self.out.jobs.run("features", passes.store_features, self.shares(), pipeline))
        gmms = single_gaussians(np.repeat(moments, tree.num_pdfs, axis=0))
        model = AcousticModel(Transitions.from_tree(self.lang.topology, tree), gmms)
        return TrainingState(0, model, tree, pipeline, np.zeros(tree.num_pdfs))

    def _start_flat(self, tree: Tree, pipeline: FeaturePipeline) -> TrainingState:
        state = self._flat_state(tree, pipeline)
        jobs, transitions = self.out.jobs, state.model.transitions
        self._compile_graphs(tree, transitions)
        aligned = sum(jobs.run("align.0", passes.align_equally, self.shards(), transitions))
        self._report_usable(aligned, "enough frames for the transcript", "check text, the lexicon and the topology")
        return state

    def _start_tree(self, source: System, plan: TreePlan, pipeline: FeaturePipeline) -> TrainingState:
        jobs, lang, old = self.out.jobs, self.lang, source.model.transitions
        pipeline = self.prepare(source, pipeline)
        tree, moments = self._tree_and_moments(source, plan)
        transitions = Transitions.from_tree(lang.topology, tree)
        if unseen := np.flatnonzero(moments[:, 0] == 0).tolist():
            phones = transitions.tuples[np.isin(transitions.tuples[:, 2:], unseen).any(axis=1), 0]
            names = [name for name, phone in lang.phones.items() if phone in phones]
            log.warning("%d pdfs have no frames; they belong to the phones %s", len(unseen), some(names))
        jobs.run("convert", passes.convert_alignments, self.source_shards(), old, transitions, tree)
        if self.realignment.iterations:
            self._compile_graphs(tree, transitions)
        return TrainingState(1, AcousticModel(transitions, single_gaussians(moments)), tree, pipeline, moments[:, 0])

    def _compile_graphs(self, tree: Tree, transitions: Transitions) -> None:
        arguments = self.lang, tree, transitions, self.out.staged
        self.out.jobs.run("compile_graphs", passes.compile_graphs, self.shares(), *arguments)

    def _tree_and_moments(self, source: System, plan: TreePlan) -> tuple[Tree, Array]:
        lang, context, ignoring_context = self.lang, plan.context, self.lang.context_independent
        if plan.reuse:
            context, ignoring_context = ContextOptions(source.tree.context_width, source.tree.central_position), []
        counted = self.out.jobs.run(
            "acc_tree", passes.count_contexts, self.source_shards(), source.model.transitions, context, ignoring_context
        )
        stats = TreeStats.total(filter(None, counted))
        assert stats is not None  # some utterance has an alignment
        if plan.reuse:
            return source.tree, leaf_moments(source.tree, stats)
        self._covering([root.phones for root in lang.roots], "roots.int")
        sets, extra = self._covering(lang.sets, "sets.int"), lang.extra_questions
        tree = build_tree(stats, context, lang.topology, lang.roots, sets, extra, plan.leaves, plan.cluster_threshold)
        log.info("the tree has %d leaves, from %d states in context", tree.num_pdfs, len(stats.events))
        return tree, leaf_moments(tree, stats)

    def _expect(self, state: TrainingState) -> tuple[TrainingState, MlStats]:
        iteration, stats = state.iteration, None
        shards = self.shards(iteration)
        self._discard_replaced(iteration)
        if iteration in self.realignment.iterations:
            shards = [shard.at(iteration, "alignments") for shard in shards]
            stats = self._realign(state, shards)
        if iteration in self.feature_iterations:
            state, stats = self.update_features(state, shards), None
        if stats is None:
            stats = total(
                self.out.jobs.run(f"acc.{iteration}", passes.accumulate, self.shards(iteration + 1), state.model)
            )
        return state, stats

    def _realign(self, state: TrainingState, shards: list[Shard]) -> MlStats:
        plan, tallies, stats = self.realignment, [], MlStats.zeros(state.model)
        options = replace(plan.options, beam=plan.first_beam) if state.iteration == 1 else plan.options
        for tally, share in self.out.jobs.run(
            f"align.{state.iteration}", passes.realign, shards, state.model, self.lang, options, plan.boost_silence
        ):
            tallies.append(tally)
            stats += share
        is_last = not any(state.iteration < later < self.schedule.iterations for later in plan.iterations)
        if is_last or not stats.gaussians.frames:
            report_alignment(tallies, self.parts[0].path)
        return stats

    def _discard_replaced(self, iteration: int) -> None:
        """The checkpoint of the iteration before has made its inputs needless."""
        for old, new in zip(self.shards(iteration - 1), self.shards(iteration)):
            for kind, version in old.versions.items():
                if version != new.versions[kind]:
                    old.discard(kind)

    def _covering(self, phone_sets: list[list[int]], name: str) -> list[list[int]]:
        if sorted(phone for phones in phone_sets for phone in phones) != self.lang.topology.phones:
            raise PyadaptError(
                f"{self.lang.path / 'phones' / name}: must list each phone of {self.lang.path / 'topo'} once; "
                "make the two agree"
            )
        return phone_sets

    def _check_topology(self, source: System) -> None:
        ours, theirs = self.lang.topology, source.model.transitions.topology
        if ours.phones != theirs.phones or any(_shape(ours.hmm(p)) != _shape(theirs.hmm(p)) for p in ours.phones):
            raise PyadaptError(
                f"{self.lang.path / 'topo'} and {source.path / 'final.mdl'} disagree on the states of the HMMs; "
                "align with a model of this topology, starting from train_mono.sh"
            )


def total(results: Iterable[T]) -> T:
    """The sum of the jobs' statistics."""
    return reduce(iadd, results)


def _shape(hmm: Hmm) -> list[tuple[int, int, list[int]]]:
    return [(state.forward_class, state.loop_class, [to for to, _ in state.transitions]) for state in hmm]
