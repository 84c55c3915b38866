import json
import re
import shutil

import numpy as np
import pytest
import soundfile

from pyadapt.cli import main
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.scoring.wer import count_errors
from tests.support import failing_step

DIGITS = "ONE FIVE TWO THREE SIX"


@pytest.fixture(scope="module")
def audio(shared):
    return shared / "corpora/an4/wav/an4test_clstk"


@pytest.fixture(scope="module")
def digits(audio):
    return audio / "fcaw/cen6-fcaw-b.wav"


@pytest.fixture(scope="module")
def model(reference):
    """Kaldi's directory stores no penalty. Unadapted and with none, the end of THREE is also heard as the letter E."""
    return "--model", reference / "exp/tri3", "--lang", reference / "data/lang", "--insertion-penalty", 3


@pytest.fixture
def recognize(model, capsys):
    def run(*arguments, status=0):
        assert main(["recognize", *map(str, (*model, *arguments))]) == status
        run.printed = capsys.readouterr()
        return run.printed.out

    return run


def test_one_file_in_each_format(recognize, digits):
    assert recognize(digits) == f"{DIGITS}\n"
    record = json.loads(recognize("--format", "json", digits))
    assert (record["file"], record["text"]) == (str(digits), DIGITS)
    rows = [line.split() for line in recognize("--format", "ctm", digits).splitlines()]
    assert [(row[4], float(row[2])) for row in rows] == [(word["word"], word["start"]) for word in record["words"]]
    assert float(rows[-1][2]) + float(rows[-1][3]) == pytest.approx(record["words"][-1]["end"])
    start, end = (
        f"00:00:{record['words'][at][key]:06.3f}".replace(".", ",") for at, key in ((0, "start"), (-1, "end"))
    )
    assert recognize("--format", "srt", digits) == f"1\n{start} --> {end}\n{DIGITS}\n\n"


def test_a_long_recording_is_recognised_like_its_sentences_at_their_times(recognize, audio, reference, tmp_path):
    text, pieces, spans = DataDir(reference / "data/test").text, [], []
    for number, path in enumerate(sorted(audio.glob("fcaw/*.wav")) + sorted(audio.glob("mdms2/*.wav"))):
        pieces.append(np.random.default_rng(number).normal(0, 2e-4, 16000 * (20 if number % 9 == 0 else 0)))
        start = sum(map(len, pieces)) / 16000
        pieces.append(soundfile.read(path)[0])
        said = next(words for utt, words in text.items() if set(utt.split("-")) >= set(path.stem.split("-")[:2]))
        spans.append((start, start + len(pieces[-1]) / 16000, said))
    soundfile.write(tmp_path / "long.flac", np.concatenate(pieces), 16000)
    words = json.loads(recognize("--format", "json", tmp_path / "long.flac"))["words"]
    heard = [[w["word"] for w in words if start <= w["start"] and w["end"] <= end + 0.1] for start, end, _ in spans]
    assert sum(map(len, heard)) >= len(words) - 1
    errors = sum(count_errors(said, own).total for (*_, said), own in zip(spans, heard))
    assert errors < 0.2 * sum(len(said) for *_, said in spans)


def test_a_folder_goes_on_past_a_broken_file_and_silence_gives_no_words(recognize, digits, tmp_path):
    folder = tmp_path / "my audio"
    (folder / "ann").mkdir(parents=True)
    shutil.copy(digits, folder / "ann/één.wav")
    soundfile.write(folder / "ann/hiss.wav", np.random.default_rng(0).normal(0, 0.003, 48000), 16000)
    soundfile.write(folder / "zeros.wav", np.zeros(44100), 44100)
    (folder / "notes.txt").write_text("not audio")
    expected = {"ann/één.wav": DIGITS, "ann/hiss.wav": "", "zeros.wav": ""}
    assert sorted(recognize(folder).splitlines()) == sorted(
        f"{folder / name}\t{text}" for name, text in expected.items()
    )
    (folder / "broken.wav").write_bytes(b"RIFF")
    records = json.loads(recognize("--format", "json", folder, status=1))
    assert {each["file"]: each["text"] for each in records} == {str(folder / k): v for k, v in expected.items()}
    assert re.search(r"could not read 1 of 4 files.*broken\.wav", recognize.printed.err)
    assert recognize("--out", tmp_path / "out", folder, status=1) == ""
    assert (tmp_path / "out/ann/één.txt").read_text() == f"{DIGITS}\n"
    assert (tmp_path / "out/zeros.txt").read_text() == "\n"


def test_words_take_the_place_of_the_grammar(recognize, digits, tmp_path):
    (tmp_path / "words").write_text("\ufeffOne, five!\r\none\r\n\r\ntwo three\r\nsicks\r\nerase\r\n", newline="")
    (tmp_path / "lexicon").write_text(
        "one W AH N\nfive F AY V\ntwo T UW\nthree TH R IY\nsicks S IH K S\nerase IH R EY S"
    )
    assert (
        recognize("--words", tmp_path / "words", "--lexicon", tmp_path / "lexicon", digits)
        == "one five two three sicks\n"
    )
    assert recognize("--words", tmp_path / "words", digits).startswith("ONE FIVE TWO THREE ")
    assert "guessed how to say" in recognize.printed.err


def test_enrolment_changes_what_is_heard(recognize, audio, model, tmp_path):
    for number in range(6):
        shutil.copy(audio / "fcaw/an406-fcaw-b.wav", tmp_path / f"{number}.wav")
        (tmp_path / f"{number}.txt").write_text("Rubout G M E F three nine.")
    assert recognize("--enrol", tmp_path, tmp_path / "0.wav") == "RUBOUT G M E F THREE NINE\n"
    assert recognize(tmp_path / "0.wav") != "RUBOUT G M E F THREE NINE\n"
    assert "lies beside its audio" in failing_step("recognize", *model, "--out", tmp_path, tmp_path)


def test_mistakes_are_named(model, digits, reference, tmp_path):
    for name in ("empty", "enrol"):
        (tmp_path / name).mkdir()
    (tmp_path / "none").write_text("...\n")
    (tmp_path / "signs").write_text("go\n数\n", "utf-8")
    shutil.copy(digits, tmp_path / "enrol/a.wav")
    (tmp_path / "enrol/a.txt").write_text("satu lima dua tiga enam")
    assert "give --model" in failing_step("recognize", digits)
    for arguments, said in (
        ([tmp_path / "absent.wav"], "absent.wav: no such file"),
        ([tmp_path / "empty"], "has no audio files"),
        (["--words", tmp_path / "none", digits], "has no words"),
        (["--words", tmp_path / "signs", digits], "no way to say 数"),
        (["--enrol", tmp_path / "enrol", digits], "lexicon"),
        (["--enrol", tmp_path / "enrol", "--adapt", "false", digits], "contradict"),
        (["--graph", reference / "exp/mono/graph", digits], "does not fit the model"),
    ):
        assert said in failing_step("recognize", *model, *arguments)
