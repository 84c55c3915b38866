"""Train a context-dependent model on spliced features, projected by LDA and MLLT.

The projection is written as final.mat, which every later step applies.

Example: pyadapt train-lda-mllt 2500 15000 data/train data/lang exp/tri1_ali exp/tri2
"""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import ClassVar

import numpy as np

from pyadapt.kaldi.files import read_array
from pyadapt.model.features.pipeline import FeaturePipeline
from pyadapt.runtime.errors import PyadaptError
from pyadapt.steps._alignment import CAREFUL
from pyadapt.steps._framework import Refusal, option, step_output
from pyadapt.steps._training import ProjectionOptions
from pyadapt.training.lda_mllt import MlltTrainer
from pyadapt.training.viterbi import TRAINING_FILES


@dataclass(frozen=True, kw_only=True)
class Options(ProjectionOptions):
    refused: ClassVar[dict[str, Refusal]] = {
        "careful": CAREFUL,
        "randprune": Refusal("every frame is counted, so there is no pruning to tune", "4.0"),
    }

    use_lda_mat: Path | None = option(None, "a matrix to start from, in place of LDA")


def run(options: Options) -> None:
    splice = options.splice()
    parts, lang, source = options.open_inputs()
    pipeline = FeaturePipeline(options.cmvn(source), splice)
    if options.use_lda_mat is not None:
        pipeline = _with_matrix(pipeline, options.use_lda_mat, parts[0].raw_dim)
    with step_output(options, options.dir, replaces=TRAINING_FILES) as out:
        trainer = MlltTrainer(
            out, parts, lang, options.schedule(), options.realignment(), options.mllt_iters, options.dim
        )
        trainer.train_tree(source, options.tree_plan(reuse=not options.train_tree), pipeline)


def _with_matrix(spliced: FeaturePipeline, path: Path, raw_dim: int) -> FeaturePipeline:
    matrix = read_array(path, 2).astype(np.float32)
    pipeline = replace(spliced, matrix=matrix)
    if not pipeline.accepts(raw_dim) or not np.isfinite(matrix).all():
        raise PyadaptError(
            f"{path}: is not a finite matrix for the {spliced.expanded_dim(raw_dim)} dimensions of the spliced "
            f"features (it takes {matrix.shape[1]}); give the --splice-opts that it was made with"
        )
    return pipeline
