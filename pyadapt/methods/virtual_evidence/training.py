"""Forward-backward training, in which time marks limit the unit that each frame may belong to."""

from dataclasses import dataclass, replace

from pyadapt.data.labels.marks import Mark, Unit
from pyadapt.decoding.alignment.jobs import report_alignment
from pyadapt.decoding.alignment.units import Problem
from pyadapt.kaldi.model_dir import System
from pyadapt.methods.virtual_evidence import passes
from pyadapt.methods.virtual_evidence.constraints import EvidenceOptions
from pyadapt.model.acoustic import AcousticModel
from pyadapt.model.features.pipeline import FeaturePipeline
from pyadapt.model.tree import Tree
from pyadapt.runtime import bundle
from pyadapt.runtime.console import log
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.tsv import write_tsv
from pyadapt.training.loop import TrainingState
from pyadapt.training.maximum_likelihood import MlStats
from pyadapt.training.viterbi import Trainer, TreePlan, total

PROBLEMS_FILE = "label_problems.tsv"
_PROBLEMS_SHOWN = 5


@dataclass(frozen=True, kw_only=True)
class VeTrainer(Trainer):
    """`realignment` has no iterations: its options are those of forward-backward and of the last alignment."""

    unit: Unit
    evidence: EvidenceOptions
    text: dict[str, list[str]]
    marks: dict[str, list[Mark]]

    def with_marks_of(self, source: System) -> "VeTrainer":
        """Section 5.1: the alignments of a first pass are the full labels."""
        settings = self.lang, source.path, source.model.transitions, self.unit, self.evidence.clock
        found = self.out.jobs.run("marks", passes.marks_from_alignments, self._marked_shares(), *settings)
        return replace(self, marks={utt: marks for share in found for utt, marks in share.items()})

    def finish(self, state: TrainingState, alignment_model: AcousticModel | None = None) -> None:
        settings = state.model, self.lang, self.realignment.options
        tallies, freed = zip(*self.out.jobs.run("align", passes.align, self.shards(), *settings))
        report_alignment(tallies, self.parts[0].path)
        cause = "no path through the HMMs keeps to these marks"
        late = [(utt, Problem(self.marks[utt][0].where, cause, relaxed=False)) for share in freed for utt in share]
        _warn_of(late)
        rows = (
            (utt, problem.where, "relaxed" if problem.relaxed else "sequence", problem.cause)
            for utt, problem in bundle.load(self.out.scratch / "problems") + late
        )
        write_tsv(self.out.staged / PROBLEMS_FILE, ("utterance", "where", "action", "cause"), rows)
        super().finish(state, alignment_model)

    def _marked_shares(self) -> list[passes.MarkedShare]:
        return [
            passes.MarkedShare(
                part,
                shard,
                {utt: self.text[utt] for utt in part.utt2spk},
                {utt: self.marks[utt] for utt in part.utt2spk if utt in self.marks},
            )
            for part, shard in zip(self.parts, self.shards())
        ]

    def _start_flat(self, tree: Tree, pipeline: FeaturePipeline) -> TrainingState:
        return self._with_evidence(self._flat_state(tree, pipeline))

    def _start_tree(self, source: System, plan: TreePlan, pipeline: FeaturePipeline) -> TrainingState:
        return self._with_evidence(super()._start_tree(source, plan, pipeline))

    def _with_evidence(self, state: TrainingState) -> TrainingState:
        settings = self.lang, state.tree, state.model.transitions, self.unit, self.evidence
        tallies = list(self.out.jobs.run("evidence", passes.compile_evidence, self._marked_shares(), *settings))
        problems = [problem for tally in tallies for problem in tally.problems]
        marked = sum(tally.marked for tally in tallies)
        if problems and not marked:
            first = problems[0][1]
            raise PyadaptError(
                f"{first.where}: {first.cause}, and no other utterance has usable marks; "
                f"check that they are {self.unit}s of this data, or change --unit or --tier"
            )
        bundle.save(self.out.scratch / "problems", problems)
        _warn_of(problems)
        if marked:
            labelled = sum(tally.labelled_frames for tally in tallies) / sum(tally.frames for tally in tallies)
            utterances = sum(map(len, self.parts))
            log.info(
                "%d of %d utterances have marks; %.1f%% of frames have no label",
                marked,
                utterances,
                100 - 100 * labelled,
            )
        return state

    def _expect(self, state: TrainingState) -> tuple[TrainingState, MlStats]:
        settings = state.model, self.realignment.options
        stats = total(self.out.jobs.run(f"acc.{state.iteration}", passes.accumulate, self.shards(), *settings))
        if not stats.gaussians.frames:
            raise PyadaptError(
                f"{self.parts[0].path}: every utterance is too short for its transcript, or too long to train without "
                "marks; check text and the topology, or give --labels or segments"
            )
        return state, stats


def _warn_of(problems: list[tuple[str, Problem]]) -> None:
    for utt, problem in sorted(problems, key=lambda each: each[1].relaxed)[:_PROBLEMS_SHOWN]:
        outcome = "" if problem.relaxed else f"; {utt} is trained from its sequence"
        log.warning("%s: %s%s", problem.where, problem.cause, outcome)
    if problems:
        relaxed = sum(problem.relaxed for _, problem in problems)
        log.warning(
            "%d marks were relaxed, and %d utterances with marks are trained from their sequence; %s lists them",
            relaxed,
            len(problems) - relaxed,
            PROBLEMS_FILE,
        )
