"""`align`, `train` and `Aligner`, on speech whose boundaries are planted."""

import shutil
import textwrap
from dataclasses import replace

import numpy as np
import pytest
import soundfile
from praatio import textgrid

from pyadapt import Aligner, PyadaptError
from pyadapt.data.labels.marks import Mark
from pyadapt.data.labels.textgrid import read_textgrid, write_textgrid
from pyadapt.runtime.tsv import read_tsv
from tests.aligning.planted import RATE, WORDS, errors, save, sentence, speak, tier, write_corpus
from tests.support import failing_step, step


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    return tmp_path_factory.mktemp("align")


@pytest.fixture(scope="module")
def truth(root):
    return write_corpus(root / "corpus")


@pytest.fixture(scope="module")
def model(root, truth):
    (root / "lexicon.txt").write_text("".join(f"{word.upper()} {' '.join(word)}\n" for word in WORDS))
    step("train", "--lexicon", root / "lexicon.txt", root / "corpus", root / "trained")
    return (root / "trained").rename(root / "model")


@pytest.fixture
def corpus(root, truth, tmp_path):
    return shutil.copytree(root / "corpus", tmp_path / "corpus")


def upper(marks):
    return [replace(mark, label=mark.label.upper()) for mark in marks]


def long_recording(random, sentences):
    parts = [speak(sentence(random, 6), random) for _ in range(sentences)]
    starts = np.cumsum([0, *(len(samples) / RATE for samples, _, _ in parts)])
    marks = [[Mark(m.label, m.start + at, m.end + at) for m in own] for (_, own, _), at in zip(parts, starts)]
    return np.concatenate([samples for samples, _, _ in parts]), marks


def test_a_corpus_is_aligned_and_a_rerun_does_what_changed(corpus, truth, tmp_path):
    out = tmp_path / "out"
    (corpus / "ann/broken.wav").write_bytes(b"RIFF")
    (corpus / "ann/broken.txt").write_text("kaka")
    save(corpus / "bob/brief", np.random.default_rng(0).normal(0, 0.01, 800), " ".join(WORDS))
    assert "20 of 22 recordings" in step("align", corpus, out)
    found = np.vstack([errors(tier(out, name, "phones"), phones) for name, (_, phones) in truth.items()])
    assert abs(found).mean() < 3.5
    assert abs(found.mean()) < 1
    grid = textgrid.openTextgrid(out / "ann/0.TextGrid", includeEmptyIntervals=True)
    assert grid.tierNames == ("words", "phones")
    for each in grid.tiers:
        assert (each.entries[0].start, each.entries[0].label) == (0, "")
        assert each.entries[-1].end == soundfile.info(corpus / "ann/0.wav").duration

    times = {path: path.stat().st_mtime_ns for path in out.rglob("*.TextGrid")}
    (corpus / "bob/3.txt").write_text(" ".join(WORDS[:4]))
    assert "training" not in step("align", corpus, out)
    assert [path for path, time in times.items() if path.stat().st_mtime_ns != time] == [out / "bob/3.TextGrid"]
    rows = read_tsv(out / "alignment.tsv")
    assert [(row["file"], row["status"]) for row in rows[:3]] == [
        ("ann/broken", "failed"),
        ("bob/brief", "failed"),
        ("bob/3", "aligned"),
    ]
    assert "broken.wav" in rows[0]["problems"]
    assert "too short" in rows[1]["problems"]
    assert float(rows[2]["score"]) < 0.8 < float(rows[3]["score"])


@pytest.mark.parametrize("trains", [True, False])
def test_corrections_in_place_stay_and_move_the_other_files(corpus, truth, model, tmp_path, trains):
    """This person puts every boundary 15 ms late."""
    out, options = tmp_path / "out", [] if trains else ["--model", model]
    late = {
        name: [[Mark(m.label, m.start + 0.015, m.end + 0.015) for m in own] for own in truth[name]] for name in truth
    }
    marked, others = list(truth)[:6], list(truth)[6:]
    step("align", *options, corpus, out)
    for name in marked:
        seconds = soundfile.info(corpus / f"{name}.wav").duration
        write_textgrid(out / f"{name}.TextGrid", dict(zip(("words", "phones"), late[name])), seconds)
    assert "6 utterances have marks on words, and 6 on phones" in step("align", *options, "--marks", out, corpus, out)
    assert abs(errors(tier(out, marked[0]), late[marked[0]][0])).max() < 0.01
    assert abs(np.vstack([errors(tier(out, name, "phones"), late[name][1]) for name in others])).mean() < 5


def test_marks_and_taps_hold_against_the_sound(corpus, truth, model, tmp_path):
    first, second, *rest = truth["ann/0"][0]
    taps = [first.start + 0.02, first.end - 0.08, *((mark.start + mark.end) / 2 for mark in rest)]
    (tmp_path / "marks/ann").mkdir(parents=True)
    (tmp_path / "marks/ann/0.txt").write_text("".join(f"{tap:.3f}\t{tap:.3f}\t\n" for tap in taps))
    moved = replace(truth["bob/1"][0][1], start=truth["bob/1"][0][1].start + 0.043)
    write_textgrid(tmp_path / "marks/1.TextGrid", {"mine": [moved]}, 9)
    step("align", "--model", model, "--marks", tmp_path / "marks", corpus, tmp_path / "out")
    assert all(word.start <= tap + 0.001 <= word.end for word, tap in zip(tier(tmp_path / "out", "ann/0"), taps))
    assert tier(tmp_path / "out", "ann/0")[1].start < second.start - 0.05
    assert tier(tmp_path / "out", "bob/1")[1].start == pytest.approx(moved.start, abs=1e-5)
    (tmp_path / "none").mkdir()
    assert "has no marks" in failing_step(
        "align", "--model", model, "--marks", tmp_path / "none", corpus, tmp_path / "out"
    )


def test_a_changed_textgrid_is_never_lost(corpus, model, tmp_path):
    (tmp_path / "out/ann").mkdir(parents=True)
    (tmp_path / "out/ann/0.TextGrid").write_text("my work")
    step("align", "--model", model, corpus, tmp_path / "out")
    assert (tmp_path / "out/ann/0.TextGrid.1.bak").read_text() == "my work"


def test_guesses_are_listed_and_can_be_corrected(root, model, tmp_path):
    assert "kisu" not in WORDS
    save(
        tmp_path / "in/a",
        speak([WORDS[0], "kiso", WORDS[1]], np.random.default_rng(3))[0],
        f"{WORDS[0]}, kisu {WORDS[1]}",
    )
    step("align", "--model", model, "--lexicon", root / "lexicon.txt", tmp_path / "in", tmp_path / "out")
    guesses = tmp_path / "out/guesses.txt"
    assert guesses.read_text() == "KISU\tk i s u\n"
    guesses.write_text("KISU\tk i s o\n")
    step("align", "--model", model, "--guesses", guesses, tmp_path / "in", tmp_path / "out")
    assert "".join(mark.label for mark in tier(tmp_path / "out", "a", "phones")[4:8]) == "kiso"


def test_a_long_transcript_may_lack_a_passage_and_have_one_too_many(model):
    random = np.random.default_rng(4)
    samples, marks = long_recording(random, 24)
    kept = [mark for own in marks[:5] + marks[9:] for mark in own]
    text = [mark.label for mark in kept]
    text[66:66] = sentence(random, 50)
    alignment = Aligner(model).align((samples, RATE), " ".join(text))
    assert abs(errors(alignment.words, upper(kept))).max() < 25
    assert len(alignment.problems) == 2
    assert "is not in the transcript" in alignment.problems[0]
    assert "50 words are not heard" in alignment.problems[1]


def test_one_long_recording_is_enough_to_train_on(tmp_path):
    samples, marks = long_recording(np.random.default_rng(5), 24)
    marks = [mark for own in marks for mark in own]
    save(tmp_path / "in/story", samples, " ".join(mark.label for mark in marks))
    step("align", tmp_path / "in", tmp_path / "out")
    assert abs(errors(tier(tmp_path / "out", "story"), marks)).mean() < 5


def test_speakers_tiers_and_intervals_are_kept(model, tmp_path):
    samples, marks = long_recording(np.random.default_rng(6), 4)
    turns = [Mark(" ".join(m.label for m in own), own[0].start - 0.1, own[-1].end + 0.1) for own in marks]
    save(tmp_path / "in/talk", samples)
    write_textgrid(tmp_path / "in/talk.TextGrid", {"Ann": turns[::2], "Bob": turns[1::2]}, len(samples) / RATE)
    step("align", "--model", model, tmp_path / "in", tmp_path / "out")
    tiers = dict(read_textgrid(tmp_path / "out/talk.TextGrid"))
    assert list(tiers) == ["Ann - words", "Ann - phones", "Bob - words", "Bob - phones"]
    assert abs(errors(tiers["Bob - words"], upper(marks[1] + marks[3]))).max() < 25


def test_the_trained_folder_recognises_and_is_not_trained_twice(root, truth, model):
    assert "nothing has changed" in step("train", "--lexicon", root / "lexicon.txt", root / "corpus", model)
    words = " ".join(mark.label.upper() for mark in truth["ann/0"][0])
    assert words in step("recognize", "--model", model, root / "corpus/ann/0.wav")


def test_the_docstrings_example(model, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model").symlink_to(model)
    samples, words, _ = speak(["ten", "tokens"], np.random.default_rng(7))
    save(tmp_path / "ann/one", samples)
    exec(textwrap.dedent(Aligner.__doc__.partition("Example::")[2]), {})
    assert capsys.readouterr().out.split()[2::3] == ["TEN", "TOKENS"]
    assert abs(errors(tier(tmp_path, "one"), upper(words))).max() < 25
    with pytest.raises(PyadaptError, match="too short"):
        Aligner(model).align((samples[:400], RATE), " ".join(WORDS))


def test_a_speaker_adaptive_kaldi_model_aligns_a_data_directory(reference, tmp_path):
    """Kaldi's alignments, made with its monophones, are the oracle."""
    data, lang = tmp_path / "data", reference / "data/lang"
    step("subset-data-dir", "--first", reference / "data/test", 13, data)
    options = "--lang", lang, "--mfcc-config", reference / "conf/mfcc.conf"
    step("align", "--model", reference / "exp/tri3", *options, data, tmp_path / "out")
    (tmp_path / "ali").mkdir()
    shutil.copyfile(reference / "exp/mono/final.mdl", tmp_path / "ali/final.mdl")
    shutil.copyfile(reference / "oracle/ali.ark", tmp_path / "ali/ali.1.gz")
    (tmp_path / "ali/num_jobs").write_text("1\n")
    step("export-labels", data, lang, tmp_path / "ali", tmp_path / "kaldi")
    names = [path.stem for path in (tmp_path / "kaldi/textgrid").iterdir()]
    theirs = ([mark for mark in tier(tmp_path / "kaldi/textgrid", name) if mark.label != "<sil>"] for name in names)
    assert (
        np.median(abs(np.vstack([errors(tier(tmp_path / "out", name), own) for name, own in zip(names, theirs)]))) < 15
    )
