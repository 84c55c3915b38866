"""The steps that check, fix, cut, join and copy data directories."""

import shutil
import subprocess

import pytest

from pyadapt.runtime.text import read_table
from tests.support import failing_step, step

CLEAN = {
    "utt2spk": "ann-1 ann\nann-2 ann\nann-3 ann\nzoë-1 zoë\nzoë-2 zoë\n",
    "spk2utt": "ann ann-1 ann-2 ann-3\nzoë zoë-1 zoë-2\n",
    "text": "ann-1 one two\nann-2\nann-3 $three\nzoë-1 déjà vu\nzoë-2 five\n",
    "segments": "ann-1 a 0 2\nann-2 a 2 4.5\nann-3 a 5 -1\nzoë-1 y 0 9\nzoë-2 z 0 1\n",
    "wav.scp": "a my  file.wav\ny sox y.sph -t wav - |\nz z.wav\n",
    "utt2dur": "ann-1 2\nann-2 2.5\nann-3 3\nzoë-1 9\nzoë-2 1\n",
    "utt2group": "ann-1 g\nann-2 g\nann-3 g\nzoë-1 h\nzoë-2 h\n",
    "utt2uniq": "ann-1 p\nann-2 p\nann-3 q\nzoë-1 r\nzoë-2 s\n",
    "spk2gender": "ann f\nzoë f\n",
}


@pytest.fixture
def data(tmp_path):
    (tmp_path / "data").mkdir()
    for name, text in CLEAN.items():
        (tmp_path / "data" / name).write_text(text, "utf-8")
    return tmp_path / "data"


def contents(directory):
    return {path.name: path.read_bytes().decode() for path in directory.iterdir() if path.is_file()}


def change(path, old, new):
    path.write_text(path.read_text("utf-8").replace(old, new), "utf-8")


def test_a_clean_directory_is_valid_and_stays_as_it_is(data):
    assert "warning" not in step("validate-data-dir", "--no-feats", data)
    step("fix-data-dir", data)
    assert contents(data) == CLEAN
    assert "make_mfcc.sh" in failing_step("validate-data-dir", data)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_unsorted_windows_files_are_accepted_and_fixed(data, encoding):
    for name, text in CLEAN.items():
        lines = [line.replace(" ", "\t", 1) + " " for line in reversed(text.splitlines())]
        (data / name).write_bytes("\r\n\r\n".join(lines).encode(encoding))
    (data / "spk2utt").unlink()
    before = (data / "text").read_bytes()
    said = step("validate-data-dir", "--encoding", "cp1252", "--no-feats", data)
    assert "'zoë-1' sorts before 'zoë-2'" in said and "spk2utt is missing" in said
    for _ in range(2):
        step("fix-data-dir", "--encoding", "cp1252", data)
        assert contents(data) == CLEAN
        assert (data / ".backup/text").read_bytes() == before


@pytest.mark.parametrize("space", ["\u00a0", "\u3000"])
@pytest.mark.parametrize("place", ["déjà vu", "zoë-1 déjà"])
def test_foreign_spaces_are_named_and_fixed(data, space, place):
    change(data / "text", place, place.replace(" ", space))
    assert f"text:4: has U+{ord(space):04X}" in failing_step("validate-data-dir", "--no-feats", data)
    step("fix-data-dir", data)
    assert contents(data) == CLEAN


@pytest.mark.parametrize(
    ("name", "old", "new", "said"),
    [
        ("text", "ann-3", "ann-1", "lines 1 and 3"),
        ("text", "ann-2\n", "", "no line for utterance ann-2"),
        ("text", "five", "</s>", "text:5: has the reserved word"),
        ("wav.scp", "z z.wav\n", "", "no line for recording z"),
        ("wav.scp", "z z.wav\n", "z z.wav\nspare s.wav\n", "wav.scp:4"),
        ("spk2utt", " ann-3", "", "disagrees with utt2spk about 'ann'"),
        ("spk2gender", "ann f", "ann female", "give m or f"),
        ("segments", "2 4.5", "4.5 2", "segments:2"),
        ("utt2dur", "2.5", "2,5", "utt2dur:2"),
    ],
)
def test_faults_are_named(data, name, old, new, said):
    change(data / name, old, new)
    assert said in failing_step("validate-data-dir", "--no-feats", data)


def test_validation_shows_the_pair_that_kaldi_rejects(tmp_path):
    (tmp_path / "utt2spk").write_text("13_1 13\n1_2 1\n")
    said = step("validate-data-dir", "--no-feats", "--no-text", "--no-wav", tmp_path)
    assert "'13_1' sorts before '1_2'" in said


def test_fixing_drops_and_reports_incomplete_utterances(data):
    change(data / "wav.scp", "z z.wav\n", "")
    change(data / "text", "ann-2\n", "")
    (data / "notes").write_text("ann-2 x\nann-1 y\n")
    said = step("fix-data-dir", "--utt-extra-files", "notes", data)
    assert "wav.scp lacks: zoë-2" in said and "text lacks: ann-2" in said
    assert list(read_table(data / "utt2uniq")) == ["ann-1", "ann-3", "zoë-1"]
    assert read_table(data / "notes") == {"ann-1": "y"}
    step("validate-data-dir", "--no-feats", data)


@pytest.mark.parametrize(
    ("options", "count", "kept"),
    [
        (["--first-seconds", 5], [], "ann-1 ann-2 zoë-1"),
        (["--after-seconds", 5], [], "ann-3 zoë-2"),
        (["--first"], [2], "ann-1 ann-2"),
        (["--last"], [1], "zoë-2"),
        (["--shortest"], [2], "ann-1 zoë-2"),
        (["--per-spk"], [1], "ann-1 zoë-1"),
        ([], [2], "ann-2 zoë-2"),
    ],
)
def test_subsets(data, tmp_path, options, count, kept):
    step("subset-data-dir", *options, data, *count, tmp_path / "out")
    assert contents(tmp_path / "out").keys() == CLEAN.keys()
    assert list(read_table(tmp_path / "out/utt2group")) == kept.split()
    assert "warning" not in step("validate-data-dir", "--no-feats", tmp_path / "out")


def test_a_listed_subset_replaces_what_was_there(data, tmp_path):
    (tmp_path / "list").write_text("zoë\nnobody\n", "utf-8")
    (data / "words.ctm").write_text("a 1 0 1 one\nz 1 0 1 five\n")
    out = tmp_path / "out"
    out.mkdir()
    (out / "feats.scp").write_text("stale x\n")
    assert "nobody" in step("subset-data-dir", "--spk-list", tmp_path / "list", data, out)
    assert list(read_table(out / "wav.scp")) == ["y", "z"]
    assert (out / "words.ctm").read_text() == "z 1 0 1 five\n"
    assert not (out / "feats.scp").exists()


def test_impossible_subsets_are_refused(data, tmp_path):
    out = tmp_path / "out"
    assert "give 1 to 5" in failing_step("subset-data-dir", data, 6, out)
    assert "give one of them" in failing_step("subset-data-dir", "--first", "--last", data, 1, out)
    assert "<count>" in failing_step("subset-data-dir", "--first", data, out)
    assert "no utterance" in failing_step("subset-data-dir", "--after-seconds", 99, data, out)
    assert "name another" in failing_step("subset-data-dir", data, 1, data)
    assert not out.exists()


def test_fixing_repairs_what_kaldi_repairs(data):
    (data / "text").write_text(CLEAN["text"] + "ann-1 a later line\n", "utf-8")
    (data / "utt2spk").write_text(CLEAN["utt2spk"] * 2, "utf-8")
    change(data / "utt2dur", "ann-2 2.5", "ann-2 0")
    change(data / "spk2gender", "zoë f\n", "")
    (data / "utt2lang").write_text("ann-1 en\nann-2 en\nzoë-1 fr\n", "utf-8")
    said = step("fix-data-dir", data)
    assert "ann-1 (line 6)" in said and "spk2gender lacks: zoë-1, zoë-2" in said and "utt2lang lacks: ann-3" in said
    assert (data / "text").read_text() == "ann-1 one two\n"
    assert "warning" not in step("validate-data-dir", "--no-feats", data)


@pytest.mark.parametrize(
    "arguments",
    [
        ("compute-cmvn-stats", "--fake", "d"),
        ("fix-data-dir", "d"),
        ("subset-data-dir", "all", 5, "d"),
        ("copy-data-dir", "all", "d"),
    ],
    ids=lambda arguments: arguments[0],
)
def test_kaldis_splits_do_not_outlive_a_change(reference, tmp_path, monkeypatch, arguments):
    monkeypatch.chdir(tmp_path)
    for name in ("all", "d", "d/split2/1", "d/split16utt/1", "d/split2_notes"):
        shutil.copytree(reference / "data/test", name)
    step(*arguments)
    assert [path.name for path in tmp_path.glob("d/split*")] == ["split2_notes"]


def test_a_renamed_copy_joins_its_source(data, tmp_path):
    copy, both = tmp_path / "copy", tmp_path / "both"
    (data / "utt2uniq").unlink()
    step("copy-data-dir", "--utt-prefix=x-", "--spk-prefix=x-", "--utt-suffix", "b", data, copy)
    assert contents(copy)["wav.scp"] == CLEAN["wav.scp"] and read_table(copy / "spk2gender") == {
        "x-ann": "f",
        "x-zoë": "f",
    }
    (copy / "utt2dur").unlink()
    assert "utt2dur is left out" in step("combine-data", both, copy, data)
    assert [read_table(both / "utt2uniq")[utt] for utt in ("ann-1", "x-ann-1b")] == ["ann-1", "ann-1"]
    assert "10 utterances of 4 speakers" in step("validate-data-dir", "--no-feats", both)
    assert "name a new one" in failing_step("combine-data", data, data, copy)
    assert "white space" in failing_step("copy-data-dir", "--utt-prefix", "a b", data, copy)


def test_joining_makes_segments_and_reports_clashes(data, tmp_path):
    whole, both = tmp_path / "whole", tmp_path / "both"
    whole.mkdir()
    for name, value in {"utt2spk": "bo", "wav.scp": "bo.wav", "utt2dur": "1.5", "text": "six"}.items():
        (whole / name).write_text(f"ann-1 {value}\nbo-1 {value}\n")
    assert "the first text counts for ann-1" in step("combine-data", both, data, whole)
    assert read_table(both / "segments")["bo-1"] == "bo-1 0 1.5" and read_table(both / "text")["ann-1"] == "one two"
    step("validate-data-dir", "--no-feats", both)
    for directory, shift in ((data, "0.01"), (whole, "0.03")):
        (directory / "feats.scp").touch()
        (directory / "frame_shift").write_text(shift)
    assert "one frame shift" in failing_step("combine-data", both, data, whole)


def test_whole_speakers_are_those_that_kaldi_takes(reference, tmp_path):
    step("subset-data-dir", "--speakers", reference / "data/test", 30, tmp_path / "utterances")
    assert list(read_table(tmp_path / "utterances/spk2utt")) == ["fcaw", "fvap", "mjgm"]
    step("subset-data-dir", "--speakers", reference / "data/test", 10, tmp_path / "speakers")
    assert len(read_table(tmp_path / "speakers/spk2utt")) == 10


@pytest.mark.parametrize(
    "line",
    [
        "subset_data_dir train 333 OUT",
        "subset_data_dir --per-spk train 5 OUT",
        "subset_data_dir --shortest train 100 OUT",
        "subset_data_dir --speakers train 400 OUT",
        "combine_data OUT train test",
        "copy_data_dir --spk-prefix a- --utt-prefix a- --utt-suffix -b test OUT",
    ],
)
def test_kaldis_scripts_write_the_same_directories(reference, kaldi_root, tmp_path, monkeypatch, line):
    monkeypatch.chdir(tmp_path)
    for name in ("train", "test"):
        shutil.copytree(reference / "data" / name, name)
    (tmp_path / "utils").symlink_to(kaldi_root / "egs/wsj/s5/utils")
    (tmp_path / "path.sh").write_text("export PATH=$PWD/utils:$PATH LC_ALL=C\n")
    step(*line.replace("OUT", "ours").split())
    subprocess.run("utils/" + line.replace(" ", ".sh ", 1).replace("OUT", "kaldis"), shell=True, check=True)
    for made in tmp_path.glob("kaldis/.backup/utt2uniq"):  # its copy makes this file, then takes it for a stale one
        shutil.move(made, "kaldis")
    ours, kaldis = (
        {name: text.split() for name, text in contents(tmp_path / side).items()} for side in ("ours", "kaldis")
    )
    assert ours == kaldis
