"""What the steps that train a prior share."""

from dataclasses import dataclass
from pathlib import Path

from pyadapt.adaptation.aligned_data import AlignedData
from pyadapt.data.corpus import Corpus, split_corpus
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.kaldi.lang_dir import LangDir
from pyadapt.steps._framework import JobOptions, argument


@dataclass(frozen=True, kw_only=True)
class PriorOptions(JobOptions):
    data: Path = argument("data directory of the training speakers")
    lang: Path = argument("lang directory")
    ali_dir: Path = argument("their alignments, beside the model that will be adapted")
    prior_dir: Path = argument("output directory")


def open_training_data(options: PriorOptions) -> tuple[DataDir, AlignedData, list[Corpus]]:
    data, lang = DataDir(options.data), LangDir(options.lang)
    aligned = AlignedData(options.ali_dir, lang.silence_phones)
    system = aligned.system
    lang.check_phones(options.ali_dir)
    parts = split_corpus(data, options.nj)
    system.check_features(parts[0].raw_dim, data.path)
    return data, aligned, parts
