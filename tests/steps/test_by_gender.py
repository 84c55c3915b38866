import shutil

import pytest

from pyadapt.runtime.tsv import read_tsv
from tests.steps.test_adaptation import change, gain, subset
from tests.support import failing_step, step

SPEAKERS = ("fash", "fbbh", "fclc", "fejs", "mblb", "mblw", "mbmg", "mcel")


@pytest.fixture(scope="module")
def training(reference, tmp_path_factory):
    data = subset(reference / "data/train", tmp_path_factory.mktemp("data") / "train", lambda utt: utt[:4] in SPEAKERS)
    (data / "spk2gender").write_text("".join(f"{speaker} {speaker[0]}\n" for speaker in SPEAKERS))
    return data


def train(reference, data, output, *options, model="mono", how=step):
    return how("train-by-gender", "--nj", 2, *options, data, reference / "data/lang", reference / "exp" / model, output)


def test_the_group_is_heard_and_not_read_from_the_id(reference, training, tmp_path):
    train(reference, training, tmp_path / "gd")
    test = subset(reference / "data/test", tmp_path / "test", lambda utt: utt.endswith("cen7-b"))
    # Every id claims the other sex.
    for name in ("utt2spk", "text", "feats.scp", "cmvn.scp"):
        rows = [line.split(" ", 1) for line in (test / name).read_text().splitlines()]
        flipped = {"f": "m", "m": "f"}
        lines = [f"{flipped[key[0]]}{key} {flipped[key[0]] * (name == 'utt2spk')}{value}\n" for key, value in rows]
        (test / name).write_text("".join(lines))
    for adapt in ("false", "true"):
        output = tmp_path / "gd" / adapt
        step(
            "decode-by-gender",
            "--nj",
            1,
            "--adapt",
            adapt,
            "--lattices",
            "false",
            reference / "exp/mono/graph",
            test,
            output,
        )
        rows = read_tsv(output / "groups.tsv")
        assert len(rows) == len((output / "hyp.txt").read_text().splitlines()) == 10
        assert sum(row["group"] == row["speaker"][1] for row in rows) >= 9
    report = read_tsv(output / "report.tsv")
    assert {row["method"] for row in report} == {"essem"}
    assert sum(map(gain, report)) / len(report) > 0.2


def test_clustering_keeps_speakers_whole(reference, training, tmp_path):
    train(reference, training, tmp_path / "gd", "--clusters", 2)
    rows = read_tsv(tmp_path / "gd/groups.tsv")
    assert [row["group"] for row in rows] == ["cluster1", "cluster2"]
    assert sum(int(row["speakers"]) for row in rows) == len(SPEAKERS)


def test_bad_input_is_refused(reference, training, tmp_path):
    assert "uses fMLLR" in train(reference, training, tmp_path / "gd", model="tri3", how=failing_step)
    data = shutil.copytree(training, tmp_path / "data")
    change(data / "spk2gender", {"fbbh": "female"})
    assert "spk2gender:2: gives 'fbbh' neither m nor f" in train(reference, data, tmp_path / "gd", how=failing_step)
    change(data / "spk2gender", dict.fromkeys(SPEAKERS, "m"))
    assert "no two groups" in train(reference, data, tmp_path / "gd", how=failing_step)
    model = reference / "exp/mono"
    assert "train_by_gender.sh" in failing_step("decode-by-gender", model / "graph", data, model / "by_gender")
