import logging

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pyadapt.data.lexicons import read_lexicon, write_dictionary
from pyadapt.kaldi.dict_dir import Pronunciation, read_dictionary
from pyadapt.runtime.errors import PyadaptError

EXPECTED = [("go", "g ow"), ("a", "ah"), ("a", "ey"), ("stop", "s t aa p")]
DIALECTS = {
    "Kaldi": "go g ow\na ah\na ey\nstop s t aa p",
    "Kaldi, with probabilities": "go 1.0\tg ow\na 1.0\tah\na 0.5\tey\nstop 1.0\ts t aa p",
    "CMUdict": ";;; about\n;;;\ngo  g ow\na  ah\na(2)  ey # the letter\nstop  s t aa p",
    "comments": "# my words\n#to do: more\ngo g ow\n// articles\na ah\na ey\nstop s t aa p",
    "TIMIT": "; about\n;\n; b  /b iy/\ngo  /g ow/\na  /ah/\na~n  /ey/\nstop  /s t aa p/",
    "HTK": "go [go] g ow\na [] ah\na [A] 0.5 ey\nstop s t aa p",
    "VoxForge": "go\t[go]\tg ow sp\na\t[a]\tah sp\na(2)\t[a]\tey sp\nstop\t[stop]\ts t aa p sp",
    "MFA": "go\t1\t0.0\t0.0\t0.0\tg ow\na\t0.99\t0.1\t1.2\t1\tah\na\t0.2\tey\nstop\ts t aa p",
    "counts": "go 7 g ow\na 30 ah\na 3 ey\nstop 1 s t aa p",
    "WikiPron": "go\tg ow\na\tah\na\tey\nstop\tˈ s ‿ t aa . p",
    "a tab for every space": "go\tg\tow\na\tah\na\tey\nstop\ts\tt\taa\tp",
    "tabs and spaces": "go\tg ow\na ah\na\tey\nstop s t aa p",
    "commas": "go,g ow\na,ah\na,ey\nstop,s t aa p",
    "commas and spaces": "go, g ow\na, ah\na, ey\nstop, s t aa p",
    "a cell for each phone": "go,g,ow,,\na,ah,,,\n,,,,\na,ey,,,\nstop,s,t,aa,p",
    "semicolons": "sep=;\nWord;Probability;Phones\ngo;1;g ow\na;1;ah\na;0,5;ey\nstop;1;s t aa p",
    "quoted": '"go"\t"g ow"\n"a"\t"ah"\n"a"\t"ey"\n"stop"\t"s t aa p"',
    "from R": '"","word","pron"\n"1","go","g ow"\n"2","a","ah"\n"3","a","ey"\n"4","stop","s t aa p"',
    "a title and more columns": "My words,,\nIPA,gloss,word\ng ow,to leave,go\nah,one,a\ney,,a\ns t aa p,to end,stop",
    "pasted, under a title": "```\nMy lexicon\ngo\t1.0E+00\tg ow\na\tah\na\tey\nstop\ts t aa p\n```",
    "words last": "g ow\tgo\nah\ta\ney\ta\ns t aa p\tstop",
    "variants in a cell": "go\tg ow\na\tah, ey\nstop\ts t aa p",
}


def read(tmp_path, text, *form):
    (tmp_path / "lexicon").write_text(text, encoding="utf-8")
    return read_lexicon(tmp_path / "lexicon", *form)


def pairs(lexicon):
    return [(entry.word, " ".join(entry.phones)) for entry in lexicon]


@pytest.mark.parametrize("name", DIALECTS)
def test_every_dialect_gives_the_same_words_with_one_line_on_what_was_guessed(tmp_path, caplog, name):
    caplog.set_level(logging.INFO, "pyadapt")
    assert pairs(read(tmp_path, DIALECTS[name])) == EXPECTED
    assert caplog.text.count("--lexicon-format plain") <= 1 and "markup" not in caplog.text


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("go\tg ow\ngo away\tg ow ax w ey", [("go", "g ow"), ("go_away", "g ow ax w ey")]),
        ("go\tg ow\ngo\taway\tg ow ax w ey", [("go", "g ow"), ("go_away", "g ow ax w ey")]),
        ("go\tVERB\tg ow\noh\tINTJ\tow\nno\tDET\tn ow", [("go", "g ow"), ("oh", "ow"), ("no", "n ow")]),
        ("go\tg ow\t120\noh\tow\t7\nno\tn ow\t9", [("go", "g ow"), ("oh", "ow"), ("no", "n ow")]),
        ("chat\t/ˈt͡ʃæt/, /ʃɑ̃ː/", [("chat", "t͡ʃ æ t"), ("chat", "ʃ ɑ̃ː")]),
        ("go g ow\nno n ow\nno go\tn ow g ow", [("go", "g ow"), ("no", "n ow"), ("no_go", "n ow g ow")]),
        ("go g ow\nno n ow\ngown g ow\tn", [("go", "g ow"), ("no", "n ow"), ("gown", "g ow n")]),
        ("chat\tʃat", [("chat", "ʃ a t")]),
    ],
)
def test_nothing_but_a_phone_becomes_a_phone(tmp_path, text, expected):
    assert pairs(read(tmp_path, text)) == expected


@pytest.mark.parametrize(
    "text",
    [
        "aim 1 m\nmay m 1\nme m i",
        "one 12 7 3\ntwo 1 9\nthree 4 4",
        "YES yes\nNO no",
        "[noise] [nsn]\n<unk> spn\nsay s eI",
        'a ah\nhash hh ae sh\n#hash hh ae sh\n;ah ah\n% hh ah\n"quote hh\n,comma ah',
        'about @ "b aU t\nbat b { t\nred r\\ E d',
    ],
)
def test_odd_words_and_phones_of_a_plain_lexicon_stay(tmp_path, text):
    assert pairs(read(tmp_path, text)) == [tuple(line.split(" ", 1)) for line in text.split("\n")]


def test_plain_overrides_the_guesses_and_odd_phones_are_named(tmp_path, caplog):
    assert pairs(read(tmp_path, "go [go] 0.5 g ow\ngoo g uw ow", "plain"))[0] == ("go", "[go] 0.5 g ow")
    assert "numbers or markup: [go] (in go), 0.5 (in go)" in caplog.text and "once: uw (in goo)" in caplog.text


def test_probabilities_reach_the_dictionary(tmp_path):
    lexicon = read(tmp_path, DIALECTS["MFA"])
    assert lexicon[:2] == [Pronunciation("go", ("g", "ow")), Pronunciation("a", ("ah",), 0.99, 0.1, 1.2, 1)]
    write_dictionary(tmp_path / "dict", lexicon)
    assert set(read_dictionary(tmp_path / "dict").lexicon) == {*lexicon, Pronunciation("<UNK>", ("SIL",))}
    assert [entry.probability for entry in read(tmp_path, DIALECTS["counts"])] == [1, 1, 0.1, 1]


def test_a_phone_is_one_however_its_accent_is_typed(tmp_path):
    assert pairs(read(tmp_path, "a e\u0303 m\nb \u1ebd m")) == [("a", "e\u0303 m"), ("b", "e\u0303 m")]


@pytest.mark.parametrize(("line", "cause"), [("A\u00a0AH", r"U\+00A0"), ("A", "has no phones")])
def test_a_bad_line_is_named_with_its_cause(tmp_path, line, cause):
    with pytest.raises(PyadaptError, match=f"lexicon:2: .*{cause}"):
        read(tmp_path, f"B B IY\n{line}\n")


@given(st.lists(st.sampled_from([*'ab ,;"\t\n/[]#|(.1', "0.5", "word", "phones", "sp", "ʃ", "1e-999"])).map("".join))
def test_any_text_is_read_or_refused(tmp_path_factory, text):
    try:
        lexicon = read(tmp_path_factory.mktemp("lexicon"), text)
    except PyadaptError:
        return
    assert all(entry.word and entry.phones and all(entry.phones) and 0 < entry.probability <= 1 for entry in lexicon)
