"""Train a model on recordings and their transcripts, for align and recognize.

The sizes follow the amount of speech, and held-out speakers choose the kind of system. <model> can be moved, and the
steps and Kaldi read it as a model directory. guesses.txt in it lists the pronunciations that were guessed.

Example: pyadapt train --lexicon english.dict recordings/ model/
"""

from dataclasses import dataclass
from pathlib import Path

from pyadapt.recipes.train import MODEL_FILES, AlreadyTrained, TrainOptions, train_model
from pyadapt.runtime.console import log
from pyadapt.runtime.errors import PyadaptError
from pyadapt.steps._framework import argument, step_output


@dataclass(frozen=True, kw_only=True)
class Options(TrainOptions):
    corpus: Path = argument("folder of audio with a transcript beside each file, data directory, or Lhotse manifests")
    model: Path = argument("folder for the model")


def run(options: Options) -> None:
    if options.model.resolve() == options.corpus.resolve():
        raise PyadaptError(f"{options.model}: is the corpus too; name another folder for the model")
    try:
        with step_output(options, options.model, replaces=MODEL_FILES) as out:
            train_model(options, options.corpus, out)
    except AlreadyTrained:
        log.info("nothing has changed since the model in %s was trained", options.model)
    else:
        log.info("the model is in %s", options.model)
