"""Train by forward-backward, with time marks on words or phones as virtual evidence.

With --labels, each mark ties its frames to its unit, and one tap in each word is enough. With --ali-dir and no
--labels, the marks come from a first pass, less the frames near boundaries. With neither, transcripts alone are used.
Utterances with and without marks can be mixed. label_problems.tsv lists the marks that could not hold as given.

Example: pyadapt train-ve --labels taps/ data/train data/lang exp/ve
"""

from dataclasses import dataclass
from pathlib import Path

from pyadapt.methods.virtual_evidence.curve_files import read_curves
from pyadapt.methods.virtual_evidence.options import VE_FILES
from pyadapt.methods.virtual_evidence.score_curves import Curve, Curves
from pyadapt.runtime.errors import PyadaptError
from pyadapt.steps._framework import argument, option, step_output
from pyadapt.steps._virtual_evidence import VeOptions


@dataclass(frozen=True, kw_only=True)
class Options(VeOptions):
    drop_frames: int | None = option(
        None, "frames whose labels each unit loses; by default 0, or from a first pass 36 a word and 8 a phone", low=0
    )
    alpha: float = option(1.0, "sharpness of the score curve between two marks", low=1e-6)
    beta: float = option(0.5, "share of the gap at which the curve favours neither unit", low=1e-6, high=1 - 1e-6)
    eta: float = option(0.0, "strength of the curve, as a log ratio; 0 gives uniform scores", low=0, high=1e6)
    curves: Path | None = option(None, "file with two classes of --classes, alpha, beta and eta on each line")

    data: Path = argument("data directory with features and transcripts")
    lang: Path = argument("lang directory")
    dir: Path = argument("directory for the model")


def run(options: Options) -> None:
    if bool(options.classes) != bool(options.curves):
        raise PyadaptError("--classes and --curves need each other; give both or neither")
    shapes_marks = options.eta or options.curves or options.drop_frames or options.unmarked == "silence"
    if shapes_marks and not (options.labels or options.ali_dir):
        raise PyadaptError("--eta, --curves, --drop-frames and --unmarked act on marks; give --labels or --ali-dir")
    training = options.training(options.data, options.lang, options.dir)
    pairs = read_curves(options.curves, training.classes) if options.curves else {}
    curves = Curves(Curve(options.alpha, options.beta, options.eta), training.classes, pairs)
    with step_output(options, options.dir, replaces=VE_FILES, also_reads=options.label_files) as out:
        training.train(out, curves, options.usual_drop_frames if options.drop_frames is None else options.drop_frames)
