"""Train a context-dependent model on spliced features, projected by CPDA, LPDA or LPP, and then by MLLT.

It takes the place of train_lda_mllt.sh. LPDA and LPP give a plain final.mat. CPDA is not linear: pyadapt's steps apply
it, and project_feats.sh writes its features for Kaldi. ascent.tsv and ascent_*.svg show CPDA's steps.

Example: pyadapt train-cpda 2000 10000 data/train data/lang exp/tri1_ali exp/cpda
"""

import math
from dataclasses import dataclass, fields
from typing import ClassVar

from pyadapt.kaldi.data_dir import DataDir
from pyadapt.methods.cpda.embedding import EmbeddingKind, EmbeddingPlan, Start
from pyadapt.methods.cpda.training import ASCENT_FILES, Classes, CpdaTrainer, SamplePlan
from pyadapt.model.features.pipeline import FeaturePipeline
from pyadapt.runtime.errors import PyadaptError
from pyadapt.steps._alignment import CAREFUL
from pyadapt.steps._framework import Refusal, option, step_output
from pyadapt.steps._training import ProjectionOptions
from pyadapt.training.viterbi import TRAINING_FILES


@dataclass(frozen=True, kw_only=True)
class Options(ProjectionOptions):
    refused: ClassVar[dict[str, Refusal]] = {
        "careful": CAREFUL,
        "randprune": Refusal("--max-frames decides how many frames count", "4.0"),
        "use_lda_mat": Refusal("this step estimates its projection; train_lda_mllt.sh takes a given one"),
    }

    method: EmbeddingKind = option(EmbeddingPlan.method, "the projection")
    classes: Classes = option(SamplePlan.classes, "the HMM states that are the classes")
    use_silence: bool | None = option(
        None, "use all frames of silence, or none (default: up to a fifth of all frames for CPDA, else none)"
    )
    max_frames: int = option(SamplePlan.max_frames, "of more frames, sample about this many for the graphs", low=1)
    k_intrinsic: int | None = option(
        None, "neighbours in a frame's class, or in any for LPP (default: by the data)", low=1
    )
    k_penalty: int | None = option(None, "neighbours in other classes (default: by the data)", low=1)
    threshold: float | None = option(None, "link frames from this cosine up; for LPDA and LPP, up to this distance")
    rho: float | None = option(
        None, "width of the kernel on edges (default: twice the median intrinsic edge)", low=1e-9
    )
    bar_same_source: bool = option(EmbeddingPlan.bar_same_source, "link no frames of one utterance or of its copies")
    balance: bool = option(EmbeddingPlan.balance, "CPDA: give the two graphs equal total weight")
    start: Start | None = option(None, "CPDA: start from lda of all frames (the default), or from the graphs")
    max_steps: int = option(EmbeddingPlan.max_steps, "CPDA: most steps of gradient ascent", low=0)
    held_out_share: float = option(
        SamplePlan.held_out_share,
        "CPDA: share of the speakers that picks the step to keep; 0 keeps the last",
        low=0,
        high=0.9,
    )

    def sample_plan(self) -> SamplePlan:
        usual = SamplePlan.silence_per_speech if self.method == "cpda" else 0.0
        silence = {None: usual, False: 0.0, True: math.inf}[self.use_silence]
        return SamplePlan(self.classes, silence, self.max_frames, self.held_out_share)

    def embedding_plan(self) -> EmbeddingPlan:
        settings = {field.name: getattr(self, field.name) for field in fields(EmbeddingPlan)}
        settings["start"] = self.start or ("lda" if self.method == "cpda" else "graphs")
        return EmbeddingPlan(**settings)


def run(options: Options) -> None:
    _check(options)
    splice = options.splice()
    parts, lang, source = options.open_inputs()
    with step_output(options, options.dir, replaces=(*TRAINING_FILES, *ASCENT_FILES)) as out:
        trainer = CpdaTrainer(
            out,
            parts,
            lang,
            options.schedule(),
            options.realignment(),
            options.mllt_iters,
            data=DataDir(options.data),
            sample=options.sample_plan(),
            embedding=options.embedding_plan(),
        )
        pipeline = FeaturePipeline(options.cmvn(source), splice)
        trainer.train_tree(source, options.tree_plan(reuse=not options.train_tree), pipeline)


def _check(options: Options) -> None:
    threshold = options.threshold
    if options.method == "cpda":
        if options.dim < 2:
            raise PyadaptError("--dim 1 leaves CPDA only a sign, since its features have length 1; raise it")
        if threshold is not None and not -1 <= threshold <= 1:
            raise PyadaptError(f"--threshold {threshold:g} is not a cosine; give one from -1 to 1")
        return
    if threshold is not None and threshold <= 0:
        raise PyadaptError(f"--threshold {threshold:g} is not a distance; give one above 0")
    unused = ["balance", "start", "max_steps", "held_out_share", *(["k_penalty"] if options.method == "lpp" else [])]
    for name in unused:
        if getattr(options, name) not in (getattr(Options, name), "graphs"):
            raise PyadaptError(f"--{name.replace('_', '-')} has no meaning for --method {options.method}; leave it out")
