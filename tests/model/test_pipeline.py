import numpy as np
import pytest

from pyadapt.data.corpus import split_corpus
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.kaldi.model_dir import read_pipeline, write_pipeline
from pyadapt.kaldi.tables import read_archive, read_matrix
from pyadapt.model.features.cmvn import CmvnOptions, apply_cmvn, cmvn_stats
from pyadapt.model.features.context import DeltaOptions, SpliceOptions, add_deltas
from pyadapt.model.features.pipeline import FeaturePipeline


@pytest.mark.parametrize(("system", "oracle"), [("mono", "deltas.ark"), ("tri2", "lda.ark")])
def test_a_model_directory_gives_kaldis_features(reference, system, oracle):
    theirs = dict(read_archive(reference / "oracle" / oracle, read_matrix))
    (corpus,) = split_corpus(DataDir(reference / "data/test"), 1)
    ours = dict(corpus.subset(theirs).features(read_pipeline(reference / "exp" / system)))
    for utt, features in theirs.items():
        np.testing.assert_allclose(ours[utt], features, atol=1e-3)


def test_deltas_of_a_parabola_are_its_derivatives():
    time = np.arange(30, dtype=np.float32)[:, None]
    inner = add_deltas(time**2, DeltaOptions(3, 3))[9:-9]
    np.testing.assert_allclose(inner[:, 1:], [[2 * t, 2, 0] for t in range(9, 21)], atol=1e-3)


def test_variance_normalisation():
    features = np.random.default_rng(0).normal(5, 3, (50, 4)).astype(np.float32)
    normalised = apply_cmvn(features, cmvn_stats(features), CmvnOptions(norm_vars=True))
    np.testing.assert_allclose([normalised.mean(0), normalised.std(0)], [[0] * 4, [1] * 4], atol=1e-5)


@pytest.mark.parametrize("context", [DeltaOptions(1, 3), SpliceOptions(0, 2)])
def test_a_directory_records_its_pipeline(tmp_path, context):
    matrix = np.ones((2, 7), np.float32) if isinstance(context, SpliceOptions) else None
    pipeline = FeaturePipeline(CmvnOptions(norm_means=False), context, matrix)
    write_pipeline(tmp_path, pipeline)
    raw = np.arange(10, dtype=np.float32).reshape(5, 2)
    assert np.array_equal(read_pipeline(tmp_path).apply(raw, None), pipeline.apply(raw, None))
