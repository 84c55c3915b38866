import shutil

import pytest

from pyadapt.kaldi.data_dir import DataDir
from pyadapt.runtime.text import write_lines
from pyadapt.runtime.tsv import read_tsv
from tests.support import failing_step, step


@pytest.fixture(scope="module")
def work(reference, tmp_path_factory):
    """A monophone system, twelve training speakers, and a few test utterances."""
    root = tmp_path_factory.mktemp("essem")
    shutil.copytree(reference / "exp/mono", root / "mono", ignore=shutil.ignore_patterns("decode"))
    for part, count in (("train", 12), ("test", 2)):
        speakers = list(DataDir(reference / "data" / part).spk2utt)
        write_lines(root / "speakers", speakers[:: len(speakers) // count][:count])
        step("subset-data-dir", "--spk-list", root / "speakers", reference / "data" / part, root / part)
    return root


def train(reference, work, output, *options, run=step):
    return run("train-essem", *options, work / "train", reference / "data/lang", work / "mono", output)


def test_found_environments_adapt_each_utterance_whatever_the_jobs(reference, work):
    for jobs in (1, 3):
        train(reference, work, work / f"prior{jobs}", "--nj", jobs, "--speakers", 5)
    assert (work / "prior1/essem.npz").read_bytes() == (work / "prior3/essem.npz").read_bytes()
    spaces = [row["space"] for row in read_tsv(work / "prior1/environments.tsv")]
    assert spaces.count("environment") > 4
    assert spaces.count("speaker") == 5
    options = ("--nj", 1, "--method", "essem", "--per-utt", "true", "--prior-dir", work / "prior1")
    step("decode-adapted", *options, "--lattices", "false", work / "mono/graph", work / "test", work / "mono/decode")
    report = [list(row.values()) for row in read_tsv(work / "mono/decode/report.tsv")]
    assert len(report) == len(DataDir(work / "test").utt2spk)
    assert all(method == "essem" and float(after) > float(before) for _, _, method, before, after, *_ in report)


def test_an_environment_with_almost_no_data_is_listed_and_left_out(reference, work, tmp_path):
    utterances = DataDir(work / "train").utt2spk
    write_lines(tmp_path / "map", (f"{utt} {'rare' if utt == 'fash-an253-b' else utt[0]}" for utt in utterances))
    said = train(reference, work, tmp_path / "prior", "--nj", 1, "--utt2env", tmp_path / "map", "--speakers", 0)
    fallbacks = {row["environment"]: bool(row["fallback"]) for row in read_tsv(tmp_path / "prior/environments.tsv")}
    assert fallbacks == {"f": False, "m": False, "rare": True}
    assert "rare" in said


def test_a_map_must_cover_the_data(reference, work, tmp_path):
    write_lines(tmp_path / "map", ["fash-an251-b quiet"])
    assert "no line for fash-an253-b" in train(
        reference, work, tmp_path / "prior", "--utt2noise", tmp_path / "map", run=failing_step
    )


def test_auto_keeps_to_few_parameters_without_transcripts(reference, work, tmp_path):
    speakers = DataDir(reference / "data/train").spk2utt
    write_lines(tmp_path / "map", (f"{utt} {utt[0]}" for own in speakers.values() for utt in own))
    write_lines(tmp_path / "some", (utt for own in list(speakers.values())[::13] for utt in own[:3]))
    step("subset-data-dir", "--utt-list", tmp_path / "some", reference / "data/train", tmp_path / "train")
    inputs = tmp_path / "train", reference / "data/lang", work / "mono"
    step("train-auto", "--nj", 1, "--utt2env", tmp_path / "map", *inputs, tmp_path / "prior")
    assert "essem" in {row["method"] for row in read_tsv(tmp_path / "prior/tuning.tsv")}
    options = ("--nj", 1, "--per-utt", "true", "--prior-dir", tmp_path / "prior")
    step("decode-adapted", *options, "--lattices", "false", work / "mono/graph", work / "test", work / "mono/auto")
    assert {row["method"] for row in read_tsv(work / "mono/auto/report.tsv")} == {"basis-fmllr,essem"}
    step("adapt", *options, work / "test", *inputs[1:], tmp_path / "adapted")
    assert all("eigenvoices" in row["method"] for row in read_tsv(tmp_path / "adapted/report.tsv"))
