"""From text as people type it to the words of a lexicon."""

import re
import unicodedata
from collections.abc import Iterable
from functools import cache

_INVISIBLE = re.compile("[\u00ad\u034f\u061c\u180e\u200b-\u200f\u202a-\u202e\u2060-\u2069\ufe00-\ufe0f\ufeff]")
_JOINERS = "\u200c\u200d"
_PLAIN = str.maketrans(dict.fromkeys("‘’‛`´′＇", "'") | dict.fromkeys("‐‑", "-"))
_TAG = re.compile(r"\[[^\[\]]+\]|<[^<>\s]+>|\{[^{}]+\}")
_TOKEN = re.compile(r"(?:\[[^\[\]]*\]|\{[^{}]*\}|\S)+")  # a note in brackets may hold spaces
_SENTENCE_MARKERS = re.compile(r"</?s>|\|[SE]\|", re.IGNORECASE)
_SPOKEN_SYMBOLS = "&%+=@°§"
# Thai, Lao, Myanmar, Khmer, kana and Han, which are written without spaces.
_UNSPACED = re.compile("[\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3040-\u30ff\u3400-\u9fff]")
_LONGEST_UNSPACED_WORD = 20


def is_tag(word: str) -> bool:
    """Such as [laughter] or <unk>: a sound, and not a spelling."""
    return _TAG.fullmatch(word) is not None


def visible(text: str) -> str:
    """With accents composed, and without the characters that cannot be seen. Joiners stay: Persian spells with them."""
    return unicodedata.normalize("NFC", _INVISIBLE.sub(lambda match: match[0] * (match[0] in _JOINERS), text))


def folded(word: str) -> str:
    """The same for all ways to type one word."""
    if word.isascii():
        return word.lower().replace("`", "'")
    plain = unicodedata.normalize("NFKC", _INVISIBLE.sub("", word).translate(_PLAIN).replace("ʼ", "'"))
    return unicodedata.normalize("NFC", plain.casefold().replace("i\u0307", "i"))


def without_sentence_markers(text: str) -> str:
    return _SENTENCE_MARKERS.sub(" ", text)


def is_upper_case(words: Iterable[str]) -> bool:
    """Whether a lexicon or corpus is written in capitals."""
    cased = [word.isupper() for word in words if word.lower() != word.upper() and not is_tag(word)]
    return sum(cased) > len(cased) / 2


class Vocabulary:
    """The words of a lexicon, or with `None`, whatever words a text has."""

    def __init__(self, words: Iterable[str] | None, upper_case: bool | None = None) -> None:
        """Words that the lexicon lacks come back in capitals if `upper_case`, which defaults to the lexicon's way."""
        self._words = set(words or ())
        self._upper_case = is_upper_case(self._words) if upper_case is None else upper_case
        self._by_lower_case: dict[str, str] = {}
        self._by_folded: dict[str, str] = {}
        for word in sorted(self._words, reverse=True):  # 'us' before 'US'
            self._by_lower_case.setdefault(word.lower(), word)
            self._by_folded.setdefault(folded(word), word)
        self._of_token: dict[str, list[str]] = {}

    @classmethod
    def for_texts(cls, texts: Iterable[str]) -> "Vocabulary":
        """With no lexicon: in lower case, unless the texts are in capitals."""
        return cls(None, is_upper_case(word for text in texts for word in text.split()))

    def __contains__(self, word: str) -> bool:
        return word in self._words

    def spelling(self, word: str) -> str | None:
        """The lexicon's own, if it differs at most in letter case, in the form of accents or in what cannot be seen."""
        return word if word in self._words else self._by_lower_case.get(word.lower(), self._by_folded.get(folded(word)))

    def words(self, text: str) -> list[str]:
        found = []
        for token in _TOKEN.findall(without_sentence_markers(text)):
            if token not in self._of_token:
                self._of_token[token] = [token] if token in self._words else self._in_token(token)
            found += self._of_token[token]
        return found

    def _in_token(self, token: str) -> list[str]:
        token = visible(token).translate(_PLAIN)
        if known := self._known(token):
            return [known]
        if tag := _TAG.search(token):
            name = "_".join(tag[0].split())
            before, after = self.words(token[: tag.start()]), self.words(token[tag.end() :])
            return [*before, self.spelling(name) or self.in_case(name), *after]
        parts = _split_at_punctuation(token)
        if len(parts) > 1 and not all(map(self._known, parts)):
            joined = self._known(re.sub(r"(?<=\w)[-.](?=\w)", "", token))  # e-mail, U.S.A.
            if joined:
                return [joined]
        return [word for part in parts for word in self._in_part(part)]

    def _known(self, token: str) -> str | None:
        """A sign at the edge may be the word's own, as in 'em, mrs. and anti-."""
        first, after = _spoken_span(token)
        if first == after:
            return None
        core = token[first:after]
        opening, closing = "'" * token[:first].endswith("'"), "'" * token[after:].startswith("'")
        forms = [core, opening + core + closing] if opening and closing else [opening + core + closing, core]
        forms += [token, core + ".", core + "-"]
        return self.spelling(token) if is_tag(token) else next(filter(None, map(self.spelling, forms)), None)

    def _in_part(self, part: str) -> list[str]:
        if known := self._known(part):
            return [known]
        core = part[slice(*_spoken_span(part))]
        clitic, apostrophe, rest = core.partition("'")
        if apostrophe and (first := self.spelling(clitic + "'")) and (second := self.spelling(rest)) and len(rest) > 2:
            return [first, second]  # l'homme
        if self._words and _UNSPACED.search(core):
            return self._segmented(core)
        return [self.in_case(core)] if core else []

    def _segmented(self, text: str) -> list[str]:
        """The split with the fewest characters outside the lexicon, and then the fewest words."""
        best = [(0, 0, 0)]  # for each length: unknown characters, words, and where the last word starts
        for end in range(1, len(text) + 1):
            best.append(
                min(
                    (best[start][0] + (0 if self.spelling(text[start:end]) else end - start), best[start][1] + 1, start)
                    for start in range(max(end - _LONGEST_UNSPACED_WORD, 0), end)
                )
            )
        words, end = [], len(text)
        while end:
            word, end = text[best[end][2] : end], best[end][2]
            words.append(self.spelling(word) or self.in_case(word))
        return words[::-1]

    def in_case(self, word: str) -> str:
        word = _INVISIBLE.sub("", word)
        return unicodedata.normalize("NFC", word.upper() if self._upper_case else word.lower().replace("i\u0307", "i"))


@cache
def _is_spoken(char: str) -> bool:
    category = unicodedata.category(char)
    return category[0] in "LMN" or category == "Sc" or char in _SPOKEN_SYMBOLS


def _spoken_span(token: str) -> tuple[int, int]:
    places = [place for place, char in enumerate(token) if _is_spoken(char)]
    return (places[0], places[-1] + 1) if places else (0, 0)


def _split_at_punctuation(token: str) -> list[str]:
    """Apostrophes stay, and so do the signs inside numbers, and those that some spellings use between letters."""
    kept = []
    for before, char, after in zip(f" {token}", token, f"{token[1:]} "):
        inside_number = char in ".," and before.isdigit() and after.isdigit()
        inside_word = char in f":·_״׳{_JOINERS}" and _is_spoken(before) and _is_spoken(after)
        kept.append(char if _is_spoken(char) or char == "'" or inside_number or inside_word else " ")
    return [part for part in "".join(kept).split() if part.strip("'")]
