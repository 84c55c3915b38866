"""The TIMIT recipe, on a miniature in TIMIT's layout in which each phone is a tone."""

import shutil
import subprocess

import numpy as np
import pytest
import soundfile

from pyadapt.kaldi.data_dir import DataDir
from pyadapt.scoring.results import read_results
from tests.support import REPOSITORY, failing_step

PITCHES = {"h#": 0, "aa": 300, "ao": 700, "ux": 1200, "s": 2000, "tcl": 3200, "t": 4500, "q": 6000}
SPEAKERS = {"train": ["fcjf0", "mdac0", "mcpm0"], "test": ["fadg0", "mdab0", "mwew0", "fxyz0"]}


def write_miniature(root):
    random = np.random.default_rng(0)
    for part, speakers in SPEAKERS.items():
        for speaker in speakers:
            folder = root / part / "dr1" / speaker
            folder.mkdir(parents=True)
            for name in ("sa1", "si1", "si2", "sx1", "sx2"):
                phones = ["h#", *random.permutation(list(PITCHES)[1:]), "h#"]
                lengths = random.integers(900, 2000, len(phones))
                ends = np.cumsum(lengths)
                tones = np.sin(2 * np.pi * np.cumsum(np.repeat([PITCHES[p] for p in phones], lengths)) / 16000)
                audio = 0.2 * np.diff(tones, prepend=0) + random.normal(0, 0.002, ends[-1])
                soundfile.write(folder / f"{name}.wav", audio, 16000, "PCM_16", format="NIST")
                lines = (f"{end - length} {end} {phone}\n" for phone, length, end in zip(phones, lengths, ends))
                (folder / f"{name}.phn").write_text("".join(lines))
                (folder / f"{name}.wrd").write_text(f"{ends[0]} {ends[-2]} tones\n")
                (folder / f"{name}.txt").write_text(f"0 {ends[-1]} Tones.\n")


def test_table_1_runs_on_a_miniature(tmp_path):
    pytest.importorskip("lhotse")
    write_miniature(tmp_path / "timit")
    recipe = shutil.copytree(
        REPOSITORY / "egs/timit", tmp_path / "recipe", ignore=shutil.ignore_patterns("data", "exp", "mfcc")
    )
    small = ["--nj", "1", "--gaussians", "30", "--max-iter-inc", "2", "--drops", ""]
    for options in (["--corpus", tmp_path / "timit", "--stop-stage", "2"], ["--stage", "5"]):
        done = subprocess.run([recipe / "run.sh", *small, *options], capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
    assert list(DataDir(recipe / "data/dev").spk2utt) == ["FADG0"]
    test = DataDir(recipe / "data/test_39")
    assert len(test.text) == 8  # two core speakers, without SA1
    assert {phone for phones in test.text.values() for phone in phones} == {"sil", "aa", "uw", "s", "t"}
    assert read_results(recipe / "exp/uniform_1000/score_test").errors.wer < 15
    assert "sequence" in (recipe / "exp/results_test.md").read_text()


def test_timit_is_not_downloaded(tmp_path):
    pytest.importorskip("lhotse")
    assert "--corpus" in failing_step("prepare-corpus", "timit", tmp_path / "manifests")
