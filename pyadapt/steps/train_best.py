"""Train the recogniser that held-out speakers say is best, as a folder that recognize and Recognizer read.

It tries deltas, LDA+MLLT, CPDA and SAT as the amount of speech allows, chooses the acoustic scale and the insertion
penalty, trains the winner on all of <data>, and adds its lang directory, graph and priors.
choices.tsv lists the trials.

Example: pyadapt train-best data/train data/lang exp/tri1 exp/best
"""

import shutil
from dataclasses import dataclass
from pathlib import Path

from pyadapt.pretrained.models import FOLDER_FILES
from pyadapt.recipes.best_system import train_best_system
from pyadapt.runtime.errors import PyadaptError
from pyadapt.steps._framework import JobOptions, argument, option, step_output


@dataclass(frozen=True, kw_only=True)
class Options(JobOptions):
    sizes: tuple[int, ...] = option((), "leaves and Gaussians (default: by the amount of speech)", low=1)
    lm_saw_data: bool = option(False, "G.fst was estimated from <data>, so the trials need a bigram of their own")
    lda_prior: Path | None = option(None, "priors of <ali-dir>, an LDA+MLLT system of <data>; both are kept if it wins")
    data: Path = argument("data directory with features and transcripts")
    lang: Path = argument("lang directory; without a G.fst, a bigram is estimated")
    ali_dir: Path = argument("alignments of <data>, with their model")
    model: Path = argument("folder to write")


def run(options: Options) -> None:
    if len(options.sizes) not in (0, 2):
        raise PyadaptError("--sizes: give two numbers, leaves and Gaussians, as in --sizes 2000,15000")
    inputs = (options.data, options.lang, options.ali_dir, options.lda_prior or options.data)
    if any(path.resolve().is_relative_to(options.model.resolve()) for path in inputs):
        raise PyadaptError(f"{options.model}: holds an input, which would be replaced; name a new folder")
    work = options.model / ".trials"  # outlives a failure, whose message names a log in it
    with step_output(options, options.model, replaces=FOLDER_FILES) as out:
        train_best_system(
            options.data,
            options.lang,
            options.ali_dir,
            out.staged,
            work=work,
            nj=options.nj,
            cmd=options.cmd,
            sizes=(options.sizes[0], options.sizes[1]) if options.sizes else None,
            lm_saw_data=options.lm_saw_data,
            lda_prior=options.lda_prior,
        )
        shutil.rmtree(work)
