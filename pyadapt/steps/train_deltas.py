"""Train a context-dependent model on features with deltas.

Builds a decision tree from the alignments in <ali-dir>, then trains on it. The tree may get fewer leaves than asked:
it stops where a split gains little, and leaves that are alike are tied.

Example: pyadapt train-deltas 2000 10000 data/train data/lang exp/mono_ali exp/tri1
"""

from dataclasses import dataclass
from typing import ClassVar

from pyadapt.kaldi.program_options import parse_program_options
from pyadapt.model.features.context import DeltaOptions
from pyadapt.model.features.pipeline import FeaturePipeline
from pyadapt.steps._alignment import CAREFUL
from pyadapt.steps._framework import Refusal, option, step_output
from pyadapt.steps._training import NormalizationOptions, TreeTrainingOptions
from pyadapt.training.viterbi import TRAINING_FILES, Trainer


@dataclass(frozen=True, kw_only=True)
class Options(NormalizationOptions, TreeTrainingOptions):
    refused: ClassVar[dict[str, Refusal]] = {"careful": CAREFUL}

    delta_opts: str = option("", "--delta-order and --delta-window, as for add-deltas")


def run(options: Options) -> None:
    deltas = parse_program_options(options.delta_opts, DeltaOptions(), "--delta-opts")
    parts, lang, source = options.open_inputs()
    with step_output(options, options.dir, replaces=TRAINING_FILES) as out:
        trainer = Trainer(out, parts, lang, options.schedule(), options.realignment())
        trainer.train_tree(source, options.tree_plan(), FeaturePipeline(options.cmvn(source), deltas))
