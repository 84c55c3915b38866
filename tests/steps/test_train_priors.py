"""train_kemllr and train_auto, on a few training speakers of Kaldi's rapid models."""

import pytest

from pyadapt.runtime.stored import read_stored
from pyadapt.runtime.tsv import read_tsv
from tests.support import failing_step, step

FIXED = ("--kernel-width", 0.3, "--prior-weight", 3, "--interpolation", 0.9, "--smoothing", 7, "--eigenmatrices", 3)


@pytest.fixture(scope="module")
def speakers(reference, shared, tmp_path_factory):
    """A data directory of `count` speakers of a fold, with three utterances each. Fold 0 is new to the models."""

    def make(count, fold="1"):
        folder = tmp_path_factory.mktemp("data")
        lines = (shared / "protocols/rapid/spk2fold").read_text().splitlines()
        (folder / "list").write_text("\n".join([line for line in lines if line.endswith(fold)][:count]))
        step("subset-data-dir", "--spk-list", folder / "list", reference / "data/all", folder / "all")
        step("subset-data-dir", "--per-spk", "true", folder / "all", 3, folder / "few")
        return folder / "few"

    return make


def methods_used(reference, data, model, prior, method):
    out = prior.with_name(f"adapt_{method}")
    step("adapt", "--nj", 1, "--method", method, "--prior-dir", prior, data, reference / "data/lang", model, out)
    (row,) = read_tsv(out / "report.tsv")
    assert float(row["objective_after"]) > float(row["objective_before"])
    return row["method"]


def test_train_kemllr_records_its_choice_and_serves_both_methods(reference, speakers, tmp_path):
    model, prior = reference / "exp/rapid0", tmp_path / "prior"
    step("train-kemllr", "--nj", 1, *FIXED[:8], "--classes", 2, speakers(6), reference / "data/lang", model, prior)
    tried = [row for row in read_tsv(prior / "tuning.tsv") if row["method"] == "kemllr"]
    chosen = read_stored(prior / "kemllr.npz", "prior", 1).settings["eigenmatrices"]
    assert [f"eigenmatrices={chosen}" in row["settings"] for row in tried] == [True]
    assert 0 < float(tried[0]["expected_errors"]) < 100
    new = speakers(1, "0")
    for method in ("kemllr", "emllr"):
        assert methods_used(reference, new, model, prior, method) == method


def test_the_number_of_jobs_does_not_change_a_prior(reference, speakers, tmp_path):
    inputs = speakers(6), reference / "data/lang", reference / "exp/rapid0"
    for jobs in "12":
        step("train-kemllr", "--nj", jobs, "--kernel", "linear", *FIXED[2:8], *inputs, tmp_path / jobs)
    for name in ("kemllr.npz", "tuning.tsv"):
        assert (tmp_path / "1" / name).read_bytes() == (tmp_path / "2" / name).read_bytes()


def test_without_transcripts_the_choice_is_by_likelihood(reference, speakers, tmp_path):
    data = speakers(6)
    (data / "text").unlink()
    arguments = "--nj", 1, "--kernel", "linear", *FIXED[2:8], data, reference / "data/lang", reference / "exp/rapid0"
    assert "text: is needed" in failing_step("train-kemllr", "--criterion", "errors", *arguments, tmp_path / "prior")
    assert "choosing by likelihood" in step("train-kemllr", *arguments, tmp_path / "prior")
    assert {row["errors"] for row in read_tsv(tmp_path / "prior/tuning.tsv")} == {"-"}


def test_auto_on_a_sat_model_transforms_features_first(reference, speakers, tmp_path):
    model, prior = reference / "exp/rapid0_sat", tmp_path / "prior"
    assert "too few speakers" in step("train-auto", "--nj", 1, speakers(4), reference / "data/lang", model, prior)
    used = methods_used(reference, speakers(1, "0"), model, prior, "auto")
    assert used == "fmaplr,smoothing,eigenmatrices,eigenvoices,weights,tempo"


def test_auto_tries_compact_gaussians_and_untranscribed_speech_alike_on_any_jobs(reference, speakers, tmp_path):
    inputs = speakers(8), reference / "data/lang"
    step("train-mono", "--nj", 1, "--num-iters", 8, "--max-iter-inc", 3, "--totgauss", 200, *inputs, tmp_path / "mono")
    for jobs in "12":
        step("train-auto", "--nj", jobs, *inputs, tmp_path / "mono", tmp_path / jobs)
    for file in [*(tmp_path / "1").glob("*.npz"), tmp_path / "1/tuning.tsv"]:
        assert file.read_bytes() == (tmp_path / "2" / file.name).read_bytes(), file.name
    tried = read_tsv(tmp_path / "1/tuning.tsv")
    assert {"compact", "tempo"} <= {row["method"] for row in tried}
    alone = {row["errors"] for row in tried if row["after"].startswith("per-utterance")}
    assert len(alone) > 1
    assert "compact" in methods_used(reference, speakers(1, "0"), tmp_path / "mono", tmp_path / "1", "auto")


def test_hopeless_training_is_refused_and_writes_nothing(reference, speakers, tmp_path):
    rest = reference / "data/lang", reference / "exp/rapid0", tmp_path / "prior"
    assert "needs at least 2" in failing_step("train-auto", "--nj", 1, speakers(1), *rest)
    assert "no width" in failing_step("train-kemllr", "--kernel", "linear", *FIXED, speakers(2), *rest)
    assert not list(tmp_path.glob("prior/*.npz"))
