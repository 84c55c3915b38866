"""Files that list the transcripts of many recordings, as LibriSpeech, Common Voice, LJSpeech and Sphinx keep them."""

import csv
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from pathlib import Path

from pyadapt.runtime.text import read_lines

_SUFFIXES = ("", ".txt", ".tsv", ".csv", ".trn", ".trans", ".transcription", ".data")
_HEADING_LINES = 5  # a title may stand above the headings
_COLUMNS = (  # of the file, the words and the speaker
    ("path", "file", "file_name", "filename", "wav_filename", "audio", "audio_filepath", "wav", "id"),
    ("sentence", "text", "transcript", "transcription", "words"),
    ("speaker", "speaker_id", "client_id"),
)
_FESTIVAL = re.compile(r'\(\s*(?P<file>\S+)\s+"(?P<text>.*)"\s*\)')
_SPHINX = re.compile(r"(?P<text>.*)\s\((?P<file>[^()\s]*[0-9_-][^()\s]*)\)")
_KALDI = re.compile(r"(?P<file>\S+)\s+(?P<text>.*)")


@dataclass(frozen=True)
class Listed:
    file: str  # a name or path, with or without its suffix
    text: str
    speaker: str
    where: str


def may_be_list(path: Path) -> bool:
    """Tables of other things are keyed by file too, so a name without a table's suffix must speak of text."""
    suffix = path.suffix.lower()
    telling = re.search(r"trans|text|prompt|sentence|metadata|txt\.done", path.name, re.IGNORECASE)
    return suffix in _SUFFIXES and bool(telling or suffix in (".tsv", ".csv", ".trn"))


def read_transcript_list(path: Path) -> Iterator[Listed]:
    lines = [(f"{path}:{number}", line) for number, line in read_lines(path) if not line.startswith(("```", "# "))]
    for (place, (_, line)), delimiter in product(enumerate(lines[:_HEADING_LINES]), "\t|;,"):
        headings = [cell.strip('"').lower() for cell in _cells(line, delimiter)]
        file, text, speaker = (next((headings.index(n) for n in names if n in headings), None) for names in _COLUMNS)
        if file is not None and text is not None:
            return _in_table(lines[place + 1 :], delimiter, file, text, speaker)
    for delimiter in "\t|;," if path.suffix.lower() == ".csv" else "\t|":
        if lines and all(delimiter in line for _, line in lines[:20]):
            first = _cells(lines[0][1], delimiter)
            is_of_text = delimiter == "|" or (len(first) == 2 and first[0].lower() not in _COLUMNS[0])
            return _in_table(lines if is_of_text else [], delimiter, 0, -1)  # LJSpeech's last spells out the numbers
    form = next((form for form in (_FESTIVAL, _SPHINX) if all(form.fullmatch(line) for _, line in lines)), _KALDI)
    return (Listed(match["file"], match["text"], "", where) for where, line in lines if (match := form.fullmatch(line)))


def _cells(line: str, delimiter: str) -> list[str]:
    """With tabs or bars between the cells, quotes are the sentence's own."""
    quotes_cells = delimiter in ",;" and len(line) < csv.field_size_limit()
    return [
        cell.strip()
        for cell in (next(csv.reader([line], delimiter=delimiter)) if quotes_cells else line.split(delimiter))
    ]


def _in_table(
    lines: list[tuple[str, str]], delimiter: str, file: int, text: int, speaker: int | None = None
) -> Iterator[Listed]:
    for where, line in lines:
        row = _cells(line, delimiter)
        row += [""] * (max(file, text, speaker or 0) + 1 - len(row))
        if row[file]:
            name = "" if speaker is None else unicodedata.normalize("NFC", row[speaker].strip('"'))
            yield Listed(row[file].strip('"'), row[text], name, where)
