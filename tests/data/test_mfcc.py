import subprocess

import numpy as np
import pytest
from scipy.signal import lfilter

from pyadapt.data.audio import read_audio, write_audio
from pyadapt.data.mfcc import MfccConfig, compute_mfcc, waveform
from pyadapt.kaldi.program_options import parse_program_options, read_program_options
from pyadapt.kaldi.tables import read_archive, read_matrix
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.text import read_table


def test_features_are_kaldis(reference):
    config = read_program_options(reference / "conf/mfcc.conf", MfccConfig())
    sources = read_table(reference / "data/test/wav.scp")
    expected = dict(read_archive(reference / "oracle/mfcc.ark", read_matrix))
    assert len(expected) == 5
    for utt, features in expected.items():
        ours = compute_mfcc(waveform(read_audio(sources[utt]), config), config)
        np.testing.assert_allclose(ours, features, atol=0.01, rtol=0)


@pytest.mark.parametrize(
    ("rate", "settings"),
    [
        (44100, "--allow-downsample=true"),
        (48000, "--allow-downsample=true --sample-frequency=8000"),
        (11025, "--allow-upsample=true --high-freq=5000"),
        (16000, "--num-mel-bins=128"),
        (8000, "--sample-frequency=8000 --num-mel-bins=160 --num-ceps=80 --use-energy=false --snip-edges=false"),
        (16000, "--num-mel-bins=200 --htk-compat=true --raw-energy=false --window-type=hamming --cepstral-lifter=0"),
    ],
)
def test_resampled_audio_and_empty_mel_bins_give_kaldis_features(tmp_path, kaldi_programs, rate, settings):
    samples = lfilter([1], [1, -0.9], np.random.default_rng(0).normal(0, 1000, rate // 2 + 7))
    write_audio(tmp_path / "a.wav", samples, rate)
    command = ["compute-mfcc-feats", "--dither=0", *settings.split(), "scp:-", f"ark:{tmp_path}/a.ark"]
    subprocess.run(command, input=f"a {tmp_path}/a.wav".encode(), check=True, capture_output=True)
    config = parse_program_options(f"--dither=0 {settings}", MfccConfig(), "")
    ours = compute_mfcc(waveform(read_audio(tmp_path / "a.wav"), config), config)
    np.testing.assert_allclose(ours, dict(read_archive(tmp_path / "a.ark", read_matrix))["a"], atol=0.02, rtol=0)


def test_dither_depends_on_the_utterance_alone():
    first, again, other = (compute_mfcc(np.zeros(1600, np.float32), MfccConfig(), utt) for utt in "aab")
    assert np.array_equal(first, again)
    assert not np.allclose(first, other)


@pytest.mark.parametrize(("samples", "frames"), [(0, 0), (399, 0), (400, 1), (300_000, 1873)])
def test_digital_silence_gives_finite_frames(samples, frames):
    features = compute_mfcc(np.zeros(samples, np.float32), MfccConfig(dither=0))
    assert features.shape == (frames, 13)
    assert np.isfinite(features).all()


@pytest.mark.parametrize("samples", [0, 1, 90, 1600])
def test_without_snipped_edges_frames_follow_the_shift(samples):
    assert len(compute_mfcc(np.ones(samples, np.float32), MfccConfig(snip_edges=False))) == (samples + 80) // 160


@pytest.mark.parametrize(
    "setting",
    [
        "--num-mel-bins=2",
        "--num-ceps=24",
        "--window-type=square",
        "--high-freq=9000",
        "--frame-shift=0",
        "--sample-frequency=0",
        "--frame-length=1e300",
        "--low-freq=-1",
        "--vtln-warp=0.9",
    ],
)
def test_impossible_settings_are_named(setting):
    with pytest.raises(PyadaptError, match=setting.partition("=")[0]):
        parse_program_options(setting, MfccConfig(), "mfcc.conf")
