import shutil

import numpy as np
import pytest

from pyadapt.kaldi.data_dir import read_transcripts
from pyadapt.kaldi.stream import Writer
from pyadapt.kaldi.tables import archive_writer
from tests.support import failing_step, step

AS_KALDI = ("--acwt", "0.0667", "--beam", "20")


@pytest.fixture
def system(reference, tmp_path):
    def copy(name):
        return shutil.copytree(reference / "exp" / name, tmp_path / name, ignore=shutil.ignore_patterns("decode*"))

    return copy


def test_best_paths_are_kaldis_whatever_the_jobs(reference, system):
    tri2 = system("tri2")
    step("decode", *AS_KALDI, "--nj", 3, tri2 / "graph", reference / "data/test", tri2 / "decode")
    from_lattices = read_transcripts(tri2 / "decode/hyp.txt")
    assert len(list(tri2.glob("decode/wer_*"))) == 33
    step(
        "decode", *AS_KALDI, "--lattices", "false", "--nj", 1, tri2 / "graph", reference / "data/test", tri2 / "decode"
    )
    ours, theirs = (read_transcripts(root / "decode/hyp.txt") for root in (tri2, reference / "exp/tri2"))
    assert sum(ours[utt] == words for utt, words in theirs.items()) >= 128
    assert ours == from_lattices
    assert not list(tri2.glob("decode/lat.*")), "lattices of the earlier decode are stale"


def test_kaldis_transforms_give_kaldis_error_rate(reference, system):
    tri3 = system("tri3")
    transforms = ("--transform-dir", reference / "exp/tri3/decode", "--nj", 3)
    step("decode", *AS_KALDI, *transforms, tri3 / "graph", reference / "data/test", tri3 / "decode")
    assert float((tri3 / "decode/wer_15_0.0").read_text().split()[1]) == pytest.approx(5.30, abs=0.3)
    step(
        "decode",
        "--stage",
        1,
        "--scoring-opts",
        "--min-lmwt 17",
        tri3 / "graph",
        reference / "data/test",
        tri3 / "decode",
    )
    assert len(list(tri3.glob("decode/wer_*"))) == 3


def test_a_graph_of_another_model_is_refused(reference, system):
    tri1, tri2 = system("tri1"), system("tri2")
    assert "pdfs" in failing_step("decode", tri1 / "graph", reference / "data/test", tri2 / "decode")
    (tri1 / "graph/num_pdfs").unlink()
    assert "does not fit the model" in failing_step("decode", tri1 / "graph", reference / "data/test", tri2 / "decode")
    assert not (tri2 / "decode/hyp.txt").exists()


def test_other_deltas_name_delta_opts(reference, system):
    mono = system("mono")
    (mono / "delta_opts").write_text("--delta-order=1\n")
    assert "delta_opts" in failing_step("decode", mono / "graph", reference / "data/test", mono / "decode")


def test_features_that_are_not_finite_name_their_utterance(reference, system, tmp_path):
    mono, data = system("mono"), shutil.copytree(reference / "data/test", tmp_path / "data")
    first, *others = (data / "feats.scp").read_text().splitlines()
    with archive_writer(tmp_path / "nan.ark", Writer.array) as add:
        offset = add("utt", np.full((9, 13), np.nan, np.float32))
    (data / "feats.scp").write_text("\n".join([f"{first.split()[0]} {tmp_path}/nan.ark:{offset}", *others]))
    assert f"'{first.split()[0]}' has NaN" in failing_step("decode", mono / "graph", data, mono / "decode")
