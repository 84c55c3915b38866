"""Options that the maximum-likelihood training steps share, and the opening of their inputs."""

from dataclasses import dataclass
from pathlib import Path

from pyadapt.data.corpus import Corpus, split_corpus
from pyadapt.decoding.job_tables import read_num_jobs
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.kaldi.lang_dir import LangDir
from pyadapt.kaldi.model_dir import System, load_system
from pyadapt.kaldi.program_options import parse_program_options
from pyadapt.model.features.cmvn import CmvnOptions
from pyadapt.model.features.context import SpliceOptions
from pyadapt.runtime.console import log
from pyadapt.runtime.errors import PyadaptError
from pyadapt.steps._alignment import AlignmentOptions
from pyadapt.steps._framework import StepOptions, argument, option
from pyadapt.training.loop import Schedule
from pyadapt.training.tree.events import ContextOptions
from pyadapt.training.viterbi import Realignment, TreePlan

STAGE_HELP = "Kaldi's restart point; a rerun finds its own, so every value gives the same model"


@dataclass(frozen=True, kw_only=True)
class NormalizationOptions(StepOptions):
    cmvn_opts: str = option("", "--norm-means and --norm-vars, as for apply-cmvn")
    norm_vars: bool = option(False, "the same as --cmvn-opts --norm-vars=true")

    def cmvn(self, source: System | None = None) -> CmvnOptions:
        given = f"--norm-vars=true {self.cmvn_opts}" if self.norm_vars else self.cmvn_opts
        if source is not None and not given and source.pipeline.cmvn != CmvnOptions():
            log.warning("%s is not carried over; pass --cmvn-opts to keep it", source.path / "cmvn_opts")
        return parse_program_options(given, CmvnOptions(), "--cmvn-opts")


@dataclass(frozen=True, kw_only=True)
class TreeTrainingOptions(AlignmentOptions):
    nj: int = option(0, "number of jobs; 0 takes that of <ali-dir>", low=0)
    stage: int = option(-5, STAGE_HELP)
    num_iters: int = option(35, "iterations of training", low=1)
    max_iter_inc: int = option(25, "last iteration that adds Gaussians", low=1)
    realign_iters: tuple[int, ...] = option((10, 20, 30), "iterations that align again", low=1)
    power: float = option(0.25, "a pdf's share of the Gaussians goes with its frames to this power", low=0, high=10)
    cluster_thresh: float = option(
        -1.0, "tie leaves that lose less log-likelihood; if negative, the least split's gain"
    )
    context_opts: str = option("", "--context-width and --central-position; triphones if empty")

    leaves: int = argument("most leaves of the tree", low=1)
    gaussians: int = argument("Gaussians to aim for", low=1)
    data: Path = argument("data directory with features and transcripts")
    lang: Path = argument("lang directory")
    ali_dir: Path = argument("alignments of <data>, with their model")
    dir: Path = argument("directory for the new model")

    def schedule(self) -> Schedule:
        return Schedule(self.num_iters, min(self.leaves, self.gaussians), self.gaussians, self.max_iter_inc, self.power)

    def realignment(self) -> Realignment:
        return Realignment(self.realign_iters, self.align_options(), self.boost_silence, self.beam)

    def tree_plan(self, reuse: bool = False) -> TreePlan:
        context = parse_program_options(self.context_opts, ContextOptions(), "--context-opts")
        return TreePlan(self.leaves, context, self.cluster_thresh, reuse)

    def open_inputs(self) -> tuple[list[Corpus], LangDir, System]:
        if self.dir.resolve() == self.ali_dir.resolve():
            raise PyadaptError(f"{self.dir}: is both <ali-dir> and <dir>; name a new directory for the model")
        data, lang, source = DataDir(self.data), LangDir(self.lang), load_system(self.ali_dir)
        lang.check_phones(self.ali_dir)
        return split_corpus(data, self.nj or read_num_jobs(self.ali_dir), lang.encode(data.text)), lang, source


@dataclass(frozen=True, kw_only=True)
class ProjectionOptions(NormalizationOptions, TreeTrainingOptions):
    dim: int = option(40, "dimensions after the projection", low=1)
    splice_opts: str = option("", "--left-context and --right-context, as for splice-feats")
    mllt_iters: tuple[int, ...] = option((2, 4, 6, 12), "iterations that estimate MLLT", low=1)
    train_tree: bool = option(True, "false keeps the tree of <ali-dir>")

    def splice(self) -> SpliceOptions:
        return parse_program_options(self.splice_opts, SpliceOptions(), "--splice-opts")
