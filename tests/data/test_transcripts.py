"""Transcripts as people type them and tools write them, and their words in a lexicon."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pyadapt.data.transcripts import parse_transcript
from pyadapt.data.vocabulary import Vocabulary
from pyadapt.runtime.errors import PyadaptError

FORMS = {
    "lines": "go on\n\n  to 7",
    "TIMIT": "0 46797 go on to 7",
    "TIMIT's words": "2200 5000 go\n5000 9000 on\n9000 9900 to\n9900 12000 7",
    "HTK": "0 900000 sil\n900000 2000000 go -71.5\n2000000 3000000 on\n3000000 4000000 to\n4000000 5000000 7",
    "Audacity": "0,5\t1,25\tgo on\n\\\t100.0\t900.0\n2\t3\tto 7\n3\t3",
    "Festival": "separator ;\nnfields 1\n#\n0.2 125 pau\n0.5 125 go on\n0.9 125 to 7",
    "a table": 'start,end,text\n0.5,1.25,go on\n"2.0","3.0e+00",to 7',
    "Sphinx": "<s> go on to 7 </s> (take_01)",
    "joined markers": "<S>go on to 7</S>",
    "Kaldi": "take_01 go on to 7",
    "SRT": "1\n00:00:01,000 --> 00:00:02,500\n<i>go on</i>\n\n2\n00:00:03,000 --> 00:00:04,000\nto\n7",
    "WebVTT": "WEBVTT\nKind: x\n\n00:01.000 --> 00:02.000 line:0\n<v Ann>go on\n\n00:03.000 --> 00:04.000\nto 7",
    "Whisper": "[00:00.000 --> 00:02.000]  go on\n[00:02.000 --> 00:04.000]  to 7",
    "Whisper, in seconds": "[0.00s -> 2.00s] go on\n[2.00s -> 4.00s] to 7",
    "lyrics": "[00:12.00]go on\n[00:15.30]to 7",
    "a video's page": "0:03\ngo on\n0:07\nto 7",
    "an interview": "00:00:03 go on (00:00:05) to 7",
    "a dialogue": "Ann: go on\nDr. Bob Li:\nto\nAnn: 7",
    "a timed dialogue": "[00:00:01] A: go on\n[00:00:04] B: to 7",
    "one labelled turn": "Speaker 1: go on to 7",
    "full-width times": "0.5 １.25 go on\n2.0 3.0 to 7",
    "invisible": "g\u00ado\u200b\u00a0on\ufeff to 7\u200e",
}


def parse(tmp_path, text, **options):
    (tmp_path / "take_01.txt").write_text(text, encoding="utf-8")
    return parse_transcript(tmp_path / "take_01.txt", **options)


@pytest.mark.parametrize("name", FORMS)
def test_times_ids_and_markers_are_never_words(tmp_path, name):
    assert parse(tmp_path, FORMS[name]).text == "go on to 7"


@pytest.mark.parametrize(
    "text",
    [
        "1 2 3 4",
        "0 7 is odd",
        "1990 2000 were years",
        "1 2 3\n4 5 6",
        "the score was\n1.5 2.5 at last",
        "5,000 10,000 or more",
        "10:30 suits me",
        "7",
        "Note: bring tea\nand milk",
        "He said: go\nHe said: stop",
        "go (quickly)",
    ],
)
def test_spoken_numbers_stay(tmp_path, text):
    found = parse(tmp_path, text)
    assert found.text.split() == text.split() and not found.had_times


def test_verbatim_overrides_the_guess(tmp_path):
    assert parse(tmp_path, "10 5000 go").had_times
    assert parse(tmp_path, "10 5000 go", verbatim=True).text == "10 5000 go"


@pytest.mark.parametrize("text", ["{\\rtf1\\ansi go on}", '{\n "text": "go on"}'])
def test_a_document_is_not_taken_for_words(tmp_path, text):
    with pytest.raises(PyadaptError, match=r"take_01.txt: .*plain text"):
        parse(tmp_path, text)


LEXICON = (
    "don't go 'em dogs dogs' well-known well known email us US café mrs. u.s.a l' homme [noise] straße 你好 你 世界 ilk"
)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("“Don’t GO!” — ‘go’...", "don't go go"),
        ("'Em, the dogs' (dogs)", "'em the dogs' dogs"),
        ("Well-known well‐known; known-well go—go go,go go/go", "well-known well-known known well go go go go go go"),
        ("E-mail Us US U.S.A.", "email us US u.s.a"),
        ("CAFE\u0301 ca\u00adfé STRASSE İlk", "café café straße ilk"),
        ("Mrs. Mrs O'Neil's", "mrs. mrs. o'neil's"),
        ("L’homme", "l' homme"),
        ("[NOISE], [door slams]go <unk>", "[noise] [door_slams] go <unk>"),
        ("3.5 $1,000. & 😀 --", "3.5 $1,000 &"),
        ("你好，世界你们。", "你好 世界 你 们"),
        ("<s> go </s>", "go"),
    ],
)
def test_typed_words_get_the_lexicons_spelling(text, words):
    assert Vocabulary(LEXICON.split()).words(text) == words.split()


def test_unknown_words_follow_the_case_of_the_lexicon_or_of_the_corpus():
    assert Vocabulary(["GO", "<unk>"]).words("Go on") == ["GO", "ON"]
    assert Vocabulary.for_texts(["Go on, NATO."]).words("Go on, NATO.") == ["go", "on", "nato"]
    assert Vocabulary.for_texts(["GO ON"]).words("Go on") == ["GO", "ON"]


@given(st.text("aAé\u0301\u200b'’-.,[]<>{} \n1你"))
def test_words_are_single_fields(text):
    for vocabulary in (Vocabulary(None), Vocabulary(["a", "a'", "a.", "你"])):
        assert all(word.split() == [word] for word in vocabulary.words(text))
