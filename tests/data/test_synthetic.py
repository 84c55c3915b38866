import sys

import numpy as np
import pytest

from pyadapt.data.audio import read_audio
from pyadapt.data.labels.columns import read_ctm
from pyadapt.data.lexicons import read_lexicon
from pyadapt.kaldi.data_dir import DataDir
from tests.support import failing_step, step

SMALL = ("generate-speech", "--speakers", 3, "--utterances", 2)


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    path = tmp_path_factory.mktemp("speech")
    step(*SMALL, path)
    return DataDir(path)


def test_times_and_lexicon_agree_with_the_transcripts(data):
    words, phones = read_ctm(data.path / "words.ctm"), read_ctm(data.path / "phones.ctm")
    lexicon = [(entry.word, entry.phones) for entry in read_lexicon(data.path / "dict/lexicon.txt")]
    assert len(data.text) == 6
    for utt, transcript in data.text.items():
        assert [word.label for word in words[utt]] == transcript
        for word in words[utt]:
            inside = tuple(
                phone.label for phone in phones[utt] if word.start < (phone.start + phone.end) / 2 < word.end
            )
            assert (word.label, inside) in lexicon


def test_the_sound_is_where_the_times_say(data):
    words = read_ctm(data.path / "words.ctm")
    for utt, source in data.table("wav.scp").items():
        audio = read_audio(source)
        spoken = np.zeros(len(audio.samples), bool)
        for word in words[utt]:
            spoken[round(word.start * audio.rate) : round(word.end * audio.rate)] = True
        assert audio.samples[spoken].std() > 2.5 * audio.samples[~spoken].std()


def test_the_seed_decides_the_audio(data, tmp_path):
    step(*SMALL, tmp_path / "same")
    step(*SMALL, "--seed", 1, tmp_path / "other")
    for path in data.path.glob("wav/*.wav"):
        same, other = ((tmp_path / name / "wav" / path.name).read_bytes() for name in ("same", "other"))
        assert path.read_bytes() == same != other


def test_what_cannot_be_spoken_is_named(tmp_path):
    assert "no language 'xx'" in failing_step(*SMALL, "--language", "xx", tmp_path / "data")
    (tmp_path / "words").write_text(",")
    assert "no sound for ','" in failing_step(*SMALL, "--words", tmp_path / "words", tmp_path / "data")


@pytest.mark.parametrize(
    ("module", "extra", "command"),
    [("espeakng_loader", "demo", ["demo"]), ("lhotse", "corpora", ["prepare-corpus", "--corpus", "nowhere", "an4"])],
)
def test_a_missing_extra_is_named_with_its_command(tmp_path, monkeypatch, module, extra, command):
    monkeypatch.setitem(sys.modules, module, None)
    assert f'pip install ".[{extra}]"' in failing_step(*command, tmp_path / "out")
