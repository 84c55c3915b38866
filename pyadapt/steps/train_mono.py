"""Train a monophone model from a flat start, on features with deltas.

The phones may be whole words: give each word a phone of its own in the lexicon, and as many states as it needs in
<lang>/topo. The directory also holds alignments, so it can serve as <ali-dir>.

Example: pyadapt train-mono data/train data/lang exp/mono
"""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import ClassVar

from pyadapt.data.corpus import split_corpus
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.kaldi.lang_dir import LangDir
from pyadapt.kaldi.program_options import parse_program_options
from pyadapt.model.features.context import DeltaOptions
from pyadapt.model.features.pipeline import FeaturePipeline
from pyadapt.steps._alignment import CAREFUL, AlignmentOptions
from pyadapt.steps._framework import Refusal, argument, option, step_output
from pyadapt.steps._training import STAGE_HELP, NormalizationOptions
from pyadapt.training.loop import Schedule
from pyadapt.training.viterbi import TRAINING_FILES, Realignment, Trainer


@dataclass(frozen=True, kw_only=True)
class Options(NormalizationOptions, AlignmentOptions):
    refused: ClassVar[dict[str, Refusal]] = {"careful": CAREFUL}

    beam: float = option(10.0, "beam for alignment after the first", low=0)
    regular_beam: float | None = option(None, "Kaldi's name for --beam in this step", low=0)
    initial_beam: float = option(6.0, "beam for the first alignment", low=0)
    stage: int = option(-4, STAGE_HELP)
    num_iters: int = option(40, "iterations of training", low=1)
    max_iter_inc: int = option(30, "last iteration that adds Gaussians", low=1)
    totgauss: int = option(1000, "Gaussians to aim for", low=1)
    realign_iters: tuple[int, ...] = option(
        (1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 14, 16, 18, 20, 23, 26, 29, 32, 35, 38),
        "iterations that align again",
        low=1,
    )
    power: float = option(0.25, "a pdf's share of the Gaussians goes with its frames to this power", low=0, high=10)
    delta_opts: str = option("", "--delta-order and --delta-window, as for add-deltas")

    data: Path = argument("data directory with features and transcripts")
    lang: Path = argument("lang directory")
    dir: Path = argument("directory for the model")


def run(options: Options) -> None:
    pipeline = FeaturePipeline(
        options.cmvn(), parse_program_options(options.delta_opts, DeltaOptions(), "--delta-opts")
    )
    schedule = Schedule(options.num_iters, 0, options.totgauss, options.max_iter_inc, options.power)
    search = options.align_options()
    if options.regular_beam is not None:
        search = replace(search, beam=options.regular_beam)
    realignment = Realignment(options.realign_iters, search, options.boost_silence, options.initial_beam)
    data, lang = DataDir(options.data), LangDir(options.lang)
    parts = split_corpus(data, options.nj, lang.encode(data.text))
    with step_output(options, options.dir, replaces=TRAINING_FILES) as out:
        Trainer(out, parts, lang, schedule, realignment).train_flat(pipeline)
