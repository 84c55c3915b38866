import shutil
import subprocess

import pytest

from pyadapt.scoring.results import read_results
from tests.steps.test_score import copied_decode
from tests.support import failing_step, step

AT_15 = ("get-ctm", "--min-lmwt", 15, "--max-lmwt", 15)


def rows(decode, name="test"):
    return [line.split() for line in (decode / f"score_15/{name}.ctm").read_text().splitlines()]


def test_words_and_silences_tile_each_utterance(reference, tmp_path):
    data, graph, decode = copied_decode(reference, tmp_path, "tri2")
    step(*AT_15, "--print-silence", "true", data, graph, decode)
    seconds = dict(line.split() for line in (data / "utt2dur").read_text().splitlines())
    ends, words = dict.fromkeys(seconds, 0.0), {utterance: [] for utterance in seconds}
    for utterance, _, start, duration, word in rows(decode):
        assert float(start) == pytest.approx(ends[utterance])
        ends[utterance] += float(duration)
        words[utterance] += [word] * (word not in ("<eps>", "<UNK>"))
    assert ends == pytest.approx({key: float(value) - 0.02 for key, value in seconds.items()}, abs=0.011)
    (decode / "hyp.txt").unlink()
    step("score", "--acwt", 1 / 15, data, graph, decode)
    assert words == {key: result.hypothesis for key, result in read_results(decode).items()}


def test_segments_move_times_into_the_recording(reference, tmp_path):
    data, graph, decode = copied_decode(reference, tmp_path, "tri3")
    cut = shutil.copytree(data, tmp_path / "cut")
    (cut / "segments").write_text("".join(f"{line.split()[0]} tape 100 -1\n" for line in (data / "utt2spk").open()))
    (cut / "reco2file_and_channel").write_text("tape\tfile\tB\n")
    for each in (data, cut):
        step(*AT_15, each, graph, decode)
    assert rows(decode, "cut") == [["file", "B", f"{float(row[2]) + 100:.2f}", *row[3:]] for row in rows(decode)]


def test_another_model_is_named(reference, tmp_path):
    data, graph, decode = copied_decode(reference, tmp_path, "tri3")
    shutil.copy(reference / "exp/mono/final.mdl", decode.parent)
    assert "final.mdl lacks" in failing_step(*AT_15, data, graph, decode)


def test_times_equal_kaldis(reference, tmp_path, kaldi_programs):
    data, graph, decode = copied_decode(reference, tmp_path, "tri2")
    step(*AT_15, data, graph, decode)
    pipeline = (
        f"gunzip -c lat.1.gz lat.2.gz | lattice-1best --lm-scale=15 ark:- ark:- | "
        f"lattice-align-words {graph}/phones/word_boundary.int ../final.mdl ark:- ark:- | "
        f"nbest-to-ctm ark:- -"
    )
    theirs = subprocess.run(pipeline, shell=True, cwd=decode, capture_output=True, text=True, check=True).stdout
    times = [(row[0], float(row[2]), float(row[3])) for row in map(str.split, theirs.splitlines())]
    assert [(row[0], float(row[2]), float(row[3])) for row in rows(decode)] == times
