import numpy as np
import pytest

from local.noise.download import download_noises
from local.noise.mix import Mixer, at_minus_5_db, describe, read_rows
from local.noise.table import noise_table
from pyadapt.data.audio import read_audio, write_audio
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.runtime.errors import PyadaptError
from pyadapt.scoring.results import Result, Results
from pyadapt.scoring.wer import Errors
from tests.support import REPOSITORY

LISTS = REPOSITORY / "egs/an4_noisy/protocol"


@pytest.mark.parametrize("part", ["train", "test"])
def test_the_audio_is_the_protocols(part, shared, reference, tmp_path):
    assert (LISTS / f"{part}.tsv").read_bytes() == (shared / f"protocols/noisy/{part}.tsv").read_bytes()
    clean = DataDir(reference / "data" / part)
    mixer = Mixer(clean, shared / "corpora/noise", second_half=part == "test")
    for row in [row for row in read_rows(LISTS / f"{part}.tsv") if row.noise != "clean"][:8]:
        noise = read_audio(shared / f"corpora/noise/{row.noise}.flac").samples[:, 0].astype(float)
        speech = read_audio(clean.table("wav.scp")[row.source]).samples[:, 0].astype(float)
        half = np.split(noise, [len(noise) // 2])[part == "test"]
        added = np.resize(np.roll(half, -row.offset), len(speech))
        expected = speech + added * np.sqrt(np.mean(speech**2) / np.mean(added**2)) * 10 ** (-row.snr_db / 20)
        np.testing.assert_allclose(read_audio(mixer.mix(row, tmp_path)).samples[:, 0], expected, atol=0.501)


def test_training_has_34_environments_and_minus_5_db_repeats_the_0_db_rows():
    train, test = (read_rows(LISTS / f"{part}.tsv") for part in ("train", "test"))
    assert len({describe(row, row.source[:4], row.source[0], ())["env"] for row in train}) == 34
    expected = [(row.source, row.noise, row.offset, -5) for row in test if row.snr_db == 0]
    assert [(row.source, row.noise, row.offset, row.snr_db) for row in at_minus_5_db(test)] == expected


def test_a_downloaded_noise_is_converted_and_a_failure_leaves_nothing(tmp_path):
    write_audio(tmp_path / "hum.wav", 10000 * np.sin(np.arange(8000 * 61) / 10), 8000)
    urls = {"hum": (tmp_path / "hum.wav").as_uri(), "lost": (tmp_path / "lost.wav").as_uri()}
    with pytest.raises(PyadaptError, match="--noise DIR"):
        download_noises(urls, tmp_path / "noise")
    (file,) = (tmp_path / "noise").iterdir()
    audio = read_audio(file)
    assert (file.name, audio.rate, audio.seconds) == ("hum.flac", 16000, 60)
    assert audio.samples.max() == pytest.approx(5012, rel=0.01)


def test_the_table_pools_words_and_orders_its_columns_by_snr():
    rows = {"a": ("clean", "clean", 0), "b": ("rain", "5", 2), "c": ("wind", "5", 4), "d": ("rain", "10", 1)}
    results = Results.of(Result(utt, utt, utt, "", Errors(10, row[2]), [], []) for utt, row in rows.items())
    lines = noise_table({"x": results}, *({utt: row[column] for utt, row in rows.items()} for column in (0, 1)))
    cells = [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines]
    assert cells[0] == ["noise", "system", "clean", "10 dB", "5 dB"]
    assert (cells[2], cells[-1]) == (["rain", "x", "", "10.0", "20.0"], ["all", "x", "0.0", "10.0", "30.0"])
