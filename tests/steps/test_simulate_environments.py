import numpy as np
import pytest

from pyadapt.data.audio import read_audio, write_audio
from pyadapt.kaldi.data_dir import DataDir
from tests.support import failing_step, step


@pytest.fixture
def clean(tmp_path):
    data = tmp_path / "clean speech"
    data.mkdir()
    write_audio(data / "long.wav", 3000 * np.sin(np.arange(24000) / 5), 8000)
    files = {
        "wav.scp": f"long {data / 'long.wav'}\n",
        "segments": "ann/1 long 0 1\nann/2 long 1 2\nbob-1 long 2 -1\n",
        "utt2spk": "ann/1 ann\nann/2 ann\nbob-1 bob\n",
        "text": "ann/1 YES\nann/2\nbob-1 NO NO\n",
        "spk2gender": "ann f\nbob m\n",
    }
    for name, content in files.items():
        (data / name).write_text(content)
    return data


def audio_of(path):
    return {utt: read_audio(file).samples[:, 0] for utt, file in DataDir(path).table("wav.scp").items()}


def test_copies_keep_their_words_and_stay_in_one_group(clean, tmp_path):
    step("simulate-environments", "--nj", 1, "--copies", 3, clean, tmp_path / "out")
    step("validate-data-dir", "--no-feats", tmp_path / "out")
    out = DataDir(tmp_path / "out")
    copies = [utt for utt, source in out.table("utt2uniq").items() if source == "bob-1"]
    assert len(out.utt2spk) == 9
    assert len({out.table("utt2env")[utt] for utt in copies}) == 3
    assert {(out.utt2group[utt], *out.text[utt]) for utt in copies} == {("bob", "NO", "NO")}
    for utt, samples in audio_of(out.path).items():
        assert len(samples) == pytest.approx(8000 / float(out.table("utt2voice")[utt].removeprefix("warp")), abs=1)


def test_the_seed_decides_the_audio_and_the_jobs_do_not(clean, tmp_path):
    for name, jobs, seed in (("a", 1, 0), ("b", 2, 0), ("c", 1, 1)):
        step("simulate-environments", "--nj", jobs, "--seed", seed, clean, tmp_path / name)
    a, b, c = (np.concatenate(list(audio_of(tmp_path / name).values())) for name in "abc")
    assert np.array_equal(a, b)
    assert not np.array_equal(a, c)


def test_recorded_noise_is_resampled_and_added_at_the_snr(clean, tmp_path):
    (tmp_path / "noise").mkdir()
    write_audio(tmp_path / "noise" / "mains hum.flac", 500 * np.sin(2 * np.pi * 1000 * np.arange(16000) / 16000), 16000)
    plain = "--environments", 1, "--copies", 1, "--channels", 1, "--warps", 1, "--snrs", 6
    step("simulate-environments", *plain, "--noise-dir", tmp_path / "noise", clean, tmp_path / "out")
    speech = read_audio(clean / "long.wav").samples[8000:16000, 0]
    added = audio_of(tmp_path / "out")["env1-ann/2"] - speech
    assert 10 * np.log10((speech**2).mean() / (added**2).mean()) == pytest.approx(6, abs=0.01)
    assert np.abs(np.fft.rfft(added)).argmax() == 1000
    assert set(DataDir(tmp_path / "out").table("utt2noise").values()) == {"mains_hum"}


def test_bad_requests_are_refused(clean, tmp_path):
    out, noise = tmp_path / "out", tmp_path / "noise"
    assert "more than --environments" in failing_step("simulate-environments", "--copies", 99, clean, out)
    assert "is the input too" in failing_step("simulate-environments", clean, clean)
    assert "has no .wav" in failing_step("simulate-environments", "--noise-dir", noise, clean, out)
    noise.mkdir()
    write_audio(noise / "quiet.wav", np.zeros(100), 8000)
    assert "quiet.wav: is empty or silent" in failing_step("simulate-environments", "--noise-dir", noise, clean, out)
    assert not (out / "wav.scp").exists()
