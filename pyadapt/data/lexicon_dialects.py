"""Read a lexicon as CMUdict, HTK, TIMIT, MFA, WikiPron, Kaldi or a spreadsheet writes it."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import takewhile
from pathlib import Path
from typing import Literal

from pyadapt.data.vocabulary import is_tag
from pyadapt.kaldi.dict_dir import Pronunciation, check_spaces
from pyadapt.runtime.console import log, some
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.text import parse_float, read_lines, split_fields

LexiconFormat = Literal["auto", "plain"]

_WORD_HEADING = re.compile(r"(head ?)?words?|orthography|spelling|graphemes?|lemma|entry|token", re.IGNORECASE)
_PHONES_HEADING = re.compile(r"pron\w*|phon\w*|transcriptions?|ipa|(x-?)?sampa|arpabet", re.IGNORECASE)
_COMMENT = re.compile(r"[;#%]|//")
_VARIANT = re.compile(r"(?<=.)(?: ?\([0-9]+\)|~(?:n|v|adj|pres|past|v_pres|v_past))$")
_DECIMAL = re.compile(r"\d*[.,．]\d+(?:[eE][-+]?\d+)?|\d+[eE][-+]\d+")
_BOUNDARIES = (".", "-", "|", "‿", "ˈ", "ˌ", "·")  # of syllables and words
_IPA_LETTER = re.compile("[\u0250-\u02af]")
_HEADING_LINES = 5  # a title may stand above the headings
_LEAST_PROBABILITY = 0.01  # MFA rounds to two places, and a graph cannot hold 0


@dataclass
class _Row:
    where: str
    word: str
    phones: list[str]
    numbers: list[float] = field(default_factory=list)


def parse_lexicon(path: Path, form: LexiconFormat = "auto") -> list[Pronunciation]:
    """'plain' takes the first field for the word and every other for a phone, but for CMUdict's `(2)` and comments."""
    lines = [(f"{path}:{number}", line.partition(" # ")[0].partition("\t# ")[0]) for number, line in read_lines(path)]
    lines = [(where, line) for where, line in lines if not line.startswith((";;;", "```"))]
    guesses: list[str] = []
    if form == "plain":
        rows = [_Row(where, split_fields(line)[0], split_fields(line)[1:]) for where, line in lines]
    else:
        rows = _rows(_without_title(_without_comments(lines), guesses), guesses)
        for step in (_drop_output_symbols, _take_numbers, _unwrap, _drop_boundaries):
            step(rows, guesses)
    entries: dict[tuple[str, tuple[str, ...]], _Row] = {}
    for row in rows:
        check_spaces(" ".join([row.word, *row.phones]), row.where)
        if not row.phones:
            raise PyadaptError(f"{row.where}: '{row.word}' has no phones; add them after it, with spaces")
        entries.setdefault(
            (_VARIANT.sub("", row.word) if row.word[-1] in ")nvjst" else row.word, tuple(row.phones)), row
        )
    if not entries:
        raise PyadaptError(f"{path}: has no words; write a word and its phones on each line")
    if guesses:
        log.info("%s: %s; --lexicon-format plain reads every field as it stands", path, ", ".join(guesses))
    return list(_pronunciations(entries))


def _without_comments(lines: list[tuple[str, str]]) -> list[tuple[str, str]]:
    """A word may start with a comment sign too, as CMUdict's #HASH-MARK does; but then phones follow it."""
    doubtful = {where for where, line in lines if _COMMENT.match(line) or line.lower().startswith("sep=")}
    if not doubtful:
        return lines
    phones = {each for where, line in lines if where not in doubtful for each in re.split(r'[\s,;"]+', line)[1:]}

    def is_entry(line: str) -> bool:
        rest = re.split(r'[\s,;"]+', line[1:])[1:]
        known = [each in phones or bool(_DECIMAL.fullmatch(each)) for each in rest if each]
        return (bool(known) and all(known)) or (len(line.split()[0]) > 2 and sum(known) > len(known) / 2)

    return [(where, line) for where, line in lines if where not in doubtful or is_entry(line)]


def _without_title(lines: list[tuple[str, str]], guesses: list[str]) -> list[tuple[str, str]]:
    """A first line of several words, which shares neither the other lines' delimiter nor any of their phones."""
    if len(lines) < 4 or len(title := lines[0][1].rstrip(",;").split()) < 2:
        return lines
    sample = [line for _, line in lines[1:1000]]
    if not any(sign not in lines[0][1].rstrip(",;") and all(sign in line for line in sample) for sign in "\t,;"):
        return lines
    fields = {field for _, line in lines[1:] for field in re.split(r'[\s,;"]+', line)}
    if not fields.isdisjoint(title[1:]) or max(map(len, title[1:])) < 4:
        return lines
    guesses.append("the first line is taken for a title")
    return lines[1:]


def _rows(lines: list[tuple[str, str]], guesses: list[str]) -> list[_Row]:
    def share(pattern: str) -> float:
        sample = lines[:: len(lines) // 1000 + 1]
        return sum(bool(re.match(pattern, line)) for _, line in sample) / max(len(sample), 1)

    if share(r"[^\t,;]+ [^\t,;]+[\t,;] ?[^\s,;]+$") >= 0.5 and (table := _words_last(lines)):
        guesses.append("the words are in the last column")
        return _in_cells(table, guesses)
    if share(r".*\t") > 0.8 and share(r'("[^"]*"|[^ \t]+) *\t') > 0.25:
        return _in_cells([(where, _tab_cells(line)) for where, line in lines], guesses)
    for delimiter, name in ((";", "semicolons"), (",", "commas"), ("|", "bars"), (" ", "spaces")):
        first_cell = r'"[^"]+" +"' if delimiter == " " else rf'("[^"]*"|[^ \t"]+) ?[{delimiter}]'
        has_headings = any(_column_of_phones(line.split(delimiter)) is not None for _, line in lines[:_HEADING_LINES])
        if share(first_cell) > 0.5 or (has_headings and delimiter != " "):
            guesses.append(f"read as cells with {name} between them")
            return _in_cells([(where, _csv_cells(where, line, delimiter)) for where, line in lines], guesses)
    rows = [_Row(where, fields[0], fields[1:]) for where, line in lines for fields in [split_fields(line)]]
    if any("\t" in line for _, line in lines):
        _join_phrases(rows, [line for _, line in lines], guesses)
    return rows[1:] if rows and _column_of_phones([rows[0].word, *rows[0].phones]) == 1 else rows


def _words_last(lines: list[tuple[str, str]]) -> list[tuple[str, list[str]]] | None:
    """Two columns, swapped, if the first has spaces and the second has the longer fields."""
    table = [(where, [cell.strip(" ") for cell in re.split(r"[\t,;]", line)][::-1]) for where, line in lines]
    if any(len(cells) != 2 or _is_number(cells[1].rpartition(" ")[2]) for _, cells in table):
        return None
    longest_phone = max(len(phone) for _, (_, phones) in table for phone in phones.split(" "))
    return table if max(len(word) for _, (word, _) in table) > longest_phone else None


def _join_phrases(rows: list[_Row], lines: list[str], guesses: list[str]) -> None:
    """Where spaces are the rule, what stands before a tab is a phrase only if it is not phones."""
    extra = [len(split_fields(line.partition("\t")[0])) - 1 if "\t" in line else 0 for line in lines]
    phones = {phone for row, count in zip(rows, extra) for phone in row.phones[count:]}
    phrases = []
    for row, count in zip(rows, extra):
        if count and phones.isdisjoint(row.phones[:count]) and not any(map(_is_number, row.phones[:count])):
            row.word, row.phones = "_".join([row.word, *row.phones[:count]]), row.phones[count:]
            phrases.append(row.word)
    if phrases:
        guesses.append(f"phrases become one word ({some(phrases, 2)})")


def _csv_cells(where: str, line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise PyadaptError(f"{where}: is not a row of a table ({error}); correct it") from None


def _tab_cells(line: str) -> list[str]:
    cells = [cell.strip(" ") for cell in line.split("\t")]
    if len(cells) == 1 or (_DECIMAL.fullmatch(cells[0].rpartition(" ")[2]) and " " in cells[0]):
        return split_fields(line, 1)  # a line added with spaces, or Kaldi's "word 1.0<tab>phones"
    return [cell[1:-1].replace('""', '"') if re.fullmatch(r'"(?:[^"]|"")+"', cell) else cell for cell in cells]


def _column_of_phones(cells: list[str]) -> int | None:
    """If these cells are headings."""
    has_word = any(_WORD_HEADING.fullmatch(cell.strip()) for cell in cells)
    return next((at for at, cell in enumerate(cells) if has_word and _PHONES_HEADING.match(cell.strip())), None)


def _in_cells(table: list[tuple[str, list[str]]], guesses: list[str]) -> list[_Row]:
    table = [(where, [cell.strip(" ") for cell in cells]) for where, cells in table if "".join(cells).strip()]
    heading = next(
        (at for at, (_, cells) in enumerate(table[:_HEADING_LINES]) if _column_of_phones(cells) is not None), None
    )
    if heading is not None:
        where, names = table[heading]
        guesses.append(f"line {where.rpartition(':')[2]} is taken for headings")
        word = next(at for at, name in enumerate(names) if _WORD_HEADING.fullmatch(name))
        columns = [at for at, name in enumerate(names) if name.lower().startswith("prob")]
        columns += [at for at, name in enumerate(names) if _PHONES_HEADING.match(name)]
        table = [
            (where, [cells[at] for at in (word, *columns) if at < len(cells)] + cells[len(names) :])
            for where, cells in table[heading + 1 :]
        ]
    return _phones_in_cells([(where, list(filter(None, cells))) for where, cells in table if any(cells)], guesses)


def _phones_in_cells(table: list[tuple[str, list[str]]], guesses: list[str]) -> list[_Row]:
    """Each row is a word, any numbers, and its phones: one to a cell, or all in one cell, with notes around it."""
    split = []
    for where, (word, *cells) in table:
        lead = list(takewhile(lambda cell: _is_number(cell) or re.fullmatch(r"\[\S*\]", cell), cells[:-1]))
        split.append((where, _VARIANT.sub("", word) if word[-1] == ")" else word, lead, cells[len(lead) :]))
    in_one_cell = sum(any(" " in cell for cell in rest) for *_, rest in split) > len(split) / 2
    alone = [rest[0] for *_, rest in split if len(rest) == 1]
    has_columns = any(
        count > 0.9 * len(split) for size, count in Counter(len(row[3]) for row in split).items() if size > 1
    )
    surest = (
        [next((cell for cell in rest if " " in cell), "") for *_, rest in split]
        if len(alone) < len(split) / 20
        else alone
    )
    phones = {phone for cell in surest for phone in cell.split(" ")}
    rows, phrases, notes = [], [], []
    for where, word, lead, rest in split:
        pronunciations = [" ".join(rest)]
        if in_one_cell and len(rest) > 1 and any(" " in cell or cell not in phones for cell in rest):
            best = max(rest, key=lambda cell: (len(phones.intersection(cell.split(" "))), cell.count(" ")))
            before, after = rest[: rest.index(best)], rest[rest.index(best) + 1 :]
            pronunciations = [best, *(cell for cell in after if " " in cell and phones.issuperset(cell.split(" ")))]
            if not has_columns and phones.issuperset(split_fields(" ".join(rest))) and len(pronunciations) == 1:
                pronunciations = [" ".join(rest)]  # a stray tab among the phones
            else:
                notes += [cell for cell in after if cell not in pronunciations] + before * has_columns
                word = word if has_columns else " ".join([word, *before])
        if " " in word:
            phrases.append(word := "_".join(split_fields(word)))
        rows += [_Row(where, word, [*lead, *split_fields(each)]) for each in pronunciations]
    if phrases:
        guesses.append(f"phrases become one word ({some(phrases, 2)})")
    if notes:
        guesses.append(f"cells that hold no phones are left out ({some(dict.fromkeys(notes), 2)})")
    return rows


def _is_number(text: str) -> bool:
    return (text.isascii() and text.isdigit()) or _DECIMAL.fullmatch(text) is not None


def _plain_number(text: str) -> str:
    return unicodedata.normalize("NFKC", text).replace(",", ".")


def _drop_output_symbols(rows: list[_Row], guesses: list[str]) -> None:
    """HTK's `WORD [OUTPUT] phones sp`."""
    marked = [row for row in rows if len(row.phones) > 1 and row.phones[0][0] == "[" and row.phones[0][-1] == "]"]
    marked = [row for row in marked if not row.phones[1].startswith("[")]
    for row in marked:
        del row.phones[0]
    if marked:
        guesses.append("HTK's [output symbols] are left out")
    paused = [row for row in rows if len(row.phones) > 1 and row.phones[-1] in ("sp", "sil")]
    if sum(row.phones[-1] == "sp" for row in paused) >= max(len(rows) / 3, 2):
        for row in paused:
            del row.phones[-1]
        guesses.append("the pause after each word is left out")


def _take_numbers(rows: list[_Row], guesses: list[str]) -> None:
    """Digits are phones in some alphabets, so a whole number counts only where other lines have numbers too."""
    spoken = [row for row in rows if len(row.phones) > 1]
    numbered = [row for row in spoken if _is_number(row.phones[0])]
    phones_are_numbers = sum(row.phones[-1].isdigit() for row in spoken) > len(spoken) * 0.9
    everywhere = len(numbered) > len(spoken) / 2 and not phones_are_numbers
    if not (everywhere or any(_DECIMAL.fullmatch(row.phones[0]) for row in numbered)):
        return
    for row in numbered:
        count = next((at for at, each in enumerate(row.phones[:-1]) if not _is_number(each)), len(row.phones) - 1)
        if count >= 4 and (not phones_are_numbers or _DECIMAL.fullmatch(row.phones[1])):
            count = 4
        elif everywhere or row.phones[0] == "1" or _DECIMAL.fullmatch(row.phones[0]):
            count = 1 + sum(bool(_DECIMAL.fullmatch(each)) for each in row.phones[1:count])
        else:
            continue
        row.numbers, row.phones = (
            [parse_float(_plain_number(each), row.where) for each in row.phones[:count]],
            row.phones[count:],
        )
    guesses.append("the numbers before the phones are probabilities")


def _unwrap(rows: list[_Row], guesses: list[str]) -> None:
    """Pronunciations between slashes or brackets, several to a line, and IPA with no spaces in it."""
    wrapped = re.compile(r"/([^/]+)/|\[([^\[\]]+)\]")
    unwrapped, count = [], 0
    for row in rows:
        text = " ".join(row.phones)
        if (
            text[:1] in ("/", "[")
            and not wrapped.sub("", text).strip(" ,;")
            and not (text[0] == "[" and is_tag(row.word))
        ):
            variants = [slashed or bracketed for slashed, bracketed in wrapped.findall(text)]
            count += 1
        elif "," in text or ";" in text or " / " in text:
            variants = re.split(r"(?<=\S)[,;] | / ", text)
        else:
            unwrapped.append(row)
            continue
        unwrapped += [_Row(row.where, row.word, split_fields(each), row.numbers) for each in variants]
    if count:
        guesses.append("the slashes or brackets around pronunciations are left out")
    if len(unwrapped) > len(rows):
        guesses.append("a line may list several pronunciations")
    rows[:] = unwrapped
    single = [row.phones[0] for row in rows if len(row.phones) == 1]
    in_ipa = sum(len(each) > 2 and bool(_IPA_LETTER.search(each)) for each in single) > len(rows) / 5
    if len(single) > 0.8 * len(rows) and (in_ipa or count > len(rows) / 2):
        for row in rows:
            row.phones = [segment for each in row.phones for segment in _ipa_segments(each)]
        guesses.append("pronunciations with no spaces are split into IPA letters")


def _ipa_segments(text: str) -> list[str]:
    """A letter with its diacritics and length marks; a tie bar joins two."""
    segments: list[str] = []
    for char in text:
        if char in _BOUNDARIES:
            continue
        if segments and (unicodedata.category(char) in ("Mn", "Lm", "Sk") or segments[-1][-1] in "\u0361\u035c"):
            segments[-1] += char
        else:
            segments.append(char)
    return segments


def _drop_boundaries(rows: list[_Row], guesses: list[str]) -> None:
    signs, dropped = set(_BOUNDARIES), set()
    for row in rows:
        if not signs.isdisjoint(row.phones) and not signs.issuperset(row.phones):
            dropped |= signs.intersection(row.phones)
            row.phones = [phone for phone in row.phones if phone not in signs]
    if dropped:
        guesses.append(f"the marks {' '.join(sorted(dropped))} between phones are left out")


def _pronunciations(entries: dict[tuple[str, tuple[str, ...]], _Row]) -> Iterator[Pronunciation]:
    """Counts become shares of the word's largest. MFA writes 0 for a number that it has not estimated."""
    largest: dict[str, float] = {}
    for (word, _), row in entries.items():
        if row.numbers:
            largest[word] = max(largest.get(word, 1), row.numbers[0])
    for (word, phones), row in entries.items():
        if not row.numbers:
            yield Pronunciation(word, phones)
            continue
        probability, silence, after_silence, after_speech = [*row.numbers, 0, 0, 0][:4]
        yield Pronunciation(
            word,
            phones,
            probability / largest[word] or _LEAST_PROBABILITY,
            min(silence or 0.5, 1 - _LEAST_PROBABILITY),
            after_silence or 1.0,
            after_speech or 1.0,
        )
