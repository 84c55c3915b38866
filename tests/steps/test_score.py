import shutil

import pytest

from pyadapt.runtime.tsv import read_tsv
from tests.support import failing_step, step


def copied_decode(reference, tmp_path, system):
    """With the model beside it."""
    shutil.copytree(reference / "exp" / system, tmp_path / system, ignore=shutil.ignore_patterns("graph", "ali.*"))
    return reference / "data/test", reference / "exp" / system / "graph", tmp_path / system / "decode"


def scored(root, name, text, hypotheses, speakers=None, **tables):
    """A decode of made-up transcripts. An utterance's speaker is its first letter, unless `speakers` is given."""
    data, lang, decode = root / f".data-{name.replace('/', '-')}", root / ".lang", root / name
    for folder in (data, lang, decode):
        folder.mkdir(parents=True, exist_ok=True)
    (lang / "words.txt").write_text("<eps> 0\n<UNK> 1\n")
    tables |= {"text": text, "utt2spk": speakers or {key: key[0] for key in text}}
    for path, table in ((decode / "hyp.txt", hypotheses), *((data / file, each) for file, each in tables.items())):
        path.write_text("".join(f"{key} {value}\n" for key, value in table.items()), "utf-8")
    step("score", data, lang, decode)
    return decode


@pytest.mark.parametrize("system", ["mono", "tri1", "tri2", "tri3"])
def test_kaldis_lattices_get_kaldis_best_wer(reference, tmp_path, system):
    data, graph, decode = copied_decode(reference, tmp_path, system)
    # Kaldi's figures count <UNK>, so call another word the OOV word.
    shutil.copy(graph / "words.txt", tmp_path)
    (tmp_path / "oov.int").write_text("0\n")
    step("score", data, tmp_path, decode)
    line, _, name = (decode / "best_wer").read_text().strip().rpartition(" ")
    assert (decode / name.rpartition("/")[2]).read_text().splitlines()[0] == line
    assert (decode / "scoring_kaldi/best_wer").read_text().startswith(line[: line.index(",")])
    assert len(list(decode.glob("wer_*"))) == 33
    step("score", "--min-lmwt", 9, "--max-lmwt", 10, "--word-ins-penalty", "-0.5", data, graph, decode)
    assert sorted(path.name for path in decode.glob("wer_*")) == ["wer_10_-0.5", "wer_9_-0.5"]


@pytest.mark.parametrize(("system", "wer"), [("mono", "14.10"), ("tri1", "11.64"), ("tri2", "9.57"), ("tri3", "5.30")])
def test_the_fixed_scale_gives_the_protocols_figure(reference, tmp_path, system, wer):
    data, graph, decode = copied_decode(reference, tmp_path, system)
    assert f"%WER {wer} " in step("score", "--acwt", 1 / 15, data, graph, decode)
    assert (decode / "wer_15_0.0").read_text() == (decode / "scoring/wer").read_text()


def test_the_oov_word_is_dropped_and_a_missing_hypothesis_is_deleted(tmp_path):
    decode = scored(tmp_path, "d", {"a1": "x y", "a2": "", "b1": "x y z"}, {"a1": "x <UNK> y", "a2": "z"})
    assert (decode / "wer_12_0.0").read_text().splitlines() == [
        "%WER 80.00 [ 4 / 5, 1 ins, 3 del, 0 sub ]",
        "%SER 66.67 [ 2 / 3 ]",
        "Scored 3 sentences, 1 not present in hyp.",
    ]
    assert [(row["speaker"], row["wer"]) for row in read_tsv(decode / "scoring/per_spk.tsv")] == [
        ("a", "50.00"),
        ("b", "100.00"),
    ]


def test_the_wrong_data_graph_or_options_are_named(reference, tmp_path):
    data, graph, decode = copied_decode(reference, tmp_path, "tri3")
    assert "none of the utterances" in failing_step("score", reference / "data/train", graph, decode)
    (tmp_path / "words.txt").write_text("<eps> 0\n")
    assert "words.txt lacks" in failing_step("score", data, tmp_path, decode)
    assert "give numbers" in failing_step("score", "--word-ins-penalty", "0,x", data, graph, decode)
    assert "neither" in failing_step("score", data, graph, tmp_path / "nowhere")
    assert not list(decode.glob("wer_*"))


def test_compare_pools_folds_and_splits_by_label(tmp_path):
    arguments = []
    for name, heard in (("plain", "x q"), ("a|b", "x y")):
        for fold in ("ab", "cd"):
            text = {f"{speaker}1": "x y" for speaker in fold}
            arguments.append(f"{name}={scored(tmp_path, name + fold, text, dict.fromkeys(text, heard))}")
    (tmp_path / "labels").write_text("a1 quiet\nb1 quiet loud\n")
    step("compare", "--by", tmp_path / "labels", "--output", tmp_path / "table.md", *arguments)
    rows = [" ".join(line.split()) for line in (tmp_path / "table.md").read_text().splitlines()]
    assert rows[3] == r"| all | a\|b | 0 / 8 | 0.00 [0.00, 0.00] | -50.00 [-50.00, -50.00] | 4 / 0 of 4 |"
    assert [row.split(" | ")[2] for row in rows[2:]] == ["4 / 8", "0 / 8", "2 / 4", "0 / 4", "1 / 2", "0 / 2"]
    assert "cannot be paired" in failing_step("compare", arguments[0], arguments[3])
    assert "twice" in failing_step("compare", arguments[0], arguments[0])


def test_compare_resamples_groups_not_speakers(tmp_path):
    text, groups = {"a1": "x", "b1": "x"}, {"a1": "g", "b1": "g"}
    decodes = [scored(tmp_path, name, text, {"a1": name, "b1": "x"}, utt2group=groups) for name in "xy"]
    assert "+50.00 [one group: no interval]" in step("compare", *decodes)
