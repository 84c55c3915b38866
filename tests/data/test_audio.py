import struct

import numpy as np
import pytest
import soundfile

from pyadapt.data.audio import read_audio, write_audio
from pyadapt.runtime.errors import PyadaptError

TONE = np.rint(12000 * np.sin(np.arange(8000) * 0.11))


@pytest.mark.parametrize(
    ("form", "subtype", "tolerance"),
    [
        ("WAV", "PCM_U8", 256),
        ("WAV", "PCM_16", 0),
        ("WAV", "PCM_24", 0),
        ("WAV", "PCM_32", 0),
        ("WAV", "FLOAT", 0),
        ("WAVEX", "DOUBLE", 0),
        ("FLAC", "PCM_24", 0),
        ("OGG", "VORBIS", 1500),
        ("NIST", "PCM_16", 0),
        ("NIST", "ULAW", 300),
    ],
)
def test_every_format_comes_on_the_16_bit_scale(tmp_path, form, subtype, tolerance):
    path = tmp_path / "a sound's $name.raw"
    with path.open("wb") as file:
        soundfile.write(file, TONE / 32768, 8000, subtype, format=form)
    audio = read_audio(str(path))
    assert (audio.rate, audio.samples.shape) == (8000, (8000, 1))
    assert np.abs(audio.samples[:, 0] - TONE).max() <= tolerance


@pytest.fixture
def wav(tmp_path):
    write_audio(tmp_path / "tone.wav", TONE, 8000)
    return tmp_path / "tone.wav"


@pytest.mark.parametrize("claimed", [0, 100, 0x7FFFF000, 0x7FFFFFFF, 0xFFFFFFFF])
def test_a_streamed_wav_is_read_to_its_end(wav, claimed):
    data = bytearray(wav.read_bytes())
    data[4:8] = data[40:44] = struct.pack("<I", claimed)
    wav.write_bytes(data)
    assert np.array_equal(read_audio(wav).samples[:, 0], TONE)


def test_notes_after_the_samples_are_not_samples(wav):
    wav.write_bytes(wav.read_bytes() + b"LIST" + struct.pack("<I", 4) + b"INFO")
    assert np.array_equal(read_audio(wav).samples[:, 0], TONE)


def test_a_streamed_flac_has_no_length(tmp_path):
    path = tmp_path / "tone.flac"
    write_audio(path, TONE, 8000)
    data = bytearray(path.read_bytes())
    data[22:26] = bytes(4)
    path.write_bytes(data)
    assert np.array_equal(read_audio(path).samples[:, 0], TONE)


def test_a_pipe_runs_and_its_failure_shows_the_command_and_its_complaint(wav):
    assert np.array_equal(read_audio(f"cat '{wav}' |").samples[:, 0], TONE)
    with pytest.raises(PyadaptError, match=r"'cat nowhere.wav'.*status 1.*cat: nowhere.wav"):
        read_audio("cat nowhere.wav |")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"not audio at all, but some words", "cannot be decoded"),
        (b"NIST_1A\n   1024\nsample_coding -s26 pcm,embedded-shorten-v2.00\nend_head\n".ljust(2000), "sph2pipe"),
    ],
)
def test_what_is_not_audio_is_named(wav, content, cause):
    wav.write_bytes(content)
    with pytest.raises(PyadaptError, match=f"tone.wav: .*{cause}"):
        read_audio(wav)


def test_nan_samples_are_refused(wav):
    soundfile.write(wav, np.array([0, np.nan]), 8000, "FLOAT")
    with pytest.raises(PyadaptError, match="NaN"):
        read_audio(wav)
