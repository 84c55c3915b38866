"""Estimate an ARPA language model from a data directory's transcripts.

The smoothing is interpolated Kneser-Ney. Every word of the lexicon gets some probability, seen or not.

Example: pyadapt train-lm data/train data/lang data/lm.arpa
"""

from dataclasses import dataclass
from pathlib import Path

from pyadapt.decoding.graph.ngram import estimate_ngrams
from pyadapt.kaldi.arpa import write_arpa
from pyadapt.kaldi.lang_dir import LangDir
from pyadapt.runtime.atomic import atomic_file
from pyadapt.runtime.console import log
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.text import read_table, split_fields
from pyadapt.steps._framework import StepOptions, argument, option


@dataclass(frozen=True, kw_only=True)
class Options(StepOptions):
    order: int = option(2, "length of the longest n-grams", low=1, high=6)
    data: Path = argument("data directory; only its text is read")
    lang: Path = argument("lang directory, whose words are the vocabulary")
    arpa: Path = argument("file to write, for format-lm")


def run(options: Options) -> None:
    lang = LangDir(options.lang)
    text = read_table(options.data / "text")
    if not any(text.values()):
        raise PyadaptError(f"{text.path}: has no words; give a data directory with transcripts")
    if options.arpa.is_dir():
        raise PyadaptError(f"{options.arpa}: is a directory, where a file is to be written; name a file in it")
    encoded = lang.encode(
        {key: [word for word in split_fields(line) if word not in ("<s>", "</s>")] for key, line in text.items()}
    )
    sentences = ([lang.word_names[word] for word in words.tolist()] for words in encoded.values())
    ngrams = estimate_ngrams(sentences, lang.spoken_words, options.order)
    with atomic_file(options.arpa) as temporary:
        write_arpa(temporary, ngrams)
    log.info("wrote %s: %d n-grams from %d sentences", options.arpa, sum(map(len, ngrams)), len(text))
