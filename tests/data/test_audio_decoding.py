"""All of a file's samples are read, whatever its header says."""

import io
import subprocess
from pathlib import Path

import av
import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from pyadapt.data.audio import as_audio, is_sound, measure_audio, read_audio, resample, resample_blocks, write_audio
from pyadapt.runtime.errors import PyadaptError

TIMES = np.arange(32000) / 16000
# A rising tone, which tells where in the sound a stretch lies, with a burst that a variable bit rate spends more on.
SOUND = 0.3 * np.sin(1500 * TIMES + 900 * TIMES**2) + np.random.default_rng(0).normal(0, 0.03, 32000) * (TIMES < 0.3)


def saved(form, samples=SOUND, rate=16000, **settings):
    file = io.BytesIO()
    soundfile.write(file, samples, rate, format=form, **settings)
    return file.getvalue()


def recorded(form, codec, rate, tracks=(SOUND,)):
    file = io.BytesIO()
    with av.open(file, "w", format=form) as container:
        streams = [container.add_stream(codec, rate=rate, layout="mono") for _ in tracks]
        for stream, samples in zip(streams, tracks):
            frame = av.AudioFrame.from_ndarray(samples[None].astype(np.float32), format="fltp", layout="mono")
            frame.sample_rate, frame.pts = 16000, 0
            container.mux(stream.encode(frame) + stream.encode(None))
    return file.getvalue()


def without_xing_frame(mp3):
    kbps = [0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160][mp3[2] >> 4]
    return mp3[72000 * kbps // 16000 + (mp3[2] >> 1 & 1) :]


def end_of_sound(audio, channel=0):
    """When the sound's last half second ends in `audio`, which must have it."""
    samples, tail = resample(audio.samples[:, channel], audio.rate, 16000) / 32768, SOUND[-8000:]
    likeness = np.correlate(np.pad(samples[-12000:], (0, 100)), tail) / (tail @ tail)
    assert likeness.max() == pytest.approx(1, abs=0.15)
    return (len(samples) - 12000 + likeness.argmax() + 8000) / 16000


FILES = {
    "MP3": (lambda: saved("MP3"), 2, 0.001),
    "MP3 with no length": (lambda: without_xing_frame(saved("MP3", bitrate_mode="VARIABLE")), 2, 0.1),
    "two MP3s, with a tag": (lambda: saved("MP3") + b"ID3\3\0\0\0\0\0\x20" + bytes(32) + saved("MP3"), 4, 0.25),
    "chained Vorbis": (lambda: saved("OGG") + saved("OGG") + saved("OGG"), 6, 0.001),
    "chained Opus": (lambda: saved("OGG", subtype="OPUS") + saved("OGG", subtype="OPUS"), 4, 0.001),
    "chained, of two rates": (lambda: saved("OGG", np.c_[SOUND, SOUND], 8000) + saved("OGG"), 6, 0.001),
    "two FLACs": (lambda: saved("FLAC") + saved("FLAC"), 4, 0.001),
    "FLAC with too low a length": (lambda: (flac := saved("FLAC"))[:22] + (9000).to_bytes(4) + flac[26:], 2, 0.001),
    "two WAVs": (lambda: saved("WAV") + saved("WAV"), 4, 0.001),
    "M4A": (lambda: recorded("ipod", "aac", 44100), 2, 0.001),
    "raw AAC": (lambda: recorded("adts", "aac", 16000), 2, 0.1),
    "Opus in WebM": (lambda: recorded("webm", "libopus", 48000), 2, 0.001),
}


@pytest.mark.parametrize("name", FILES)
def test_the_end_is_there_and_on_time(tmp_path, caplog, name):
    make, seconds, tolerance = FILES[name]
    (tmp_path / "sound").write_bytes(make())
    audio = read_audio(tmp_path / "sound")
    assert end_of_sound(audio) == pytest.approx(seconds, abs=tolerance)
    assert measure_audio(tmp_path / "sound").seconds == pytest.approx(audio.seconds)
    assert not caplog.text


@pytest.mark.parametrize(("form", "codec"), [("matroska", "flac"), ("ogg", "libopus")])
def test_tracks_that_play_at_once_are_channels(form, codec):
    audio = as_audio(recorded(form, codec, 16000, (0 * SOUND[:9000], SOUND)), 16000)
    assert end_of_sound(audio, channel=1) == pytest.approx(2, abs=0.01)


def test_a_file_that_is_cut_short_is_named(tmp_path, caplog):
    (tmp_path / "a.wav").write_bytes(saved("WAV")[:32044])
    assert read_audio(tmp_path / "a.wav").seconds == 1
    assert "a.wav: holds 50% of the samples" in caplog.text
    for name, data in (("a.ogg", saved("OGG", np.tile(SOUND, 3))), ("a.mp3", saved("MP3", np.tile(SOUND, 3)))):
        (tmp_path / name).write_bytes(data[: len(data) * 2 // 3])
        assert 1 < read_audio(tmp_path / name).seconds < 5
        assert any(name in message and "cut short" in message for message in caplog.messages)
    for name, data in (("a.flac", saved("FLAC")), ("a.m4a", recorded("ipod", "aac", 16000))):
        (tmp_path / name).write_bytes(data[: len(data) // 2])
        with pytest.raises(PyadaptError, match=name):
            read_audio(tmp_path / name)


def test_a_playlist_opens_no_other_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a.wav").write_bytes(saved("WAV"))
    with pytest.raises(PyadaptError, match="cannot be decoded"):
        as_audio(b"ffconcat version 1.0\nfile a.wav\n", 16000)


def test_an_archive_that_kaldi_wrote(tmp_path, kaldi_programs):
    write_audio(tmp_path / "a.wav", SOUND * 32768, 16000)
    scp = f"one {tmp_path}/a.wav\ntwo {tmp_path}/a.wav\n"
    subprocess.run(["wav-copy", "scp:-", f"ark,scp:{tmp_path}/w.ark,{tmp_path}/w.scp"], input=scp.encode(), check=True)
    for line in (tmp_path / "w.scp").read_text().splitlines():
        assert np.array_equal(read_audio(line.split()[1]).samples, read_audio(tmp_path / "a.wav").samples)
    with pytest.raises(PyadaptError, match="no whole WAV file at byte 9"):
        read_audio(f"{tmp_path}/w.ark:9")


@pytest.mark.parametrize(
    ("entry", "advice", "followed"), [("{} |", "remove the |", "{}"), ("cat {}", "end the line with |", "cat {} |")]
)
def test_the_advice_on_a_pipe_sign_works(tmp_path, entry, advice, followed):
    (path := tmp_path / "a.wav").write_bytes(saved("WAV"))
    with pytest.raises(PyadaptError) as refusal:
        read_audio(entry.format(path))
    assert advice in str(refusal.value)
    assert read_audio(followed.format(path)).seconds == 2


PCM = np.rint(SOUND * 32767).astype(np.int16)


@pytest.mark.parametrize(
    "sound",
    [
        lambda: io.BytesIO(saved("WAV", PCM)),
        lambda: saved("FLAC", PCM),
        lambda: PCM,
        lambda: (PCM / 32768, 16000),
        lambda: (16000, PCM),
        lambda: (PCM.astype(float), 16000.0),
        lambda: (np.c_[PCM, 0 * PCM], np.int64(16000)),
        lambda: (np.c_[PCM, 0 * PCM].T, 16000),
        lambda: ((PCM / 32768).tolist(), 16000),
    ],
)
def test_every_way_to_pass_a_sound_gives_the_same_samples(sound):
    assert is_sound(sound()) and not is_sound([sound(), sound()])
    audio = as_audio(sound(), 16000)
    assert audio.rate == 16000 and np.array_equal(audio.samples[:, 0], PCM)


def read_to_its_end():
    file = io.BytesIO(saved("WAV"))
    file.read()
    return file


@pytest.mark.parametrize(
    ("sound", "advice"),
    [
        (None, "give a path"),
        ([0.1, 0.2, 0.3], "NumPy array"),
        (PCM.tobytes(), "frombuffer"),
        (io.StringIO("words"), "'rb'"),
        (read_to_its_end(), r"seek\(0\)"),
        ((PCM, 16), "in Hz"),
        ((PCM, float("nan")), "in Hz"),
        (("a.wav", 16000), "int16"),
        (([[1], [1, 2]], 16000), "NumPy array"),
        (PCM.astype(np.int64), "int16"),
        (np.zeros((3, 3, 3)), "shape"),
        (np.array([np.inf]), "scale them"),
        ("a\0b", "not a file name"),
        ("echo |", "no such file"),
    ],
    ids=lambda value: type(value).__name__,
)
def test_what_is_no_sound_is_refused_with_advice(sound, advice):
    with pytest.raises(PyadaptError, match=advice):
        as_audio(sound, 16000)


@given(st.sampled_from([8000, 11025, 16000, 44100, 48000]), st.sampled_from([8000, 16000]), st.integers(1, 9))
def test_resampling_in_blocks_changes_nothing(rate, new_rate, blocks):
    samples = SOUND[:9000].astype(np.float32)
    joined = np.concatenate(list(resample_blocks(np.array_split(samples, blocks), rate, new_rate)))
    np.testing.assert_allclose(joined, resample(samples, rate, new_rate), atol=1e-6)
