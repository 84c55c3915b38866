import re
import subprocess
import sys

import numpy as np
import pytest
import soundfile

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


def test_importing_the_package_loads_no_numerical_library():
    subprocess.run([sys.executable, "-c", "import sys, pyadapt; assert 'numpy' not in sys.modules"], check=True)


@pytest.mark.parametrize("dtype", ["int16", "float64"])
def test_samples_are_heard_as_their_file_is(recognizer, recordings, dtype):
    samples = soundfile.read(recordings[2], dtype=dtype)[0]
    assert recognizer.recognize(samples) == recognizer.recognize(recordings[2]) != ""
    assert recognizer.adapt(samples, method="mllr").report == recognizer.adapt(recordings[2], method="mllr").report


def test_a_saved_speaker_comes_back(recognizer, recordings, tmp_path):
    # A forced, wrong reading shows that the adaptation is in effect.
    speaker = recognizer.adapt([recordings[0]] * 20, ["RUBOUT G N E S THREE NINE"] * 20, method="map")
    assert speaker.recognize(recordings[0]) == "RUBOUT G N E S THREE NINE" != recognizer.recognize(recordings[0])
    assert recognizer.report is None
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
    no_lang = Recognizer(reference / "exp/mono", mfcc_config=reference / "conf/mfcc.conf")
    for call, message in (
        (lambda: Recognizer(reference / "exp/mono"), "give mfcc_config="),
        (lambda: no_lang.adapt(recordings[:2], TRANSCRIPTS), "lang="),
        (lambda: recognizer.adapt(recordings, TRANSCRIPTS), "3 recordings and 2 transcripts"),
        (lambda: recognizer.recognize(np.zeros((100, 2))), "one channel"),
        (lambda: recognizer.recognize(np.full(1000, np.nan)), "NaN"),
        (lambda: recognizer.recognize("absent.wav"), "no such file"),
        (lambda: recognizer.save(tmp_path / "x"), "no adaptation"),
    ):
        with pytest.raises(PyadaptError, match=message):
            call()
