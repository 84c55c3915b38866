"""A recipe's local/score.sh and filters, scoring_kaldi/ and best_wer."""

import io
import os
import shutil
import subprocess

import pytest

from pyadapt.scoring.kaldi_folder import best_wer
from tests.support import failing_step, step

DECODE = ("data/test", "graph", "exp/decode")
AGAIN = ("decode", "--stage", 1, "graph", "data/test", "exp/decode")
BY_KALDI = """min_lmwt=9
max_lmwt=10
data=${*: -3:1} dir=${*: -1}
sed 's:<NOISE>::g' $data/text >$dir/ref
gunzip -c $dir/lat.*.gz | lattice-best-path --lm-scale=9 ark:- ark,t:- |
  awk 'NR == FNR {w[$2] = $1; next} {for (i = 2; i <= NF; i++) $i = w[$i]; print}' graph/words.txt - |
  compute-wer --text ark:$dir/ref ark:- >$dir/wer_9_0.0
"""


@pytest.fixture
def recipe(reference, tmp_path, monkeypatch):
    """Kaldi's lattices and graph, and transcripts that end in <NOISE>."""
    shutil.copytree(reference / "exp/tri3/decode", tmp_path / "exp/decode")
    shutil.copytree(reference / "exp/tri3/graph", tmp_path / "graph")
    shutil.copytree(reference / "data/test", tmp_path / "data/test")
    text = tmp_path / "data/test/text"
    text.write_text(text.read_text().replace("\n", " <NOISE>\n"))
    (tmp_path / "local").mkdir()
    monkeypatch.chdir(tmp_path)
    return tmp_path


def script(path, text):
    path.write_text(f"#!/usr/bin/env bash\n{text}\n")
    path.chmod(0o755)


def hide_kaldi(monkeypatch):
    kept = [folder for folder in os.get_exec_path() if not os.access(f"{folder}/lattice-best-path", os.X_OK)]
    monkeypatch.setenv("PATH", os.pathsep.join(kept))


def test_the_script_gets_kaldis_arguments_and_the_recipes_path(recipe):
    (recipe / "path.sh").write_text("export FROM_PATH=yes\n")
    script(recipe / "local/score.sh", 'printf "%s|" "$@" $FROM_PATH >arguments; echo "%WER 1.25 [ ]" >exp/decode/wer_3')
    (recipe / "exp/decode/wer_7_0.0").write_text("%WER 0.00 [ stale ]\n")
    said = step("decode", "--scoring-opts", "--decode-mbr true", *AGAIN[1:])
    assert (recipe / "arguments").read_text() == "--cmd|run.pl|--decode-mbr|true|data/test|graph|exp/decode|yes|"
    assert "scored by local/score.sh: %WER 1.25" in said
    assert (recipe / "exp/decode/scoring/per_utt.tsv").exists()


def test_without_its_programs_we_give_the_scripts_figure_and_say_so(recipe, kaldi_programs, monkeypatch):
    script(recipe / "local/score.sh", BY_KALDI + "exit 0")
    assert "scored by local/score.sh" in step(*AGAIN)
    kaldis = (recipe / "exp/decode/wer_9_0.0").read_text()
    hide_kaldi(monkeypatch)
    said = step("decode", "--scoring-opts", "--beam 4 --word-ins-penalty 0.0", *AGAIN[1:])
    assert "is not there" in said and "references without <NOISE>" in said and "takes --beam 4" in said
    assert (recipe / "exp/decode/wer_9_0.0").read_text() == kaldis
    assert {path.name for path in recipe.glob("exp/decode/wer_*")} == {"wer_9_0.0", "wer_10_0.0"}


def test_a_script_that_fails_for_another_reason_is_an_error(recipe, kaldi_programs):
    script(recipe / "local/score.sh", "echo no glm here; exit 3")
    assert "no glm here" in failing_step(*AGAIN)
    assert (recipe / "exp/decode/lat.1.gz").exists()


def test_filters_apply_where_the_script_is_a_link_into_a_missing_kaldi(recipe):
    (recipe / "local/score.sh").symlink_to("../steps/score_kaldi.sh")
    script(recipe / "local/wer_ref_filter", "sed 's/<NOISE>//; s/ONE/1/g' | grep -v ^fcaw-an406")
    script(recipe / "local/wer_output_filter", "sed s/ONE/1/g")
    assert "hypotheses through local/wer_output_filter" in step(*AGAIN)
    for name in ("test_filt.txt", "penalty_0.5/12.txt"):
        words = set((recipe / "exp/decode/scoring_kaldi" / name).read_text().split())
        assert "1" in words and not {"ONE", "<NOISE>"} & words
    assert "Scored 129 sentences" in (recipe / "exp/decode/wer_12_0.5").read_text()
    script(recipe / "local/wer_hyp_filter", "tr a-z A-Z")
    assert "leave each line's id" in failing_step("score", *DECODE)


def test_timits_phones_are_folded_without_sclite(recipe):
    script(
        recipe / "local/score.sh", "echo Cannot find scoring program at hubscr.pl; exit 1\nlocal/timit_norm_trans.pl"
    )
    (recipe / "conf").mkdir()
    (recipe / "conf/phones.60-48-39.map").write_text("b\tB\tP\nq\n")
    assert "hubscr.pl is not there" in step(*AGAIN)
    assert " B " not in (recipe / "exp/decode/scoring_kaldi/wer_details/ops").read_text()


@pytest.mark.parametrize("graph_by", ["Kaldi", "pyadapt"])
def test_a_graph_and_its_lang_directory_drop_the_same_word(reference, recipe, graph_by):
    lang = shutil.copytree(reference / "data/lang", recipe / "data/lang")
    if graph_by == "pyadapt":
        lang = shutil.move(lang, recipe / "exp/far")
    for words in (lang / "words.txt", recipe / "graph/words.txt"):
        words.write_text(words.read_text().replace("<UNK>", "<NOISE>"))
    if graph_by == "pyadapt":
        step("mkgraph", "--mono", "--quinphone", lang, reference / "exp/mono", "graph")
    by_graph, by_lang = (step("score", "--max-lmwt", 7, "data/test", each, "exp/decode") for each in ("graph", lang))
    assert by_graph == by_lang and "without <NOISE>" in by_graph


def test_kaldis_programs_agree_with_the_folder(recipe, kaldi_programs):
    step("score", *DECODE)
    folder = recipe / "exp/decode/scoring_kaldi"
    figures, _, path = (folder / "best_wer").read_text().strip().rpartition(" ")
    weight, penalty = ((folder / "wer_details" / name).read_text().strip() for name in ("lmwt", "wip"))
    assert path == f"exp/decode/wer_{weight}_{penalty}"
    tables = f"ark:{folder}/test_filt.txt", f"ark:{folder}/penalty_{penalty}/{weight}.txt"
    assert subprocess.check_output(["compute-wer", *tables], text=True).startswith(figures)
    kaldis = subprocess.check_output(["compute-wer-bootci", *tables], text=True)
    ours = (folder / "wer_details/wer_bootci").read_text()
    for at in (2, 7, 8):
        assert float(ours.split()[at].strip(",")) == pytest.approx(float(kaldis.split()[at].strip(",")), abs=0.1)


def test_kaldis_scoring_script_writes_the_same_files(recipe, kaldi_root):
    options = "--scoring-opts", "--min-lmwt 9 --max-lmwt 10 --word-ins-penalty 0.0,1.0"
    (recipe / "local/score.sh").symlink_to("../steps/score_kaldi.sh")

    def scores():
        files = (*recipe.glob("exp/decode/wer_*"), *recipe.glob("exp/decode/scoring_kaldi/**/*"))
        kept = (file for file in files if file.is_file() and file.suffix != ".log" and file.name != "wer_bootci")
        lines = {file: [line.rstrip() for line in file.read_text().splitlines()] for file in kept}
        return {file: [line for line in own if not line.startswith("compute-wer")] for file, own in lines.items()}

    assert "scored by pyadapt" in step("decode", *options, *AGAIN[1:])
    ours = scores()
    for name in ("steps", "utils"):
        (recipe / name).symlink_to(kaldi_root / "egs/wsj/s5" / name)
    (recipe / "path.sh").write_text("export PATH=$PWD/utils:$PATH LC_ALL=C\n")
    assert "scored by local/score.sh" in step("decode", *options, *AGAIN[1:])
    assert ours == scores()


LINES = {
    "d/wer_9:%WER 12.50 [ 1 / 8 ]\nd/wer_10:%WER 9.10 [ 1 / 11 ]\nd/wer_11:%WER 9.10 [ 2 / 22 ]\n": (
        "%WER 9.10 [ 1 / 11 ] d/wer_10"
    ),
    "%WER 3.00 [ 3 / 100 ]\n": "%WER 3.00 [ 3 / 100 ]",
    "a.sys:  | Sum/Avg|  192  7215 | 77.0  16.0  7.0  3.1  26.1 100.0 | -0.4 |\n"
    "b.sys:  | Sum/Avg|  192  7215 | 78.0  15.0  7.0  3.0  25.0 100.0 | -0.5 |\n": (
        "%WER 25.0 | 192 7215 | 78.0 15.0 7.0 3.0 25.0 100.0 | -0.5 | b.sys"
    ),
    "": "",
}


@pytest.mark.parametrize("lines", LINES, ids=["grep", "one file", "sclite", "nothing"])
def test_best_wer(lines, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(lines.encode())))
    assert step("best-wer").strip() == LINES[lines]


def test_best_wer_is_kaldis(kaldi_root):
    for lines in LINES:
        kaldis = subprocess.check_output([kaldi_root / "egs/wsj/s5/utils/best_wer.sh"], input=lines, text=True)
        assert (best_wer(lines.splitlines()) or "") == kaldis.strip()


def test_best_wer_of_directories(recipe):
    assert "no wer_*" in failing_step("best-wer", "exp/decode")
    step("score", "--max-lmwt", 9, "--word-ins-penalty", 0, *DECODE)
    assert step("best-wer", "exp/decode") == (recipe / "exp/decode/scoring_kaldi/best_wer").read_text()


def test_an_insertion_penalty_picks_the_best_path_that_scoring_picks_with_it(reference, tmp_path):
    data, model = tmp_path / "data", shutil.copytree(reference / "exp/mono", tmp_path / "mono")
    step("subset-data-dir", "--first", reference / "data/test", 8, data)
    search = "--nj", 1, "--acwt", 0.1, "--insertion-penalty", 8, "--scoring-opts", "--word-ins-penalty 0,8"
    stale = model / "lattices/score_9/ctm.sys"
    stale.parent.mkdir(parents=True)
    stale.touch()
    step("decode", *search, model / "graph", data, model / "lattices")
    assert not stale.exists()
    step("decode", *search, "--lattices", "false", model / "graph", data, model / "paths")
    with_penalty, without = ((model / f"lattices/wer_10_{penalty}").read_text() for penalty in (8, 0))
    assert (model / "lattices/scoring/wer").read_text() == with_penalty != without
    assert (model / "paths/wer_10_8.0").read_text() == with_penalty
