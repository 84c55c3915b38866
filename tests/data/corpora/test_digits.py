import zipfile

import numpy as np
import pytest

from pyadapt.data.audio import read_audio, write_audio
from pyadapt.data.corpora.catalogue import known_corpora
from pyadapt.runtime.text import read_table
from tests.support import failing_step, step

SOUND = np.rint(8000 * np.sin(np.arange(4000) * 0.2))


def pack(path, members):
    path.parent.mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)


@pytest.fixture
def corpus(tmp_path):
    """One speaker says the same digits in two sets."""
    write_audio(tmp_path / "sound.wav", SOUND, 16000)
    for subset in ("test1", "test2"):
        speech = {"FAL_01A.wav": (tmp_path / "sound.wav").read_bytes(), "__MACOSX/._FAL_01A.wav": b"junk"}
        pack(tmp_path / f"corpus/speech/{subset}/FAL.zip", speech)
        pack(tmp_path / f"corpus/text/{subset}/FAL.zip", {"FAL_01A.txt": "|S|\r\nNOL\r\nSATU\r\n|E|"})
    return tmp_path / "corpus"


def test_the_archives_become_a_data_directory(corpus, tmp_path):
    step("prepare-corpus", "--corpus", corpus, "digits", tmp_path / "manifests")
    step("import-data", tmp_path / "manifests", tmp_path / "data")
    assert read_table(tmp_path / "data/text") == {"FAL-01A-test1": "NOL SATU", "FAL-01A-test2": "NOL SATU"}
    assert read_table(tmp_path / "data/spk2gender") == {"FAL": "f"}
    assert np.array_equal(read_audio(read_table(tmp_path / "data/wav.scp")["FAL-01A-test2"]).samples[:, 0], SOUND)


def test_a_damaged_copy_is_refused(corpus, tmp_path):
    command = "prepare-corpus", "--corpus", corpus, "digits", tmp_path / "manifests"
    pack(corpus / "text/test2/FAL.zip", {})
    assert "lacks FAL_01A.txt" in failing_step(*command)
    (corpus / "speech/test1/FAL.zip").write_bytes(b"PK")
    assert "test1/FAL.zip: cannot be unpacked" in failing_step(*command)
    assert "top folder" in failing_step("prepare-corpus", "--corpus", corpus / "text", "digits", tmp_path / "none")


def test_modules_with_the_two_functions_are_the_corpora(tmp_path):
    assert {"an4", "digits", "fsdd", "timit"} <= known_corpora().keys()
    assert "give one of an4, " in failing_step("prepare-corpus", "download", tmp_path)
