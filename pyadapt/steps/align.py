"""Write a TextGrid of words and phones for each recording of a corpus.

<out> mirrors <corpus>: ann/one.wav gives ann/one.TextGrid. With no --model, a model is first trained on the corpus.
alignment.tsv scores each file, worst first, and gives the cause for any that failed. guesses.txt lists the
pronunciations that were guessed. A rerun does only what has changed.

Example: pyadapt align --lexicon english.dict recordings/ textgrids/
"""

from dataclasses import dataclass
from pathlib import Path

from pyadapt.recipes.align import AlignCorpusOptions, align_corpus
from pyadapt.steps._framework import argument


@dataclass(frozen=True, kw_only=True)
class Options(AlignCorpusOptions):
    corpus: Path = argument("folder of audio with a transcript beside each file, data directory, or Lhotse manifests")
    out: Path = argument("folder for the TextGrids")


def run(options: Options) -> None:
    align_corpus(options, options.corpus, options.out)
