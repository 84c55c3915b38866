"""Lexicons for a recipe that has no dictionary directory: read from one file, or spelled out in letters."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import astuple, replace
from pathlib import Path

from pyadapt.data.lexicon_dialects import LexiconFormat, parse_lexicon
from pyadapt.data.vocabulary import is_tag
from pyadapt.kaldi.dict_dir import Pronunciation, read_dictionary
from pyadapt.runtime.console import log, some
from pyadapt.runtime.text import write_lines

Entry = tuple[str, tuple[str, ...]]  # a word and its phones

OOV_WORD, SILENCE, SPOKEN_NOISE = "<UNK>", "SIL", "SPN"
NONSPEECH_PHONES = frozenset({SILENCE, SPOKEN_NOISE, "NSN", "sil", "spn", "nsn"})

_NUMBER_OR_MARKUP = re.compile(
    r"[-+]?[0-9.,]*[0-9]|[\[(<{/\"].+[\])>}/\"]|[\[(/].*\w.*|.*\w.*[\])/]|.*\w[,;].*|[\[\](),;/#*=]+"
)


def read_lexicon(path: Path, form: LexiconFormat = "auto") -> list[Pronunciation]:
    """A lexicon file in any common dialect, or a dictionary directory's. Phones that look like mistakes are named."""
    if path.is_dir():
        return read_dictionary(path).lexicon
    lexicon = _with_one_form_of_each(parse_lexicon(path, form))
    counts = Counter(phone for entry in lexicon for phone in entry.phones if phone not in NONSPEECH_PHONES)
    odd = [phone for phone in counts if _NUMBER_OR_MARKUP.fullmatch(phone)]
    once = [phone for phone, count in counts.items() if count == 1 and phone not in odd]
    for phones, fault in ((odd, "look like numbers or markup"), (once, "occur only once")):
        if phones:
            word_of = {phone: entry.word for entry in reversed(lexicon) for phone in entry.phones}
            named = some(f"{phone} (in {word_of[phone]})" for phone in phones)
            log.warning("%s: %d phones %s: %s; correct any that are not phones", path, len(phones), fault, named)
    return lexicon


def _with_one_form_of_each(lexicon: list[Pronunciation]) -> list[Pronunciation]:
    """Of each word and phone: composed or not, as the lexicon first has it, since a model may know that form."""
    first: dict[str, str] = {}
    names = dict.fromkeys(name for entry in lexicon for name in (entry.word, *entry.phones) if not name.isascii())
    form = {name: first.setdefault(unicodedata.normalize("NFC", name), name) for name in names}
    if len(first) == len(names):
        return lexicon
    return [
        replace(
            entry, word=form.get(entry.word, entry.word), phones=tuple(form.get(each, each) for each in entry.phones)
        )
        for entry in lexicon
    ]


def spell(word: str) -> tuple[str, ...]:
    """Letters, marks and digits, in lower case. A tag such as [laughter] is noise, and punctuation is not spoken."""
    if re.fullmatch(r"<.*>|\[.*\]", word) or is_tag(word):
        return (SPOKEN_NOISE,)
    return tuple(char for char in letters(word) if unicodedata.category(char)[0] in "LMN") or (SILENCE,)


def letters(word: str) -> str:
    """In lower case. Hangul syllables come apart into their letters; accented letters stay whole."""
    if word.isascii():
        return word.lower()
    composed = unicodedata.normalize("NFC", word.lower())
    return "".join(unicodedata.normalize("NFD", char) if "가" <= char <= "힣" else char for char in composed)


def write_dictionary(directory: Path, lexicon: Iterable[Pronunciation | Entry], oov_phone: str = SILENCE) -> None:
    """The input of `prepare_lang.sh`, with the OOV word added."""
    given = (each if isinstance(each, Pronunciation) else Pronunciation(*each) for each in lexicon)
    entries = [entry for _, entry in sorted({(entry.word, entry.phones): entry for entry in given}.items())]
    if all(entry.word != OOV_WORD for entry in entries):
        entries.append(Pronunciation(OOV_WORD, (oov_phone,)))
    phones = {phone for entry in entries for phone in entry.phones}
    silences = {SILENCE} | (phones & NONSPEECH_PHONES)
    directory.mkdir(exist_ok=True)
    _write_lexicons(directory, entries)
    write_lines(directory / "silence_phones.txt", sorted(silences))
    write_lines(directory / "optional_silence.txt", [SILENCE])
    write_lines(directory / "nonsilence_phones.txt", sorted(phones - silences))
    write_lines(directory / "extra_questions.txt", [])


def _write_lexicons(directory: Path, entries: Sequence[Pronunciation]) -> None:
    """With the files for probabilities, if any entry has its own."""
    numbers = [
        (entry.probability, entry.silence_after, entry.factor_after_silence, entry.factor_after_speech)
        for entry in entries
    ]
    plain = astuple(Pronunciation("", ()))[2:]
    has_silences = any(own[1:] != plain[1:] for own in numbers)
    files = {"lexicon.txt": (0, True), "lexiconp.txt": (1, any(own != plain for own in numbers))}
    for name, (columns, wanted) in (files | {"lexiconp_silprob.txt": (4, has_silences)}).items():
        if wanted:
            rows = ([entry.word, *map(str, own[:columns]), *entry.phones] for entry, own in zip(entries, numbers))
            write_lines(directory / name, map(" ".join, rows))
        else:
            (directory / name).unlink(missing_ok=True)
    if has_silences:
        write_lines(directory / "silprob.txt", ["<s> 0.5", "</s>_s 1.0", "</s>_n 1.0", "overall 0.5"])
