"""What a step says of odd input, and that its advice works when it is followed."""

import subprocess
from pathlib import Path

import numpy as np
import pytest

from pyadapt.data.audio import read_audio, write_audio
from pyadapt.kaldi.lang_dir import LangDir
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.text import read_table, write_lines
from tests.support import failing_step, step

SOUND = np.random.default_rng(0).integers(-3000, 3000, 8000)
LEXICON = ["go g ow", "on aa n", "no n ow", "gone g aa n", "café g aa ow", "nog n aa g"]


@pytest.fixture(autouse=True)
def work(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_lines(Path("lexicon"), LEXICON)
    Path("conf").mkdir()
    Path("conf/mfcc.conf").touch()


def folder(*transcripts, suffix=".wav"):
    Path("in/ann").mkdir(parents=True, exist_ok=True)
    for number, text in enumerate(transcripts):
        write_audio(Path(f"in/ann/it's {number}{suffix}"), SOUND, 16000)
        write_lines(Path(f"in/ann/it's {number}.txt"), [text])
    return "in"


def texts():
    return list(read_table(Path("data/text")).values())


def test_kaldi_reads_imported_flac_and_segments_have_ends(kaldi_programs):
    step("import-data", folder("go", suffix=".flac"), "data")
    subprocess.run(["wav-copy", "scp:data/wav.scp", "ark,scp:wav.ark,wav.scp"], check=True, capture_output=True)
    for scp in ("wav.scp", "data/wav.scp"):
        assert np.array_equal(read_audio(*read_table(Path(scp)).values()).samples[:, 0], SOUND)
    Path("data/segments").write_text("ann-it's_0 ann-it's_0 0.25 -1\n")
    step("import-data", "data", "copy")
    assert Path("copy/segments").read_text().split()[2:] == ["0.25", "0.5"]
    assert Path("copy/wav.scp").read_text() == Path("data/wav.scp").read_text()


def test_an_empty_transcript_is_left_out_and_times_can_be_kept():
    said = step("import-data", folder("0 8000 go", ""), "data")
    assert texts() == ["go"] and "it's 1.txt: has no words" in said and "--verbatim true" in said
    step("import-data", "--verbatim", "true", "in", "data")
    assert texts() == ["0 8000 go"]


def test_a_lexicon_takes_the_case_and_accents_of_the_transcripts():
    step("import-data", folder("GO ON GO ON CAFE\u0301"), "data")
    assert "--match-case false" in step("prepare-dict", "--lexicon", "lexicon", "data", "dict")
    assert set(read_table(Path("dict/lexicon.txt"))) == {"GO", "ON", "NO", "GONE", "CAFÉ", "NOG", "<UNK>"}
    assert "lacks 5 of" in failing_step("prepare-dict", "--match-case", "false", "--lexicon", "lexicon", "data", "dict")


def test_the_advice_on_punctuation_and_on_missing_words_works():
    step("import-data", folder("Go, go on! No, no. Gog?"), "data")
    assert "lacks 5 of" in failing_step("prepare-dict", "--lexicon", "lexicon", "data", "dict")
    step("import-data", "--lexicon", "lexicon", "in", "data")
    assert texts() == ["go go on no no gog"]
    assert "gog; --guess true" in step("prepare-dict", "--lexicon", "lexicon", "data", "dict")
    step("prepare-dict", "--guess", "true", "--lexicon", "lexicon", "data", "dict")
    assert Path("dict/guesses.txt").read_text() == f"gog\t{read_table(Path('dict/lexicon.txt'))['gog']}\n"
    Path("corrected").write_text("gog\tg ow ow g\n")
    step("prepare-dict", "--guesses", "corrected", "--lexicon", "lexicon", "data", "dict")
    assert read_table(Path("dict/lexicon.txt"))["gog"] == "g ow ow g"


def test_a_language_model_decides_the_spelling():
    write_lines(Path("lm"), ["\\data\\", "ngram 1=4", "\\1-grams:", "-1 <s>", "-1 </s>", "-1 GO", "-1 ON", "\\end\\"])
    step("import-data", "--lexicon", "lexicon", "--lm", "lm", folder("Go on, no."), "data")
    assert texts() == ["GO ON NO"]


def test_the_advice_on_two_forms_of_an_accent_works():
    step("import-data", folder("caf\u00e9", "cafe\u0301"), "theirs")
    assert set(read_table(Path("theirs/text")).values()) == {"café"}
    Path("theirs/text").write_text("ann-it's_0 caf\u00e9\nann-it's_1 cafe\u0301\n", encoding="utf-8")
    assert "--clean-text true" in step("prepare-dict", "theirs", "dict")
    step("import-data", "--clean-text", "true", "theirs", "data")
    assert "warning" not in step("prepare-dict", "data", "dict")


def test_steps_stop_if_most_words_are_unknown_and_the_advice_works(reference):
    step("import-data", folder("erase c q q f seven"), "data")
    lang = LangDir(reference / "data/lang")
    with pytest.raises(PyadaptError, match=r"6 of them differ .* letter case.*import_data.sh --lexicon"):
        lang.encode({"u": texts()[0].split()})
    step("import-data", "--lexicon", reference / "data/local/dict", "in", "data")
    assert lang.oov not in lang.encode({"u": texts()[0].split()})["u"]


def test_training_names_unseen_phones_and_utterances_with_no_frames(reference):
    step("import-data", folder("GO", "GO"), "data")
    step("make-mfcc", "--nj", 1, "data")
    Path("empty.ark").write_text("u [ ]\n")
    Path("data/feats.scp").write_text(Path("data/feats.scp").read_text().split("\n")[0] + "\nann-it's_1 empty.ark:2\n")
    step("compute-cmvn-stats", "data")
    said = step("train-mono", "--nj", 1, "--num-iters", 1, "data", reference / "data/lang", "mono")
    assert "have no frames, and are skipped: ann-it's_1" in said
    unseen = said.partition("phones get no frames")[2].partition(";")[0]
    assert " AA" in unseen and " G," not in unseen and " G_" not in unseen


def test_a_short_row_of_a_matrix_is_named():
    step("import-data", folder("go"), "data")
    Path("a.ark").write_text("u [\n1 2 3\n1 2\n1 2 3 ]\n")
    Path("data/feats.scp").write_text("ann-it's_0 a.ark:2\n")
    assert "row 2 has 2 values, not 3" in failing_step("compute-cmvn-stats", "data")


def test_references_in_another_case_are_named(reference, caplog):
    LangDir(reference / "data/lang").report_other_case(["GO", "go", "go", "unknown"], Path("text"))
    assert "text: 2 words count as errors" in caplog.text and "accents: go;" in caplog.text


def test_sentence_markers_do_not_reach_a_language_model(reference):
    Path("data").mkdir()
    for name, text in (("marked", "u <s> GO </s>"), ("plain", "u GO")):
        Path("data/text").write_text(text)
        step("train-lm", "data", reference / "data/lang", name)
    assert Path("marked").read_text() == Path("plain").read_text()
