import pytest

from pyadapt.kaldi.fst_file import read_fst
from pyadapt.kaldi.lang_dir import LangDir
from tests.decoding.graph.paths import assert_equivalent, write_dictionary
from tests.support import failing_step, step

ARPA = """\\data\\
ngram 1=4
ngram 2=2

\\1-grams:
-99 <s> -0.3
-0.5 </s>
-0.4 ab -0.2
-0.6 ça

\\2-grams:
-0.1 <s> ab
-0.2 ab ça
\\end\\
"""


@pytest.fixture
def lang(tmp_path):
    step("prepare-lang", write_dictionary(tmp_path / "dict"), "<unk>", "-", tmp_path / "lang")
    return tmp_path / "lang"


def format_lm(lang, text, run=step, encoding="utf-8"):
    (lang.parent / "lm").write_bytes(text.encode(encoding))
    return run("format-lm", lang, lang.parent / "lm", "-", lang.parent / "out")


def test_an4s_model_gives_kaldis_grammar(shared, reference, tmp_path):
    said = step("format-lm", reference / "data/lang", shared / "corpora/an4/etc/an4.lm", "-", tmp_path)
    assert "5 words are not in the lexicon" in said
    assert_equivalent(read_fst(tmp_path / "G.fst"), read_fst(reference / "data/lang/G.fst"), 1e-3)
    assert LangDir(tmp_path).roots == LangDir(reference / "data/lang").roots


def test_untidy_files_and_unreachable_ngrams_change_nothing(lang, capfd):
    format_lm(lang, ARPA)
    clean = (lang.parent / "out/G.fst").read_bytes()
    untidy = "It begins with\n\\data\\\nngram 1=13\nas usual.\n" + ARPA.replace("2=2", "2 = 5").replace("-99", "-inf")
    untidy = untidy.replace("\\end", "-1 </s> ab\n-1 ab <s>\n-1 AB ab\n\\end").replace("\n", " \r\n")
    format_lm(lang, untidy, encoding="utf-16")
    assert (lang.parent / "out/G.fst").read_bytes() == clean
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("\\data\\", "", "is not an ARPA"),
        ("\\end\\", "", "cut short"),
        ("1=4", "1=3", "promises 3 1-grams, and it has 4"),
        ("-0.4 ab", "-0,4 ab", "lm:8: '-0,4' is not a number"),
        ("-0.4 ab", "0.4 ab", "lm:8: 0.4 is above 0"),
        ("-0.6 ça", "-0.6 ab", "lm:9: 'ab' is listed twice"),
        ("-0.2 ab ça", "-0.2 ab", "lm:13: expected"),
        ("\\2-grams", "\\3-grams", "lm:11:"),
        ("</s>", "abc", "no 1-gram for </s>"),
        ("-0.4 ab -0.2\n-0.6 ça", "-1 Ab\n-1 ÇA", "only in letter case"),
    ],
)
def test_broken_models_are_refused(lang, old, new, message):
    assert message in format_lm(lang, ARPA.replace(old, new), failing_step)
    assert not (lang.parent / "out").exists()


def test_a_grammar_does_not_outlive_its_words(lang):
    (lang.parent / "lm").write_text(ARPA, encoding="utf-8")
    step("format-lm", lang, lang.parent / "lm", "-", lang)
    step("prepare-lang", lang.parent / "dict", "<unk>", "-", lang)
    assert (lang / "G.fst").exists()
    said = step("prepare-lang", write_dictionary(lang.parent / "dict", lexicon="<unk> spn\n"), "<unk>", "-", lang)
    assert "run format-lm again" in said
    assert not (lang / "G.fst").exists()


def test_a_model_from_transcripts_makes_a_graph(reference, tmp_path):
    lang, model = reference / "data/lang", reference / "exp/mono"
    step("train-lm", reference / "data/test", lang, tmp_path / "lm.gz")
    step("format-lm", lang, tmp_path / "lm.gz", "-", tmp_path / "lang")
    step("mkgraph", "--remove-oov", tmp_path / "lang", model, tmp_path / "graph")
    words = set(read_fst(tmp_path / "graph/HCLG.fst").arcs["olabel"].tolist()) - {0}
    assert words == set(LangDir(lang).spoken_words.values()) - {LangDir(lang).oov}


def test_mkgraph_names_what_is_wrong(reference, lang, tmp_path):
    format_lm(lang, ARPA)
    assert "disagree" in failing_step("mkgraph", tmp_path / "out", reference / "exp/mono", tmp_path / "graph")
    step("prepare-lang", reference / "data/local/dict", "<UNK>", "-", lang)
    assert "format-lm" in failing_step("mkgraph", lang, reference / "exp/mono", tmp_path / "graph")
    assert not (tmp_path / "graph").exists()


@pytest.mark.parametrize("removed", ["ça", "ab ça", "-0.4 ab"])
def test_a_model_with_lines_removed_is_read(lang, removed):
    kept = "".join(line for line in ARPA.splitlines(keepends=True) if removed not in line)
    assert "that its header promises" in format_lm(lang, kept)
    assert (lang.parent / "out/G.fst").exists()


def test_mkgraph_reads_only_the_transitions_of_a_model(reference, tmp_path):
    model = (reference / "exp/mono/final.mdl").read_bytes()
    (tmp_path / "final.mdl").write_bytes(model[: model.index(b"<DIMENSION>")] + b"<SGMM> ")
    (tmp_path / "tree").write_bytes((reference / "exp/mono/tree").read_bytes())
    step("mkgraph", reference / "data/lang", tmp_path, tmp_path / "graph")
    assert (tmp_path / "graph/num_pdfs").read_text() == (reference / "exp/mono/graph/num_pdfs").read_text()
