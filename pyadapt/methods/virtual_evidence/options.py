"""The options of training with virtual evidence, and one training by them."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from pyadapt.data.corpus import split_corpus
from pyadapt.data.frame_clock import read_frame_clock
from pyadapt.data.labels.marks import Unit
from pyadapt.data.labels.reader import read_labels
from pyadapt.decoding.alignment.jobs import align_job, report_alignment
from pyadapt.decoding.alignment.units import PhoneNames
from pyadapt.decoding.alignment.viterbi import AlignOptions
from pyadapt.decoding.job_tables import read_alignments, write_num_jobs
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.kaldi.lang_dir import LangDir
from pyadapt.kaldi.model_dir import System, copy_system, load_system
from pyadapt.kaldi.program_options import parse_program_options
from pyadapt.methods.virtual_evidence.constraints import EvidenceOptions
from pyadapt.methods.virtual_evidence.curve_files import read_classes
from pyadapt.methods.virtual_evidence.score_curves import Curves
from pyadapt.methods.virtual_evidence.training import PROBLEMS_FILE, VeTrainer
from pyadapt.model.features.cmvn import CmvnOptions
from pyadapt.model.features.context import DeltaOptions
from pyadapt.model.features.pipeline import FeaturePipeline
from pyadapt.runtime.console import log
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.options import JobOptions, option
from pyadapt.runtime.workspace import Workspace, open_workspace
from pyadapt.training.loop import Schedule
from pyadapt.training.tree.events import ContextOptions
from pyadapt.training.viterbi import TRAINING_FILES, Realignment, TreePlan

VE_FILES = (*TRAINING_FILES, PROBLEMS_FILE)

PAPER_DROP_FRAMES = {"word": 36, "phone": 8}  # section 4

_MONOPHONE_GAUSSIANS = 1000
_GAUSSIANS_PER_LEAF = 5
_POWER = 0.25


@dataclass(frozen=True, kw_only=True)
class VeSettings(JobOptions):
    labels: Path | None = option(
        None, "time marks: a CTM, TextGrid, Audacity, TIMIT or Lhotse file, or a folder of them"
    )
    unmarked: Literal["unknown", "silence"] = option("unknown", "what lies between marks; silence for full labels")
    ali_dir: Path | None = option(None, "a first pass, as alignments or a model: the tree's source, and the labels'")
    classes: Path | None = option(None, "file with a unit and its class on each line")
    leaves: int = option(0, "most leaves of a triphone tree; 0 trains monophones", low=0)
    gaussians: int | None = option(None, "Gaussians to aim for; by default 1000, or 5 for each leaf", low=1)
    num_iters: int = option(60, "most iterations of training", low=1)
    max_iter_inc: int = option(30, "last iteration that adds Gaussians", low=1)
    tolerance: float = option(0.02, "after that, stop when the log-likelihood of a frame gains less", low=0)
    beam: float = option(150.0, "beam for forward-backward, in unscaled log-likelihood", low=0)
    delta_opts: str = option("", "--delta-order and --delta-window, as for add-deltas")


def nested_workspace(out: Workspace, name: str, cmd: str) -> AbstractContextManager[Workspace]:
    """For a directory that a step makes on its way. It lasts as long as the step's scratch."""
    return open_workspace(out.scratch / name, "nested", cmd=cmd, log_dir=out.jobs.log_dir / name)


class VeTraining:
    """Reads and checks the inputs once, for any number of trainings."""

    def __init__(
        self,
        options: VeSettings,
        data: Path,
        lang: Path,
        directory: Path,
        *,
        unit: Unit,
        tier: str | None,
        cmvn: Callable[[System | None], CmvnOptions],
    ) -> None:
        if options.ali_dir and options.labels and not options.leaves:
            raise PyadaptError(
                "monophones start flat, so --ali-dir has no use beside --labels; drop it, or add --leaves"
            )
        if options.ali_dir and options.ali_dir.resolve() == directory.resolve():
            raise PyadaptError(f"{directory}: is both --ali-dir and <dir>; name a new directory for the model")
        self._options, self.data, self.lang = options, DataDir(data), LangDir(lang)
        self._unit = unit
        self._source = load_system(options.ali_dir) if options.ali_dir else None
        if self._source:
            self.lang.check_phones(self._source.path)
        deltas = parse_program_options(options.delta_opts, DeltaOptions(), "--delta-opts")
        self._pipeline = FeaturePipeline(cmvn(self._source), deltas)
        self._marks = read_labels(options.labels, self.data, unit, tier) if options.labels else {}
        self._parts = split_corpus(self.data, options.nj, self.lang.encode(self.data.text))
        phones = PhoneNames.from_symbols(self.lang.phones, []).names.values()
        units = set(self.lang.words if unit == "word" else phones)
        self.classes = read_classes(options.classes, units, unit) if options.classes else {}

    def train(self, out: Workspace, curves: Curves, drop_frames: int) -> None:
        options = self._options
        gaussians = options.gaussians or options.leaves * _GAUSSIANS_PER_LEAF or _MONOPHONE_GAUSSIANS
        first = min(options.leaves, gaussians)
        schedule = Schedule(options.num_iters, first, gaussians, options.max_iter_inc, _POWER, options.tolerance)
        trainer = VeTrainer(
            out,
            self._parts,
            self.lang,
            schedule,
            Realignment((), AlignOptions(options.beam, math.inf, 1.0, 1.0, 1.0), 1.0, options.beam),
            unit=self._unit,
            evidence=EvidenceOptions(curves, read_frame_clock(self.data), options.unmarked == "silence", drop_frames),
            text=self.data.text,
            marks=self._marks,
        )
        source = self._aligned(self._source, out) if self._source else None
        if source and not options.labels:
            trainer = trainer.with_marks_of(source)
        if options.leaves:
            plan = TreePlan(options.leaves, ContextOptions(), cluster_threshold=-1.0)
            trainer.train_tree(source or self._monophones(trainer), plan, self._pipeline)
        else:
            trainer.train_flat(self._pipeline)

    def _aligned(self, source: System, out: Workspace) -> System:
        """`source` if it has alignments of most of the data, or else a copy that does."""
        parts = self._parts
        if (source.path / "ali.1.gz").exists():
            found = sum(len(read_alignments(source.path, part, source.model.transitions)) for part in parts)
            if 2 * found > sum(map(len, parts)):
                return source
        log.info("aligning %s with the model in %s", self.data.path, source.path)
        source.check_features(parts[0].raw_dim, self.data.path)
        with nested_workspace(out, "first_pass", self._options.cmd) as first:
            settings = self.lang, source.path, AlignOptions(), 1.0, first.staged
            report_alignment(first.jobs.run("align", align_job, parts, *settings), self.data.path)
            copy_system(source.path, first.staged)
            write_num_jobs(first.staged, len(parts))
        return load_system(first.path)

    def _monophones(self, trainer: VeTrainer) -> System:
        path = trainer.out.scratch / "monophones"
        if not (path / "final.mdl").exists() or (path / ".work").exists():
            log.info("training monophones, whose alignments give the tree")
            gaussians = min(trainer.schedule.last_gaussians, _MONOPHONE_GAUSSIANS)
            with nested_workspace(trainer.out, path.name, self._options.cmd) as out:
                schedule = replace(trainer.schedule, last_gaussians=gaussians)
                replace(trainer, out=out, schedule=schedule).train_flat(self._pipeline)
        return load_system(path)
