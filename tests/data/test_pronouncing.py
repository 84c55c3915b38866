"""Guessed pronunciations, against a planted spelling system and against a real lexicon."""

import random

import pytest

from pyadapt.data.g2p import Guesser
from pyadapt.data.pronouncing import pronounce
from pyadapt.kaldi.dict_dir import Pronunciation
from pyadapt.runtime.errors import PyadaptError

# Two letters for one phone, one for two, a silent one, and one that depends on the next.
SYLLABLES = {"ca": "K A", "ci": "S I", "sha": "SH A", "xo": "K S O", "hi": "I", "so": "S O", "mo": "M O", "ma": "M A"}


def planted(count):
    rng = random.Random(0)
    words = {tuple(rng.choices(list(SYLLABLES), k=rng.randint(2, 4))) for _ in range(count)}
    entries = [Pronunciation("".join(w), tuple(" ".join(map(SYLLABLES.get, w)).split())) for w in sorted(words)]
    return rng.sample(entries, len(entries))


LEXICON = planted(400)


def test_a_planted_spelling_is_learned():
    guesser = Guesser(LEXICON[50:])
    assert [guesser.guess(entry.word) for entry in LEXICON[:50]] == [entry.phones for entry in LEXICON[:50]]
    assert guesser.guess("CÀ-MO") == ("K", "A", "M", "O")
    assert [guesser.guess(word) for word in ("ma2", "[ma]", "мо", "")] == [None] * 4
    assert Guesser([Pronunciation("<unk>", ("spn",))]).guess("ma") is None


def test_guesses_are_listed_and_corrections_win(tmp_path, caplog):
    known = " ".join(entry.word for entry in LEXICON[:9])
    texts = {"a": f"{known.upper()}.", "b": "Xomamomaci, 42 [cough] xomamomaci!"}
    first = pronounce(texts, LEXICON)
    assert first.words == {"a": known.split(), "b": ["xomamomaci", "42", "[cough]", "xomamomaci"]}
    assert {entry.word for entry in first.lexicon} == {*first.words["a"], *first.words["b"]}
    assert "cannot be guessed, and count as noise: 42;" in caplog.text
    first.write_guesses(path := tmp_path / "guesses.txt")
    assert path.read_text() == "xomamomaci\tK S O M A M O M A S I\n42\tSPN\n"
    path.write_text(f"XOMAMOMACI\tS O M A\n42\tS O\n{LEXICON[0].word}\tO\n")
    second = pronounce(texts, LEXICON, path)
    phones = {entry.word.lower(): entry.phones for entry in second.lexicon}
    assert (phones["xomamomaci"], phones["42"], phones[LEXICON[0].word]) == (("S", "O", "M", "A"), ("S", "O"), ("O",))
    assert len(second.guesses) == 3
    path.write_text("42\tS OO\n")
    with pytest.raises(PyadaptError, match=r"guesses.txt: '42' has the phone 'OO'.*choose from A, I, K"):
        pronounce(texts, LEXICON, path)


def test_a_lexicon_of_another_language_stops_the_run_and_letters_do_instead():
    texts = {"a": "Один, два, три, четыре, пять."}
    with pytest.raises(PyadaptError, match=r"lacks 5 of the transcripts' 5 words.*give none"):
        pronounce(texts, LEXICON)
    assert pronounce(texts, None).lexicon[1] == Pronunciation("два", ("д", "в", "а"))
