import gzip
import shutil
from itertools import islice, product

import numpy as np
import pytest

from pyadapt.decoding.graph.ngram import estimate_ngrams
from pyadapt.decoding.lattice.paths import nbest
from pyadapt.decoding.rescoring.language_models import TrieModel
from pyadapt.decoding.rescoring.trie import build_trie
from pyadapt.kaldi.arpa import write_arpa
from pyadapt.kaldi.arpa_arrays import read_arpa_arrays
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.kaldi.lang_dir import LangDir
from pyadapt.kaldi.lattice_file import read_lattice, write_lattice
from pyadapt.kaldi.tables import archive_writer, read_archive
from tests.steps.kaldi_shell import kaldi
from tests.support import failing_step, step

SCALE = 0.1


@pytest.fixture(scope="module")
def work(reference, tmp_path_factory):
    """A few of Kaldi's lattices in exp/decode, and a trigram as lm.arpa, as new/G.fst and as big/G.carpa."""
    root, lang = tmp_path_factory.mktemp("lmrescore"), reference / "data/lang"
    (root / "exp/decode").mkdir(parents=True)
    shutil.copyfile(reference / "exp/tri1/final.mdl", root / "exp/final.mdl")
    with archive_writer(root / "exp/decode/lat.1.gz", write_lattice) as add:
        for utt, lattice in islice(read_archive(reference / "exp/tri1/decode/lat.1.gz", read_lattice), 12):
            add(utt, lattice)
    words = set(LangDir(lang).spoken_words)
    sentences = [[word for word in each if word in words] for each in DataDir(reference / "data/train").text.values()]
    write_arpa(root / "lm.arpa", estimate_ngrams(sentences, sorted(words), 3))
    step("format-lm", lang, root / "lm.arpa", "unread", root / "new")
    step("build-const-arpa-lm", root / "lm.arpa", lang, root / "big")
    (root / "old").symlink_to(lang)
    (root / "data").symlink_to(reference / "data/test")
    return root


def best_costs(archive):
    """For each utterance, the cost of each of its best sentences."""
    return {
        utt: {tuple(path.words.tolist()): path.cost(SCALE) for path in nbest(lattice, 20, SCALE)}
        for utt, lattice in read_archive(archive, read_lattice)
    }


def assert_same_sentences_and_costs(ours, theirs, pruned=False):
    ours, theirs = best_costs(ours), best_costs(theirs)
    assert list(ours) == list(theirs)
    assert sum(map(len, theirs.values())) > 2 * len(theirs)
    for utt, costs in theirs.items():
        some = dict(islice(costs.items(), 1 if pruned else 10))
        assert {words: ours[utt].get(words) for words in some} == pytest.approx(some, abs=0.02)
        count = 1 if pruned else None
        assert list(ours[utt].values())[:count] == pytest.approx(list(costs.values())[:count], abs=0.02)


LATTICES = "'ark:gunzip -c exp/decode/lat.1.gz|'"
SUBTRACT = f"lattice-lmrescore --lm-scale=-1 {LATTICES} 'fstproject --project_type=output old/G.fst|' ark:-"
BACKOFF = "$(awk '$1 == \"#0\" { print $2 }' new/words.txt)"
ADD_EXACTLY = f"lattice-compose --phi-label={BACKOFF} ark:- new/G.fst ark:-"
KALDIS_MODES = {
    1: f"{SUBTRACT} | lattice-lmrescore ark:- 'fstproject --project_type=output new/G.fst|' ark:-",
    3: f"{SUBTRACT} | {ADD_EXACTLY} | lattice-determinize ark:- ark:-",
    4: f"fstprint new/L_disambig.fst | awk -v backoff={BACKOFF} '$4 != backoff' | "
    "fstcompile | fstdeterminizestar | fstrmsymbols new/phones/disambig.int >L.fst && "
    f"lattice-scale --lm-scale=0 {LATTICES} ark:- | lattice-to-phone-lattice exp/final.mdl ark:- ark:- | "
    f"lattice-compose ark:- L.fst ark:- | lattice-determinize ark:- ark:- | {ADD_EXACTLY} | "
    "lattice-add-trans-probs --self-loop-scale=0.1 exp/final.mdl ark:- ark:-",
    5: f"lattice-lmrescore-pruned --acoustic-scale=0.1 old/G.fst new/G.fst {LATTICES} ark:-",
}


@pytest.mark.parametrize("mode", KALDIS_MODES)
def test_each_mode_gives_kaldis_costs(work, kaldi_programs, tmp_path, mode):
    step("lmrescore", "--mode", mode, work / "old", work / "new", work / "data", work / "exp/decode", tmp_path)
    kaldi(work, f"{KALDIS_MODES[mode]} >{tmp_path}/theirs.ark")
    assert_same_sentences_and_costs(tmp_path / "lat.1.gz", tmp_path / "theirs.ark", pruned=mode == 5)
    assert (tmp_path / "wer_10_0.0").exists()


def test_const_arpa_is_kaldis_byte_for_byte_and_rescores_alike(work, kaldi_programs, tmp_path):
    lang = LangDir(work / "big")
    lines = [line.split() for line in (work / "lm.arpa").read_text().splitlines()]
    numbered = [[line[0], *(str(lang.words.get(field, field)) for field in line[1:])] for line in lines if line]
    (tmp_path / "numbered.arpa").write_text("".join(" ".join(line) + "\n" for line in numbered))
    symbols = f"--bos-symbol={lang.words['<s>']} --eos-symbol={lang.words['</s>']} --unk-symbol={lang.oov}"
    kaldi(tmp_path, f"arpa-to-const-arpa {symbols} numbered.arpa G.carpa")
    assert (work / "big/G.carpa").read_bytes() == (tmp_path / "G.carpa").read_bytes()
    step("lmrescore-const-arpa", work / "old", work / "big", work / "data", work / "exp/decode", tmp_path / "ours")
    kaldi(work, f"{SUBTRACT} | lattice-lmrescore-const-arpa ark:- big/G.carpa ark:{tmp_path}/theirs.ark")
    assert_same_sentences_and_costs(tmp_path / "ours/lat.1.gz", tmp_path / "theirs.ark")


def test_lmrescore_takes_a_const_arpa_where_there_is_no_grammar(work, tmp_path):
    for name in "new", "big":
        arguments = work / "old", work / name, work / "data", work / "exp/decode", tmp_path / name
        step("lmrescore", "--skip-scoring", "true", *arguments)
    assert_same_sentences_and_costs(tmp_path / "big/lat.1.gz", tmp_path / "new/lat.1.gz")
    assert not list(tmp_path.glob("*/wer_*"))


@pytest.mark.parametrize(("order", "farthest"), [(1, 2**30), (2, 2**30), (4, 2**30), (4, 8)])
def test_the_trie_backs_off_as_the_arpa_file_says(tmp_path, order, farthest):
    rng, words = np.random.default_rng(order), {"a": 1, "b": 2, "c": 4, "<s>": 5, "</s>": 6}
    ngrams = estimate_ngrams([rng.choice(list("abc"), rng.integers(1, 5)).tolist() for _ in range(9)], "abc", order)
    write_arpa(tmp_path / "lm.arpa.gz", ngrams)
    trie, left_out = build_trie(read_arpa_arrays(tmp_path / "lm.arpa.gz", words), 5, 6, -1, farthest)
    assert (left_out, bool(len(trie.far_nodes))) == (0, farthest == 8)

    def log10(ngram):
        if ngram in ngrams[len(ngram) - 1]:
            return ngrams[len(ngram) - 1][ngram][0]
        return ngrams[len(ngram) - 2].get(ngram[:-1], (0, 0))[1] + log10(ngram[1:])

    model = TrieModel(trie)
    for sentence in product("abc", repeat=4):
        state, total, marked = model.start, 0.0, ("<s>", *sentence, "</s>")
        for word in sentence:
            state, cost = model.step(state, words[word])
            total += cost
        expected = sum(log10(marked[max(end - order, 0) : end]) for end in range(2, 7))
        assert total + model.final_cost(state) == pytest.approx(-np.log(10) * expected, abs=1e-4)
    assert model.step(model.start, 3)[1] == np.inf


SMALL = (
    "\\data\\\nngram 1=3\nngram 2=2\n\n"
    "\\1-grams:\n-99 <s> -1\n-1 </s>\n-1 A\n\n\\2-grams:\n-1 <s> A\n-1 A </s>\n\\end\\\n"
)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (SMALL.replace("\\end\\\n", "").encode(), "not followed by \\end\\"),
        (gzip.compress(SMALL.encode())[:-20], "cut short"),
        (SMALL.replace("-1 A\n", "nan A\n").encode(), "lm.arpa:8: expected"),
        (SMALL.replace("A </s>", "<s> A").encode(), "2-gram twice"),
        (SMALL.replace("2=2", "2=1").encode(), "promises 1 2-grams"),
        (SMALL.replace("-1 </s>\n", "").encode(), "sentence markers"),
        (SMALL.replace("A", "a").encode(), "none of the words"),
        (b"", "not an ARPA"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_arpa_file_is_refused(work, tmp_path, content, message):
    (tmp_path / "lm.arpa").write_bytes(content)
    assert message in failing_step("build-const-arpa-lm", tmp_path / "lm.arpa", work / "old", tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_inputs_that_do_not_belong_together_are_refused(work, reference, tmp_path):
    def refusal(name, new, source=work / "exp/decode"):
        return failing_step(name, work / "old", new, work / "data", source, tmp_path / "out")

    assert "build_const_arpa_lm.sh wrote" in refusal("lmrescore-const-arpa", work / "new")
    assert "has no lat.N.gz" in refusal("lmrescore", work / "new", work / "exp")
    big = shutil.copytree(work / "big", tmp_path / "big")
    (big / "G.carpa").write_bytes((big / "G.carpa").read_bytes()[:-100])
    assert "cut short" in refusal("lmrescore-const-arpa", big)
    (big / "words.txt").write_text((big / "words.txt").read_text().replace("\nA ", "\nAH "))
    assert "disagree" in refusal("lmrescore-const-arpa", big)
    shutil.copytree(work / "exp/decode", tmp_path / "mono/decode")
    shutil.copyfile(reference / "exp/mono/final.mdl", tmp_path / "mono/final.mdl")
    assert "not the model that made" in refusal("lmrescore", work / "new", tmp_path / "mono/decode")
    assert not (tmp_path / "out/lat.1.gz").exists()
