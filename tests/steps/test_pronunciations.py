"""get_prons and dict_dir_add_pronprobs."""

import gzip
import shutil
import subprocess

import pytest

from pyadapt.kaldi.dict_dir import read_dictionary
from pyadapt.kaldi.pron_counts import PronunciationCounts, read_counts, write_counts
from tests.support import failing_step, step

COUNTS = [f"{name}_counts_nowb.txt" for name in ("pron", "sil", "pron_bigram")]


def copied(reference, target):
    return shutil.copytree(reference / "exp/tri1", target, ignore=shutil.ignore_patterns("graph"))


@pytest.fixture(scope="module")
def counted(reference, tmp_path_factory):
    model = copied(reference, tmp_path_factory.mktemp("prons") / "tri1")
    step("get-prons", reference / "data/train", reference / "data/lang", model)
    return model


def rows(path):
    return sorted(line.split() for line in path.read_text().splitlines())


def test_a_lattices_words_and_phones_are_those_of_kaldis_programs(reference, counted, kaldi_programs):
    decode, lang, model = counted / "decode", reference / "data/lang", counted / "final.mdl"
    step("get-prons", reference / "data/test", lang, decode)
    line = (
        f"gunzip -c {decode}/lat.1.gz | lattice-1best --lm-scale=10 ark:- ark:- | "
        f"lattice-align-words {lang}/phones/word_boundary.int {model} ark:- ark:- | nbest-to-prons {model} ark:- -"
    )
    kaldis = subprocess.run(line, shell=True, capture_output=True, check=True).stdout
    assert gzip.decompress((decode / "prons.1.gz").read_bytes()).split() == kaldis.split() != []


def test_counts_and_lexicons_are_those_of_kaldis_scripts(reference, counted, kaldi_root, tmp_path):
    for name in ("steps", "utils"):
        (tmp_path / name).symlink_to(kaldi_root / "egs/wsj/s5" / name)
    (tmp_path / "path.sh").write_text("export PATH=$PWD/utils:$PATH LC_ALL=C\n")
    theirs = copied(reference, tmp_path / "tri1")
    shutil.copytree(reference / "data", tmp_path / "data")
    line = (
        "steps/get_prons.sh data/train data/lang tri1 && "
        f"utils/dict_dir_add_pronprobs.sh data/local/dict tri1/{' tri1/'.join(COUNTS)} theirs"
    )
    subprocess.run(line, shell=True, cwd=tmp_path, check=True, capture_output=True)
    for name in (*COUNTS, "pron_counts.int", "pron_counts.txt", "pron_perutt_nowb.txt"):
        assert rows(counted / name) == rows(theirs / name), name
    step(
        "dict-dir-add-pronprobs", reference / "data/local/dict", *(theirs / name for name in COUNTS), tmp_path / "ours"
    )
    ours, kaldis = (read_dictionary(tmp_path / name) for name in ("ours", "theirs"))
    assert vars(ours.sentence_silence) == pytest.approx(vars(kaldis.sentence_silence), rel=1e-5)
    for mine, other in zip(ours.lexicon, kaldis.lexicon, strict=True):
        assert vars(mine) == vars(other) | {"probability": pytest.approx(other.probability, rel=1e-4)}
    subprocess.run(". ./path.sh; utils/validate_dict_dir.pl ours", shell=True, cwd=tmp_path, check=True)


def test_planted_counts_give_the_papers_estimates(tmp_path):
    files = {
        "silence_phones": "SIL",
        "optional_silence": "SIL",
        "nonsilence_phones": "x\ny",
        "lexicon": "a x\na y\nb x y",
    }
    for name, text in files.items():
        (tmp_path / f"{name}.txt").write_text(text + "\n")
    counts, pause, out = PronunciationCounts(), ("<eps>", "SIL"), tmp_path / "out"
    for _ in range(3):
        counts.add([("a", "x"), pause, ("b", "x", "y")])
    write_counts(tmp_path, counts)
    assert read_counts(*(tmp_path / name for name in COUNTS)) == counts
    step("dict-dir-add-pronprobs", tmp_path, *(tmp_path / name for name in COUNTS), out)
    # One gap in three has a pause: (3 + 2 * 0.33) / 5 after "a x", and (3 + 2) / (3 * 0.73 + 2) before "b".
    assert (out / "lexiconp_silprob.txt").read_text() == "a 0.25 0.33 1 1 y\na 1 0.73 1 1 x\nb 1 0.13 1.19 0.71 x y\n"
    step("dict-dir-add-pronprobs", "--max-normalize", "false", tmp_path, tmp_path / COUNTS[0], out)
    assert [entry.probability for entry in read_dictionary(out).lexicon] == [0.2, 0.8, 1]
    assert not list(out.glob("*silprob*"))


def test_the_wrong_files_are_named(reference, counted, tmp_path):
    source, out = reference / "data/local/dict", tmp_path / "out"
    assert "lacks" in failing_step("dict-dir-add-pronprobs", source, counted / "pron_counts.txt", out)
    assert "3 or 5" in failing_step("dict-dir-add-pronprobs", source, *(counted / name for name in COUNTS[:2]), out)
    assert "tabs" in failing_step("dict-dir-add-pronprobs", source, *(counted / COUNTS[n] for n in (0, 1, 1)), out)
    assert "no utterance" in failing_step("get-prons", reference / "data/test", reference / "data/lang", counted)
    assert "neither" in failing_step("get-prons", reference / "data/test", reference / "data/lang", tmp_path)
    assert not out.exists()
