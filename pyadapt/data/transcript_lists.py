"""Files that list the transcripts of many recordings, as LibriSpeech, Common Voice, LJSpeech and Sphinx keep them."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from pyadapt.runtime.text import read_lines

_SUFFIXES = ("", ".txt", ".tsv", ".csv", ".trn", ".trans", ".transcription", ".data")
_COLUMNS = {
    "file": ("path", "file", "file_name", "filename", "wav_filename", "audio", "audio_filepath", "wav", "id"),
    "text": ("sentence", "text", "transcript", "transcription", "words"),
    "speaker": ("speaker", "speaker_id", "client_id"),
}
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
    lines = list(read_lines(path))
    if not lines:
        return
    delimiter = next((sign for sign in "\t|;," if all(sign in line for _, line in lines[:20])), None)
    if delimiter and (delimiter in "\t|" or path.suffix.lower() == ".csv"):
        yield from _in_table(path, lines, delimiter)
        return
    form = next((form for form in (_FESTIVAL, _SPHINX) if all(form.fullmatch(line) for _, line in lines)), _KALDI)
    for number, line in lines:
        if match := form.fullmatch(line):
            yield Listed(match["file"], match["text"], "", f"{path}:{number}")


def _in_table(path: Path, lines: list[tuple[int, str]], delimiter: str) -> Iterator[Listed]:
    def cells(line: str) -> list[str]:
        row = next(csv.reader([line], delimiter=delimiter)) if delimiter in ",;" else line.split(delimiter)
        return [cell.strip() for cell in row]

    header = [cell.strip('"').lower() for cell in cells(lines[0][1])]
    columns = {
        role: next((header.index(name) for name in names if name in header), None) for role, names in _COLUMNS.items()
    }
    file, text, speaker = columns.values()
    if file is not None and text is not None:
        lines = lines[1:]
    elif delimiter == "|" or (len(header) == 2 and file is None):
        file, text, speaker = 0, -1, None  # LJSpeech's last column has its numbers spelled out
    else:
        return
    for number, line in lines:
        row = cells(line) + [""] * (len(header) - len(cells(line)))
        yield Listed(row[file].strip('"'), row[text], "" if speaker is None else row[speaker], f"{path}:{number}")
