"""Label formats with one mark on each line: CTM, Audacity's label tracks, and TIMIT's `.phn` and `.wrd`."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from pyadapt.data.labels.marks import Mark
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.text import parse_float, parse_int, read_lines, split_fields

_TIMIT_SAMPLE_RATE = 16000


def read_ctm(path: Path) -> dict[str, list[Mark]]:
    """Marks by utterance or recording."""
    marks: dict[str, list[Mark]] = {}
    for number, line in read_lines(path):
        if line.startswith(";;"):
            continue
        where, fields = f"{path}:{number}", split_fields(line)
        if len(fields) < 5:
            raise PyadaptError(f"{where}: expected id, channel, start, duration and label, found '{line}'; correct it")
        start, duration = (parse_float(field, where) for field in fields[2:4])
        marks.setdefault(fields[0], []).append(Mark(fields[4], start, start + duration, where))
    return marks


def ctm_lines(key: str, marks: Iterable[Mark]) -> Iterator[str]:
    return (f"{key} 1 {mark.start:.3f} {mark.end - mark.start:.3f} {mark.label}" for mark in marks)


def starts_with_times(path: Path) -> bool:
    """Whether a .txt file holds Audacity's labels. A transcript may start with whole numbers too, but has no tabs."""
    try:
        _, line = next(read_lines(path), (0, ""))
    except PyadaptError:
        return True  # so that its reader says what is wrong
    return re.match(r"-?[0-9]+(\t|[.,][0-9]+[ \t])|[0-9]+ +[0-9]+([.,][0-9]|( +\S+)?$)", line) is not None


def read_audacity(path: Path) -> list[Mark]:
    marks = []
    for number, line in read_lines(path):
        if line.startswith("\\"):  # the frequency range of the label above
            continue
        where, fields = f"{path}:{number}", split_fields(line, 2)
        if len(fields) < 2:
            raise PyadaptError(
                f"{where}: expected start, end and label, as Audacity exports, found '{line}'; correct it"
            )
        # Audacity has written the locale's decimal comma.
        start, end = (parse_float(field.replace(",", "."), where) for field in fields[:2])
        marks.append(Mark("".join(fields[2:]), start, end, where))
    return marks


def read_timit(path: Path) -> list[Mark]:
    marks = []
    for number, line in read_lines(path):
        where, fields = f"{path}:{number}", split_fields(line)
        if len(fields) != 3:
            raise PyadaptError(f"{where}: expected first sample, last sample and label, found '{line}'; correct it")
        start, end = (parse_int(field, where) / _TIMIT_SAMPLE_RATE for field in fields[:2])
        marks.append(Mark(fields[2], start, end, where))
    return marks
