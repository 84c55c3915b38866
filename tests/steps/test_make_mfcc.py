import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from pyadapt.data.audio import resample, write_audio
from pyadapt.kaldi.tables import read_matrix_entry
from pyadapt.runtime.text import read_table, write_lines
from tests.support import failing_step, step

SECONDS = np.arange(16000) / 16000
SOUND = np.rint(5000 * np.sin(2000 * SECONDS + 9000 * SECONDS**2) + np.random.default_rng(0).normal(0, 300, 16000))


@pytest.fixture(autouse=True)
def recipe(tmp_path, monkeypatch):
    (tmp_path / "my récipe/conf").mkdir(parents=True)
    monkeypatch.chdir(tmp_path / "my récipe")
    configure()


def configure(*settings):
    write_lines(Path("conf/mfcc.conf"), ["--dither=0  # so that equal audio gives equal features", *settings])


def make_data(sounds, segments=(), rates=None):
    data = Path("data")
    data.mkdir(exist_ok=True)
    for name, samples in sounds.items():
        write_audio(Path(f"{name} (1).wav"), samples, (rates or {}).get(name, 16000))
    write_lines(data / "wav.scp", [f"{name} {name} (1).wav" for name in sounds])
    write_lines(data / "utt2spk", [f"{line.split()[0]} s" for line in segments or sounds])
    if segments:
        write_lines(data / "segments", segments)
    return data


def matrices(scp):
    return {key: read_matrix_entry(target) for key, target in read_table(Path(scp)).items()}


def extract(data, *options):
    said = step("make-mfcc", "--nj", 1, "--compress", "false", *options, data)
    return matrices(data / "feats.scp"), said


def test_statistics_are_kaldis(reference):
    step("subset-data-dir", "--speakers", reference / "data/test", 2, "data")
    expected = matrices("data/cmvn.scp")
    step("make-mfcc", "--nj", 2, "--mfcc-config", reference / "conf/mfcc.conf", "data", "log", "mfcc")
    assert not Path("data/cmvn.scp").exists()
    assert Path("data/conf/mfcc.conf").read_text().split() == ["--dither=0.0", "--use-energy=false"]
    step("compute-cmvn-stats", "data", "log", "mfcc")
    ours = matrices("data/cmvn.scp")
    assert ours.keys() == expected.keys()
    for speaker, stats in ours.items():
        assert stats[0, -1] == expected[speaker][0, -1]
        np.testing.assert_allclose(stats / stats[0, -1], expected[speaker] / stats[0, -1], rtol=1e-3, atol=0.01)
    assert "warning" not in step("validate-data-dir", "data")


def test_jobs_do_not_change_dithered_features():
    write_lines(Path("conf/mfcc.conf"), [])
    data = make_data({"c": SOUND, "a": SOUND[:5000], "b": SOUND[900:]})
    one, three = extract(data)[0], extract(data, "--nj", 3)[0]
    assert list(one) == ["a", "b", "c"]
    assert all(np.array_equal(one[utt], three[utt]) for utt in one)


def test_new_features_leave_a_subsets_old_ones_alone():
    data = make_data({"a": SOUND, "b": SOUND[900:]})
    old = extract(data)[0]["b"]
    step("subset-data-dir", "--last", data, 1, "part")
    configure("--num-ceps=10")
    assert extract(data)[0]["b"].shape[1] == 10
    assert np.array_equal(matrices("part/feats.scp")["b"], old)


def test_segments_may_run_to_the_end_or_a_little_past_it():
    ends = {"exact": "1", "minus": "-1", "point": "-1.0", "past": "1.5"}
    data = make_data({"r": SOUND}, [f"{utt} r 0.25 {end}" for utt, end in ends.items()])
    features = extract(data)[0]
    assert set(read_table(data / "utt2dur").values()) == {"0.75"}
    (data / "segments").unlink()
    whole = extract(make_data({"r": SOUND[4000:]}))[0]["r"]
    assert all(np.array_equal(features[utt], whole) for utt in ends)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("u r 0 1.6", "lasts 1 s"),
        ("u r 2 -1", "lasts 1 s"),
        ("u r 0.5 0.2", "later end"),
        ("u x 0 1", "'x' is not in"),
        ("u r 0,5 1", "not a number"),
        ("u r 0", "expected"),
    ],
)
def test_a_bad_segment_is_named_and_nothing_is_written(line, cause):
    data = make_data({"r": SOUND}, ["good r 0 1", line])
    said = failing_step("make-mfcc", "--nj", 1, data)
    assert "segments:2" in said and cause in said
    assert not (data / "feats.scp").exists()


@pytest.mark.parametrize(("rate", "flag"), [(44100, "--allow-downsample"), (12000, "--allow-upsample")])
def test_another_rate_needs_kaldis_option(rate, flag):
    data = make_data({"same": SOUND, "other": resample(SOUND, 16000, rate)}, rates={"other": rate})
    said = failing_step("make-mfcc", "--nj", 1, data)
    assert all(word in said for word in ("other (1).wav", str(rate), "16000", flag))
    configure(f"{flag}=true", "--high-freq=4000")
    features = extract(data)[0]
    np.testing.assert_allclose(features["other"][1:-1], features["same"][1:-1], atol=0.5)


def test_stereo_gives_channel_0_with_a_warning_or_the_one_chosen():
    data = make_data({"left": SOUND, "right": SOUND[::-1], "both": np.stack([SOUND, SOUND[::-1]], 1)})
    mono, said = extract(data)
    assert np.array_equal(mono["both"], mono["left"]) and "both: several channels" in said
    configure("--channel=1")
    assert "has no channel 1" in failing_step("make-mfcc", "--nj", 1, data)
    write_lines(data / "utt2spk", ["both s"])
    chosen, said = extract(data)
    assert np.array_equal(chosen["both"], mono["right"]) and "several channels" not in said


def test_the_advice_on_a_silent_channel_and_on_zeros_works():
    sound = SOUND * (np.sin(20 * SECONDS) > 0) + np.random.default_rng(1).integers(-20, 20, 16000)
    data = make_data({"clean": sound, "right": np.c_[0 * sound, sound], "padded": np.pad(sound, (8000, 0))})
    said = extract(data)[1]
    assert "right: channel 0 lacks speech" in said and "padded: runs of digital silence" in said
    assert said.count("give --find-speech true") == 2
    features, said = extract(data, "--find-speech", "true")
    assert "warning" not in said and np.array_equal(features["right"], features["clean"])
    assert np.array_equal(features["padded"][50:], features["clean"])
    assert features["padded"][:45, 0].mean() == pytest.approx(features["clean"][:, 0].min(), abs=1)


def test_one_bad_file_in_twenty_is_skipped_as_in_kaldi_and_two_are_an_error():
    data = make_data({f"u{number:02}": SOUND[:800] for number in range(20)})
    Path("u03 (1).wav").write_bytes(b"")
    features, said = extract(data)
    assert len(features) == 19 and "skipped u03: u03 (1).wav" in said and "fix_data_dir.sh" in said
    Path("u04 (1).wav").unlink()
    assert "2 of 20 utterances" in failing_step("make-mfcc", "--nj", 1, data)
    assert len(extract(data, "--find-speech", "true")[0]) == 18
    step("fix-data-dir", data)
    assert "warning" not in step("validate-data-dir", "--no-text", data)


def test_a_file_that_is_cut_short_is_named_outside_the_jobs_log():
    data = make_data({"a": SOUND})
    Path("a (1).wav").write_bytes(Path("a (1).wav").read_bytes()[:16044])
    assert "warning: a (1).wav: holds 50%" in extract(data)[1]


def test_short_audio_is_skipped_and_counted_and_silence_is_finite():
    data = make_data({"short": SOUND[:100], "empty": SOUND[:0], "silent": 0 * SOUND})
    assert "skipped 2 utterances shorter than one frame" in step("make-mfcc", "--nj", 1, data)
    step("compute-cmvn-stats", data)
    assert np.isfinite(matrices(data / "feats.scp")["silent"]).all()
    assert matrices(data / "cmvn.scp")["s"][0, -1] == 98


def test_a_run_killed_while_moving_files_in_can_be_repeated():
    data = make_data({"a": SOUND})
    (data / ".unfinished").touch()
    assert "run it again" in failing_step("validate-data-dir", data)
    extract(data)
    step("validate-data-dir", "--no-text", data)


def test_fake_statistics_change_nothing():
    data = make_data({"a": SOUND})
    extract(data)
    step("compute-cmvn-stats", "--fake", data)
    assert matrices(data / "cmvn.scp")["s"].tolist() == [[0] * 13 + [1], [1] * 13 + [0]]


def test_accented_paths_open_under_an_ascii_locale():
    data = make_data({"zoë": SOUND})
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    subprocess.run([sys.executable, "-m", "pyadapt", "make-mfcc", data], env=ascii_only, check=True)
    assert list(matrices(data / "feats.scp")) == ["zoë"]
