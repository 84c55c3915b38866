"""One job of `project_feats`: a pipeline's features, written to an archive."""

from pathlib import Path

from pyadapt.data.corpus import Corpus
from pyadapt.kaldi.stream import Writer
from pyadapt.kaldi.tables import archive_writer
from pyadapt.model.features.pipeline import FeaturePipeline


def archive_name(corpus: Corpus) -> str:
    return f"{corpus.number}.ark"


def write_features(corpus: Corpus, pipeline: FeaturePipeline, folder: Path) -> dict[str, int]:
    """Return each utterance's offset."""
    with archive_writer(folder / archive_name(corpus), Writer.array) as add:
        return {utt: add(utt, features) for utt, features in corpus.features(pipeline)}
