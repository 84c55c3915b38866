"""Audio as a model needs it: the right channel and rate, and no digital silence."""

import logging

import numpy as np
import pytest

from pyadapt.data import audio, speech
from pyadapt.data.audio import resample, write_audio
from pyadapt.data.mfcc import MfccConfig
from pyadapt.data.speech import load_speech

RANDOM = np.random.default_rng(0)
TIMES = np.arange(48000) / 16000
ROOM = RANDOM.normal(0, 20, 48000)
SYLLABLES = 5000 * np.sin(2500 * TIMES) * np.maximum(np.sin(8 * np.pi * TIMES), 0)
ANN, BOB = SYLLABLES * (TIMES < 1.5) + ROOM, SYLLABLES * (TIMES > 1.5) + ROOM[::-1]


def load(samples, rate=16000, **settings):
    return load_speech((np.rint(samples).astype(np.int16), rate), MfccConfig(**settings))


@pytest.mark.parametrize(
    ("left", "right", "channels"),
    [
        (ANN, ANN, (0,)),
        (0.6 * ANN, ANN, (0,)),
        (ANN, -ANN, (0,)),
        (0 * ANN, ANN, (1,)),
        (ROOM, ANN, (1,)),
        (0.05 * ANN + ROOM, ANN, (1,)),
        (9000 * np.sin(2 * np.pi * 60 * TIMES), 0.3 * ANN, (1,)),
        (RANDOM.normal(0, 4000, 48000), 0.3 * ANN, (1,)),
        (ANN, BOB, (0, 1)),
        (ANN, 0.15 * BOB, (0, 1)),
        (0.15 * ANN, BOB, (0, 1)),
    ],
)
def test_the_channels_with_speech_are_found_and_reported(caplog, left, right, channels):
    caplog.set_level(logging.INFO, "pyadapt")
    both = np.rint(np.c_[left, right])
    found = load(both)
    assert found.channels == channels and np.array_equal(found.samples, both[:, channels].sum(axis=1))
    assert ("--channel" in caplog.text) == (channels != (0,))
    assert load(both, channel=0).channels == (0,)


def test_any_rate_is_resampled_and_a_low_one_draws_a_warning(caplog):
    found = load(resample(SYLLABLES + 9, 16000, 44100), 44100)
    assert (found.rate, found.seconds) == (16000, 3) and not caplog.text
    assert np.abs(found.samples - SYLLABLES - 9)[:1500].max() < 50
    load(ANN[::2], 8000)
    assert "8000 Hz" in caplog.text


@pytest.mark.parametrize("silence", [np.zeros(8000), np.full(8000, 8.0), RANDOM.integers(-1, 2, 8000)])
def test_padding_and_splices_are_taken_out_for_recognition_and_filled_for_alignment(silence, monkeypatch):
    monkeypatch.setattr(speech, "_CHUNK_SAMPLES", 3000)
    whole = np.rint(ANN) + 500  # so that no sample at an edge passes for silence
    found = load(np.r_[silence, whole[:16000], silence, whole[16000:], silence])
    assert np.array_equal(found.heard, whole)
    assert (found.start, found.end, found.seconds) == (0.5, 4, 4.5)
    assert [found.time_of(0), found.time_of(1, is_end=True), found.time_of(1), found.time_of(3)] == [0.5, 1.5, 2, 4]
    assert np.array_equal(found.samples[32000:64000], whole[16000:])
    assert found.samples[24000:32000].std() == pytest.approx(20, rel=0.2)


def test_a_noise_gate_leaves_short_pauses_of_faint_noise():
    found = load(np.where(np.abs(SYLLABLES) > 0, ANN, 0) * (TIMES < 1.5))
    assert 1.5 < len(found.heard) / 16000 < 1.75
    assert 2 < found.samples[2100:3900].std() < 100


def test_silence_has_no_speech_and_a_quiet_room_is_left_alone():
    assert load(np.zeros(9000)).is_silent and load(np.zeros(0)).is_silent and not len(load(np.zeros(9000)).heard)
    assert not load(ANN / 30).filled


def test_a_long_file_is_streamed_to_the_same_result(tmp_path, monkeypatch):
    path = tmp_path / "long.wav"
    write_audio(path, resample(np.pad(np.c_[ROOM, ANN], ((8000, 0), (0, 0))), 16000, 44100), 44100)
    expected = load_speech(path, MfccConfig())
    monkeypatch.setattr(speech, "_LONG_BYTES", 1000)
    monkeypatch.setattr(audio, "_LARGE_FILE_BYTES", 1000)
    monkeypatch.setattr("pyadapt.data.audio_decoding._BLOCK_SAMPLES", 50000)
    assert audio.open_source(path).content == path
    found = load_speech(path, MfccConfig())
    assert (found.channels, found.seconds, found.original_rate) == ((1,), 3.5, 44100)
    assert found.start == pytest.approx(expected.start, abs=0.002)
    np.testing.assert_allclose(found.samples[8100:], expected.samples[8100:], atol=0.01)
