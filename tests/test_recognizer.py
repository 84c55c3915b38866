import doctest
import io
import re
import shutil
import subprocess
import sys
from itertools import pairwise

import numpy as np
import pytest
import soundfile
from scipy.signal import resample_poly

from pyadapt import PyadaptError, Recognizer
from tests.support import REPOSITORY

TRANSCRIPTS = ["RUBOUT G M E F THREE NINE", "ERASE C Q Q F SEVEN"]
THIRD = "ONE FIVE TWO THREE SIX"


@pytest.fixture(scope="module")
def recordings(shared):
    folder = shared / "corpora/an4/wav/an4test_clstk/fcaw"
    return [folder / f"{name}-fcaw-b.wav" for name in ("an406", "an407", "cen6")]


@pytest.fixture(scope="module")
def recognizer(reference):
    return Recognizer(reference / "exp/tri2", lang=reference / "data/lang", mfcc_config=reference / "conf/mfcc.conf")


def test_the_readme_example(reference, recordings, tmp_path, monkeypatch, capsys):
    example = re.search(r"```python\n(.*?)```", (REPOSITORY / "README.md").read_text(), re.DOTALL)[1]
    assert len([line for line in example.splitlines() if line]) < 10
    for name in ("exp", "data", "conf"):
        (tmp_path / name).symlink_to(reference / name)
    for name, recording in zip(("first", "second", "third"), recordings):
        (tmp_path / f"{name}.wav").symlink_to(recording)
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(example, names)
    assert capsys.readouterr().out == f"{THIRD}\n"
    assert names["speaker"].report.objective_after > names["speaker"].report.objective_before


def test_the_docstring_example(reference, recordings, tmp_path, monkeypatch):
    for name in ("exp", "data", "conf"):
        (tmp_path / name).symlink_to(reference / name)
    for name, recording in zip(("first", "second", "third"), recordings):
        (tmp_path / f"{name}.wav").symlink_to(recording)
    monkeypatch.chdir(tmp_path)
    result = doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(Recognizer.__doc__, {}, "", None, 0))
    assert (result.failed, result.attempted) == (0, 5)


def test_importing_the_package_loads_no_numerical_library():
    subprocess.run([sys.executable, "-c", "import sys, pyadapt; assert 'numpy' not in sys.modules"], check=True)


@pytest.mark.parametrize("dtype", ["int16", "float64"])
def test_samples_are_heard_as_their_file_is(recognizer, recordings, dtype):
    samples = soundfile.read(recordings[2], dtype=dtype)[0]
    assert recognizer.recognize(samples) == recognizer.recognize(recordings[2]) != ""
    assert recognizer.adapt(samples, method="mllr").report == recognizer.adapt(recordings[2], method="mllr").report


def test_audio_in_any_form_gives_the_words_of_the_plain_file(recognizer, recordings):
    plain = recognizer.recognize(recordings[2])
    samples = soundfile.read(recordings[2])[0]
    hiss = np.random.default_rng(0).normal(0, 2e-4, 30 * 16000)
    forms = {
        "file object": io.BytesIO(recordings[2].read_bytes()),
        "44.1 kHz": (resample_poly(samples, 441, 160), 44100),
        "right channel": (np.c_[0 * samples, samples], 16000),
        "zero padding": np.pad(samples, 8000),
    }
    assert {name: recognizer.recognize(sound) for name, sound in forms.items()} == dict.fromkeys(forms, plain)
    assert recognizer.recognize(np.concatenate([hiss, samples, hiss])).startswith("ONE FIVE TWO THREE ")
    assert recognizer.recognize(np.zeros(32000)) == recognizer.recognize(hiss) == ""
    assert recognizer.adapt((samples, 16000), THIRD).report == recognizer.adapt([recordings[2]], [THIRD.lower()]).report


def test_word_times_lie_on_the_speech_and_move_with_the_audio(recognizer, recordings):
    samples = soundfile.read(recordings[2])[0]
    plain, padded = recognizer.transcribe(samples), recognizer.transcribe(np.pad(samples, 8000))
    assert [word.text for word in plain] == recognizer.recognize(samples).split()
    assert all(one.start < one.end <= other.start for one, other in pairwise(plain))
    assert np.allclose([word[1:] for word in padded], np.add([word[1:] for word in plain], 0.5), atol=0.002)
    cut = round(16000 * (plain[1].end + plain[2].start) / 2)
    spliced = recognizer.transcribe(np.insert(samples, cut, np.zeros(32000)))
    assert np.allclose([spliced[0][1:], spliced[-1][1:]], [plain[0][1:], np.add(plain[-1][1:], 2)], atol=0.002)
    loud = np.flatnonzero(np.abs(samples) > 0.1 * np.abs(samples).max()) / 16000
    assert loud[0] - 0.15 < plain[0].start < loud[0] < loud[-1] < plain[-1].end < loud[-1] + 0.4


def test_the_insertion_penalty_sets_how_many_words_there_are(reference, recordings):
    heard = [
        Recognizer(reference / "exp/tri2", insertion_penalty=each).recognize(recordings[2]) for each in (-20, 0, 90)
    ]
    assert len(heard[0].split()) > len(heard[1].split()) > len(heard[2].split())


def test_a_saved_speaker_comes_back(recognizer, recordings, tmp_path):
    # A forced, wrong reading shows that the adaptation is in effect.
    speaker = recognizer.adapt([recordings[0]] * 20, ["RUBOUT G N E S THREE NINE"] * 20, method="map")
    assert speaker.recognize(recordings[0]) == "RUBOUT G N E S THREE NINE" != recognizer.recognize(recordings[0])
    assert recognizer.report is None
    timid = recognizer.adapt(recordings[0], "RUBOUT G N E S THREE NINE", method="map", options={"map_tau": 1e9}).report
    assert timid.objective_after == pytest.approx(timid.objective_before, abs=1e-3)
    speaker.save(tmp_path / "saved", "ann")
    assert recognizer.load(tmp_path / "saved", "ann").recognize(recordings[0]) == "RUBOUT G N E S THREE NINE"
    with pytest.raises(PyadaptError, match="has no speaker 'bob'"):
        recognizer.load(tmp_path / "saved", "bob")


@pytest.mark.parametrize("samples", [0, 400, 16000])
def test_silence_leaves_the_model_unadapted(recognizer, recordings, samples):
    speaker = recognizer.adapt(np.zeros(samples), "")
    assert (speaker.report.method, bool(speaker.report.fallbacks)) == ("none", True)
    assert speaker.recognize(recordings[2]) == recognizer.recognize(recordings[2])
    assert recognizer.recognize(np.zeros(10)) == ""


def test_mcelr_finds_rivals_in_the_graph(recognizer, recordings):
    report = recognizer.adapt(recordings * 4, [*TRANSCRIPTS, THIRD] * 4, method="mcelr").report
    assert not any("transcripts" in reason for reason in report.fallbacks)
    assert report.method != "none"


def test_mistakes_are_named(recognizer, recordings, reference, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    moved = shutil.copytree(reference / "exp/mono", tmp_path / "mono", ignore=shutil.ignore_patterns("graph"))
    for call, message in (
        (lambda: Recognizer(moved), "give mfcc_config="),
        (lambda: Recognizer(moved, mfcc_config=reference / "conf/mfcc.conf"), "graph=, lang= or words="),
        (lambda: Recognizer(moved, words=["one"], mfcc_config=reference / "conf/mfcc.conf"), "lang="),
        (lambda: Recognizer(None), "model is None; give a path"),
        (lambda: Recognizer("x" * 5000), "too long"),
        (lambda: Recognizer(reference / "exp/mono", beam="wide"), "give a number"),
        (lambda: Recognizer(reference / "exp/mono", acoustic_scale=float("nan")), "above 0"),
        (lambda: Recognizer(reference / "exp/mono", words="one two"), "give a list"),
        (lambda: recognizer.adapt(7), "int is not audio"),
        (lambda: recognizer.adapt(recordings[0], [["ONE"]]), "a list of strings"),
        (lambda: recognizer.adapt(recordings[0], method=None), "method is None"),
        (lambda: recognizer.adapt(recordings[0], method="mlr"), "mllr"),
        (lambda: recognizer.recognize(recordings), "list is not audio"),
        (lambda: recognizer.recognize(b"raw samples"), "frombuffer"),
        (lambda: recognizer.adapt(recordings[0], method="map", options={"mllr_tau": 0}), "not an option of map"),
        (lambda: recognizer.load(3), "give a path"),
        (lambda: recognizer.adapt(recordings, TRANSCRIPTS), "3 recordings and 2 transcripts"),
        (lambda: recognizer.recognize(np.zeros((100, 2, 2))), "of shape"),
        (lambda: recognizer.recognize(np.full(1000, np.nan)), "NaN"),
        (lambda: recognizer.recognize("absent.wav"), "no such file"),
        (lambda: recognizer.save(tmp_path / "x"), "no adaptation"),
    ):
        with pytest.raises(PyadaptError, match=message):
            call()
