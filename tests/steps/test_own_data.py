"""The steps that take a stranger's data to a lang directory and a hold-out."""

import shutil

import numpy as np
import pytest

from pyadapt.data.audio import read_audio, write_audio
from pyadapt.data.lexicons import spell
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.runtime.text import read_table, write_lines
from pyadapt.training.sizing import model_sizes
from tests.support import failing_step, step


@pytest.fixture
def folder(tmp_path):
    root = tmp_path / "my speech"
    for name, rate, transcript, content in (
        ("Zoe\u0308 B/take 1.WAV", 44100, "Zoe\u0308 B/take 1.txt", "да\r\nнет\u00a0да".encode("utf-16")),
        ("al/day 2/take 1.flac", 8000, "al/day 2/take 1.lab", b"yes"),
        ("al/untranscribed.wav", 8000, "al/._untranscribed.wav", b"junk"),
    ):
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        write_audio(root / name, np.arange(rate) % 100, rate)
        (root / transcript).write_bytes(content)
    return root


def test_a_folder_of_audio(folder, tmp_path):
    assert "no transcript: al-untranscribed" in step("import-data", folder, tmp_path / "data")
    assert DataDir(tmp_path / "data").text == {"Zoë_B-take_1": ["да", "нет", "да"], "al-day_2-take_1": ["yes"]}
    assert "warning" not in step("validate-data-dir", "--no-feats", tmp_path / "data")
    assert "--sample-frequency=8000\n" in step("suggest-settings", "mfcc", tmp_path / "data")


def test_clashing_ids_are_refused(folder, tmp_path):
    for suffix in ("flac", "lab"):
        shutil.copy(folder / f"al/day 2/take 1.{suffix}", folder / f"al/day 2/take_1.{suffix}")
    assert "id of two utterances" in failing_step("import-data", folder, tmp_path / "data")


def test_relative_paths_of_another_recipe_work_from_anywhere(tmp_path):
    source = tmp_path / "their recipe/data/train"
    source.mkdir(parents=True)
    write_audio(source / "../../a.wav", np.ones(800), 8000)
    write_lines(source / "wav.scp", ["file a.wav", "pipe cat a.wav |"])
    write_lines(source / "utt2spk", ["pipe s", "file s"])
    write_lines(source / "feats.scp", ["file /moved/away.ark:5", "pipe /moved/away.ark:99"])
    assert "features are left out" in step("import-data", source, tmp_path / "data")
    assert [read_audio(target).seconds for target in read_table(tmp_path / "data/wav.scp").values()] == [0.1, 0.1]
    assert not (tmp_path / "data/feats.scp").exists()


@pytest.mark.parametrize(
    ("word", "units"),
    [
        ("Don't", "d o n t"),
        ("e\u0301te\u0301", "é t é"),
        ("नमस्ते", "न म स ् त े"),
        ("한", "\u1112 \u1161 \u11ab"),
        ("[laugh]", "SPN"),
        ("--", "SIL"),
    ],
)
def test_spelling(word, units):
    assert spell(word) == tuple(units.split())


def test_letters_cover_the_words_of_the_language_model_too(folder, tmp_path):
    step("import-data", folder, tmp_path / "data")
    unigrams = [f"-1 {word}" for word in ("<s>", "</s>", "дата", "юг")]
    write_lines(tmp_path / "lm", ["\\data\\", "ngram 1=4", "\\1-grams:", *unigrams, "\\end\\"])
    step("prepare-dict", "--lm", tmp_path / "lm", tmp_path / "data", tmp_path / "dict")
    lexicon = {"yes": "y e s", "да": "д а", "дата": "д а т а", "нет": "н е т", "<UNK>": "SIL"}
    assert read_table(tmp_path / "dict/lexicon.txt") == lexicon
    step("prepare-lang", tmp_path / "dict", "<UNK>", tmp_path / "tmp", tmp_path / "lang")


def test_a_lexicon_in_cmudicts_form(folder, tmp_path):
    step("import-data", folder, tmp_path / "data")
    command = ("prepare-dict", "--lexicon", tmp_path / "cmudict", tmp_path / "data", tmp_path / "dict")
    write_lines(tmp_path / "cmudict", [";;; a comment", "yes  Y EH1 S", "yes(2)\tY AE1 # informal"])
    step(*command)
    assert (tmp_path / "dict/lexicon.txt").read_text() == "yes Y AE1\nyes Y EH1 S\n<UNK> SPN\n"
    write_lines(tmp_path / "cmudict", ["yes 0.5 Y EH S"])
    step(*command)
    assert (tmp_path / "dict/lexiconp.txt").read_text() == "yes 0.5 Y EH S\n<UNK> 1.0 SPN\n"


def test_a_hold_out_keeps_groups_together(tmp_path):
    write_lines(tmp_path / "utt2spk", [f"u{number} s{number}" for number in range(20)])
    write_lines(tmp_path / "utt2group", [f"u{number} g{number % 10}" for number in range(20)])
    step("hold-out", tmp_path, tmp_path / "train", tmp_path / "test")
    train, test = (read_table(tmp_path / part / "utt2group") for part in ("train", "test"))
    assert (len(train), len(test)) == (16, 4)
    assert set(train.values()).isdisjoint(test.values())
    write_lines(tmp_path / "utt2uniq", [f"u{number} one-recording" for number in range(20)])
    assert "one speaker or group" in failing_step("hold-out", tmp_path, tmp_path / "train", tmp_path / "test")


def test_sizes_grow_with_the_speech():
    sizes = np.array([model_sizes(seconds) for seconds in np.geomspace(1, 1e7, 30)])
    assert (np.diff(sizes, axis=0) >= 0).all()
    assert (sizes[:, 1] <= sizes[:, 2]).all()
    assert model_sizes(15 * 3600) == (1000, 2000, 15000)
