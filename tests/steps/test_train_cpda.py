import os
import subprocess

import numpy as np
import pytest

from pyadapt.adaptation.aligned_data import AlignedData
from pyadapt.data.corpus import split_corpus
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.kaldi.files import read_array
from pyadapt.kaldi.lang_dir import LangDir
from pyadapt.kaldi.model_dir import load_system
from pyadapt.model.features.context import SpliceOptions
from pyadapt.model.features.pipeline import FeaturePipeline
from pyadapt.runtime.arrays import unit_rows
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.tsv import read_tsv
from pyadapt.scoring.results import read_results
from pyadapt.training.lda import LdaStats, estimate_lda
from tests.support import failing_step, step

SHORT = "--num-iters", 6, "--max-iter-inc", 4, "--realign-iters", "", "--mllt-iters", 2


@pytest.fixture(scope="module")
def root(reference, tmp_path_factory):
    root = tmp_path_factory.mktemp("cpda")
    for name, part, chosen in (("train", "train", slice(0, None, 6)), ("test", "test", slice(0, 13))):
        utterances = list(DataDir(reference / "data" / part).utt2spk)[chosen]
        (root / "list").write_text("\n".join(utterances))
        step("subset-data-dir", "--utt-list", root / "list", reference / "data" / part, root / name)
    (root / "lang").symlink_to(reference / "data/lang")
    (root / "ali").symlink_to(reference / "exp/mono_ali")
    return root


def training(root, name, *options):
    inputs = root / "train", root / "lang", root / "ali", root / name
    return "train-cpda", "--nj", 1, *SHORT, "--dim", 20, "--max-frames", 6000, *options, 150, 400, *inputs


@pytest.fixture(scope="module")
def cpda(root):
    step(*training(root, "cpda"))
    step("mkgraph", root / "lang", root / "cpda", root / "graph")
    return root / "cpda"


@pytest.fixture(scope="module")
def projected(root, cpda):
    step("project-feats", "--nj", 1, cpda, root / "test", root / "test_cpda", root / "for_kaldi")
    return root / "for_kaldi"


def features(model, data):
    return np.vstack([each for _, each in split_corpus(DataDir(data), 1)[0].features(load_system(model).pipeline)])


def decode(root, model, data):
    step("decode", "--nj", 1, "--lattices", "false", root / "graph", data, model / "decode")
    return model / "decode"


def test_a_cpda_model_recognises_and_records_its_ascent(root, cpda):
    assert read_results(decode(root, cpda, root / "test")).errors.wer < 50
    steps = read_tsv(cpda / "ascent.tsv")
    (kept,) = [row for row in steps if row["kept"] == "yes"]
    assert float(kept["held_out_frame_error"]) == min(float(row["held_out_frame_error"]) for row in steps)
    assert "<svg" in (cpda / "ascent_held_out.svg").read_text()


def test_the_jobs_do_not_change_the_model(root, cpda):
    step(*training(root, "two_jobs", "--nj", 2))
    for name in ("cpda.npz", "final.mdl"):
        assert (root / "two_jobs" / name).read_bytes() == (cpda / name).read_bytes()


def test_later_steps_carry_the_projection(root, cpda):
    step("align-si", "--nj", 1, root / "test", root / "lang", cpda, root / "cpda_ali")
    step("train-sat", *SHORT[:-2], "--fmllr-iters", 2, 150, 400, root / "train", root / "lang", cpda, root / "sat")
    for later in ("cpda_ali", "sat"):
        np.testing.assert_array_equal(features(root / later, root / "test"), features(cpda, root / "test"))
    step("adapt", "--nj", 1, "--method", "mllr", root / "test", root / "lang", cpda, root / "adapted")
    assert [row["method"] for row in read_tsv(root / "adapted/report.tsv")] == ["mllr"]


def test_projected_features_with_their_model_equal_the_original(root, cpda, projected):
    np.testing.assert_allclose(features(projected, root / "test_cpda"), features(cpda, root / "test"), atol=1e-4)
    assert (projected / "splice_opts").read_text().split() == ["--left-context=0", "--right-context=0"]
    assert read_array(projected / "final.mat", 2).shape == (20, 20)
    step("validate-data-dir", root / "test_cpda")
    with pytest.raises(PyadaptError):
        read_array(cpda / "final.mat", 2)


def test_kaldi_decodes_the_projection_and_refuses_the_original(root, cpda, projected, kaldi_root):
    recipe = kaldi_root / "egs/wsj/s5"
    for name in ("steps", "utils"):
        (root / name).symlink_to(recipe / name)
    path = os.pathsep.join(map(str, [*kaldi_root.glob("src/*bin"), recipe / "utils", os.environ["PATH"]]))

    def kaldi(model, data):
        command = ["steps/decode.sh", "--nj", "1", "--skip-scoring", "true", "graph", data, f"{model}/kaldi"]
        return subprocess.run(command, cwd=root, env=os.environ | {"PATH": path, "LC_ALL": "C"}, check=False).returncode

    assert kaldi(projected.name, "test_cpda") == 0
    said = (projected / "kaldi/log/decode.1.log").read_text().splitlines()
    ours = (decode(root, cpda, root / "test") / "hyp.txt").read_text().splitlines()
    assert len(set(ours) & {line.strip() for line in said}) >= len(ours) - 1
    assert kaldi(cpda.name, "test") != 0
    assert "use_project_feats" in (cpda / "kaldi/log/decode.1.log").read_text()


@pytest.mark.parametrize("method", ["lpda", "lpp"])
def test_linear_methods_give_a_plain_matrix(root, method):
    step(*training(root, method, "--method", method, "--classes", "monophone", "--use-silence", "true"))
    assert read_array(root / method / "final.mat", 2).shape == (20, 117)
    assert not (root / method / "cpda.npz").exists()
    assert "not a CPDA model" in failing_step("project-feats", root / method, root / "test", root / "none")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--max-frames", 50), "frames are too few"),
        (("--dim", 200), "more than the 117 dimensions"),
        (("--threshold", 3), "not a cosine"),
        (("--method", "lpp", "--k-penalty", 5), "--k-penalty has no meaning"),
        (("--rho", 1e-9), "no edge with any weight"),
    ],
)
def test_bad_settings_are_refused(root, options, cause):
    assert cause in failing_step(*training(root, "refused", *options))
    assert not (root / "refused/final.mdl").exists()


def test_with_no_ascent_it_is_lda_of_all_the_unit_length_frames(root):
    """However few frames the graphs would get. Silence joins them unless it is refused."""

    def projection(name, *options):
        step(*training(root, name, "--num-iters", 2, "--max-steps", 0, *options))
        assert not (root / name / "ascent.tsv").exists()
        return load_system(root / name).pipeline.unit_projection

    found = projection("no_silence", "--use-silence", "false", "--max-frames", 500)
    aligned = AlignedData(root / "ali", LangDir(root / "lang").silence_phones)
    spliced, (corpus,) = FeaturePipeline(context=SpliceOptions()), split_corpus(DataDir(root / "train"), 1)
    frames, stats = dict(corpus.features(spliced)), LdaStats.zeros(aligned.setup.gmms.num_pdfs, 117)
    for each in aligned.speech(corpus):
        spoken = ~aligned.setup.silent_pdfs[each.pdfs.ids]
        stats.add(unit_rows(frames[each.name])[spoken], each.pdfs.ids[spoken])
    np.testing.assert_allclose(found, estimate_lda(stats, 20), atol=1e-3)
    assert np.abs(projection("some_silence") - found).max() > 0.1
