"""Train a speaker-adaptive model, on features that each speaker's fMLLR transform has normalised.

The features are those of <ali-dir>, and so are the first transforms if it has any. Writes trans.N, and final.alimdl
for speech that has no transform yet. Decode with decode-fmllr.

Example: pyadapt train-sat 2500 15000 data/train data/lang exp/tri2_ali exp/tri3
"""

import shutil
from dataclasses import dataclass
from typing import ClassVar

from pyadapt.steps._alignment import CAREFUL
from pyadapt.steps._framework import Refusal, option, step_output
from pyadapt.steps._training import TreeTrainingOptions
from pyadapt.training.fmllr import FmllrForm
from pyadapt.training.sat import SatTrainer
from pyadapt.training.viterbi import TRAINING_FILES

_TREE_PROGRAMS = Refusal("the tree is set by --context-opts, --cluster-thresh and the lang directory")


@dataclass(frozen=True, kw_only=True)
class Options(TreeTrainingOptions):
    refused: ClassVar[dict[str, Refusal]] = {
        "careful": CAREFUL,
        "exit_stage": Refusal("the step writes whole models only; --num-iters 1 stops after the tree", "-100"),
        "phone_map": Refusal("the alignments must use the phones of <lang>"),
        "tree_stats_opts": _TREE_PROGRAMS,
        "cluster_phones_opts": _TREE_PROGRAMS,
        "compile_questions_opts": _TREE_PROGRAMS,
    }

    power: float = option(0.2, "a pdf's share of the Gaussians goes with its frames to this power", low=0, high=10)
    fmllr_iters: tuple[int, ...] = option((2, 4, 6, 12), "iterations that estimate the transforms", low=1)
    fmllr_update_type: FmllrForm = option("full", "form of the transforms")
    silence_weight: float = option(0.0, "weight of silence frames in the transforms", low=0)
    train_tree: bool = option(True, "false keeps the tree of <ali-dir>")


def run(options: Options) -> None:
    parts, lang, source = options.open_inputs()
    source.check_features(parts[0].raw_dim, options.data)
    fmllr = options.fmllr_iters, options.fmllr_update_type, options.silence_weight
    with step_output(options, options.dir, replaces=TRAINING_FILES) as out:
        trainer = SatTrainer(out, parts, lang, options.schedule(), options.realignment(), *fmllr)
        trainer.train_tree(source, options.tree_plan(reuse=not options.train_tree), source.pipeline)
        if (source.path / "full.mat").exists():
            shutil.copyfile(source.path / "full.mat", out.staged / "full.mat")
