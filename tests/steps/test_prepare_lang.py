import math
import os
import subprocess

import pytest

from pyadapt.kaldi.fst_file import read_fst
from pyadapt.kaldi.lang_dir import LangDir
from pyadapt.runtime.errors import PyadaptError
from tests.decoding.graph.paths import DICTIONARY, assert_equivalent, readings, write_dictionary
from tests.support import failing_step, step

SILENCE_BY_WORD = {
    "lexicon": None,
    "lexiconp_silprob": "<unk> 1 0.5 1 1 spn\nx 0.5 0.2 1.5 0.8 a b\ny 1 0.6 0.7 1.1 a\n",
    "silprob": "<s> 0.9\n</s>_s 1.2\n</s>_n 0.4\noverall 0.2\n",
}


def prepare(folder, *options, run=step, **changes):
    return run("prepare-lang", *options, write_dictionary(folder / "dict", **changes), "<unk>", "-", folder / "lang")


def probability(folder, phones):
    lang = LangDir(folder / "lang")
    (cost,) = readings(lang.lexicon_fst(), [lang.phones[phone] for phone in phones.split()]).values()
    return math.exp(-cost)


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_output_is_kaldis(reference, tmp_path):
    step("prepare-lang", reference / "data/local/dict", "<UNK>", tmp_path / "tmp", tmp_path / "lang")
    ours, theirs = contents(tmp_path / "lang"), contents(reference / "data/lang")
    assert {name.name for name in ours.keys() ^ theirs.keys()} == {"G.fst"}
    for name, data in ours.items():
        if name.suffix == ".fst":
            assert_equivalent(read_fst(tmp_path / "lang" / name), read_fst(reference / "data/lang" / name), 1e-4)
        else:
            assert [line.split() for line in data.splitlines()] == [line.split() for line in theirs[name].splitlines()]


@pytest.mark.parametrize(
    ("silence", "phones", "expected"), [(0.2, "sil a_B b_E", 0.2 * 0.25 * 0.8), (0, "a_B b_E", 0.25)]
)
def test_pronunciation_probabilities(tmp_path, silence, phones, expected):
    prepare(tmp_path, "--sil-prob", silence, lexicon=None, lexiconp="<unk> 1 spn\nx 0.25 a b\nx 1 a\n")
    assert probability(tmp_path, phones) == pytest.approx(expected)


def test_silence_probabilities_by_word(tmp_path):
    prepare(tmp_path, **SILENCE_BY_WORD)
    assert probability(tmp_path, "sil a_B b_E a_S sil") == pytest.approx(0.9 * 1.5 * 0.5 * 0.8 * 1.1 * 0.6 * 1.2)
    assert probability(tmp_path, "a_B b_E") == pytest.approx(0.1 * 0.8 * 0.5 * 0.8 * 0.4)


def test_state_counts_and_shared_silence(tmp_path):
    prepare(tmp_path, "--num-sil-states", 1, "--num-nonsil-states", 16, "--share-silence-phones", "true")
    lang = LangDir(tmp_path / "lang")
    assert [lang.topology.num_pdf_classes(lang.phones[phone]) for phone in ("sil", "a_B")] == [1, 16]
    assert lang.roots[0] == (lang.silence_phones, False, False)


def test_phone_numbers_can_be_kept(tmp_path):
    prepare(tmp_path / "old")
    old, reordered = tmp_path / "old/lang", {"nonsilence_phones": "c1 c2\nb\na\n"}
    prepare(tmp_path, **reordered)
    with pytest.raises(PyadaptError, match="disagree: the phone 'c1_B'"):
        LangDir(tmp_path / "lang").check_phones(old)
    prepare(tmp_path, "--phone-symbol-table", old / "phones.txt", **reordered)
    LangDir(tmp_path / "lang").check_phones(old)
    options = "--phone-symbol-table", old / "phones.txt", "--position-dependent-phones", "false"
    assert "lacks the phones a" in prepare(tmp_path, *options, run=failing_step)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_from_windows_read_as_clean_ones(tmp_path, encoding):
    prepare(tmp_path)
    (tmp_path / "windows").mkdir()
    for name, text in DICTIONARY.items():
        untidy = text.replace(" ", "\t").replace("\n", " \r\n\r\n").rstrip()
        (tmp_path / "windows" / name).write_bytes(untidy.encode(encoding))
    step("prepare-lang", "--encoding", "cp1252", tmp_path / "windows", "<unk>", "-", tmp_path / "again")
    assert contents(tmp_path / "again") == contents(tmp_path / "lang")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"lexicon": "<unk> spn\nx a z\n"}, "lexicon.txt:2: the phone 'z'"),
        ({"lexicon": "<unk> spn\nx\n"}, "lexicon.txt:2: 'x' has no phones"),
        ({"lexicon": "<unk> spn\n<s> sil\n"}, "lexicon.txt:2: '<s>' is reserved"),
        ({"lexicon": "<unk> spn\nx\u00a0y a\n"}, "U+00A0"),
        ({"lexicon": "x a\n"}, "lacks the OOV word"),
        ({"lexicon": None}, "lexicon.txt: no such file"),
        ({"lexiconp": "<unk> 1 spn\n"}, "delete the one that is out of date"),
        ({"lexicon": None, "lexiconp": "<unk> 1.5 spn\n"}, "lexiconp.txt:1: numbers must be"),
        ({"lexicon": None, "lexiconp": "<unk> 1 spn\n<unk> 0.5 spn\n"}, "lines 1 and 2"),
        ({"nonsilence_phones": "a\nsil\n"}, "nonsilence_phones.txt:2: the phone 'sil' is also at"),
        ({"optional_silence": "a\n"}, "must hold one phone of silence_phones.txt"),
        (SILENCE_BY_WORD | {"silprob": "<s> 0.9\n"}, "silprob.txt: needs lines"),
    ],
)
def test_broken_dictionaries_write_nothing(tmp_path, changes, message):
    assert message in prepare(tmp_path, run=failing_step, **changes)
    assert not (tmp_path / "lang").exists()


def test_unknown_words_become_the_oov_word_and_are_reported(tmp_path, caplog):
    prepare(tmp_path)
    lang = LangDir(tmp_path / "lang")
    encoded = lang.encode({"u": ["ab", "ABC", "zz", "zz", "#0"], "empty": []})
    assert encoded["u"].tolist() == [lang.words["ab"], *[lang.words["<unk>"]] * 4]
    assert len(encoded["empty"]) == 0
    assert all(part in caplog.text for part in ("4 of 5 words", "zz (2)", "1 of them differ"))


@pytest.mark.parametrize(
    ("options", "changes"),
    [
        ((), {}),
        (("--position-dependent-phones", "false", "--share-silence-phones", "true"), {}),
        (("--sil-prob", 0, "--num-sil-states", 1), {}),
        ((), SILENCE_BY_WORD),
    ],
)
def test_kaldi_accepts_the_directory(kaldi_root, tmp_path, options, changes):
    prepare(tmp_path, *options, **({"extra_questions": "c1\nc2\n"} | changes))
    (tmp_path / "text").write_text("u1 ab x\nu2 y abc\n")
    step("train-lm", tmp_path, tmp_path / "lang", tmp_path / "lm.arpa")
    step("format-lm", tmp_path / "lang", tmp_path / "lm.arpa", "-", tmp_path / "lang")
    (tmp_path / "utils").symlink_to(kaldi_root / "egs/wsj/s5/utils")
    (tmp_path / "path.sh").write_text("export LC_ALL=C\n")
    programs = [kaldi_root / "tools/openfst/bin", *kaldi_root.glob("src/*bin"), os.environ["PATH"]]
    environment = os.environ | {"PATH": ":".join(map(str, programs))}
    checked = subprocess.run(["utils/validate_lang.pl", "lang"], cwd=tmp_path, env=environment, capture_output=True)
    assert checked.returncode == 0, checked.stdout.decode()
