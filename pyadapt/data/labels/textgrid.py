"""Praat's TextGrid text files, through praatio. tests/data/labels/test_textgrid.py shows why each guard is here."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from praatio.utilities import textgrid_io

from pyadapt.data.labels.marks import Mark
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.text import parse_float, parse_int, read_text, write_lines

# Both forms are the same strings, flags and free-standing numbers; all else is comment to Praat.
_TOKEN = re.compile(r'"(?:[^"]|"")*"|![^\n]*|\[[^\]\n]*\]|[^\s"=]+')
_HEADER_VALUES = 6  # file type, class, start, end, <exists>, number of tiers
_TIER_VALUES = 5  # class, name, start, end, number of entries
_SHORTEST_SECONDS = 1e-4  # praatio writes smaller times with an exponent, which it cannot read


def read_textgrid(path: Path) -> list[tuple[str, list[Mark]]]:
    """Each tier's name and marks. An interval with no text is unlabelled; a point with none is still a tap."""
    values, places = _values(path)
    if len(values) < 2 or not values[0].startswith('"ooTextFile') or values[1] != '"TextGrid"':
        raise PyadaptError(f"{path}: is not a TextGrid; save it from Praat with 'Save as text file'")
    if values[4:] == ["<absent>"] or values[5:] == ["0"]:
        return []
    # praatio's reader of the long form drops minus signs and refuses exponents, so it is given the short form.
    try:
        parsed = textgrid_io.parseTextgridStr("\n".join(["ooTextFile short", "", "", *values[2:], ""]), True)["tiers"]
    except (ValueError, IndexError):
        raise PyadaptError(f"{places[-1]}: the TextGrid ends early or is damaged; save it again from Praat") from None
    tiers, at = [], _HEADER_VALUES
    for tier in parsed:
        at += _TIER_VALUES
        _check_count(values[at - 1], places[at - 1], [places[at + n * len(e)] for n, e in enumerate(tier["entries"])])
        marks = []
        for *times, label in tier["entries"]:
            if label or len(times) == 1:
                marks.append(
                    Mark(label, parse_float(times[0], places[at]), parse_float(times[-1], places[at]), places[at])
                )
            at += len(times) + 1
        tiers.append((tier["name"], marks))
    if at != len(values) or parse_int(values[5], places[5]) != len(tiers):
        raise PyadaptError(f"{places[-1]}: the TextGrid ends early, or miscounts its tiers; save it again from Praat")
    return tiers


def _values(path: Path) -> tuple[list[str], list[str]]:
    """The values that Praat would read, and the file and line of each."""
    text, values, places, line, scanned = read_text(path), [], [], 1, 0
    for match in _TOKEN.finditer(text):
        if match[0][0] in '"<+-.0123456789':
            line += text.count("\n", scanned, match.start())
            scanned = match.start()
            values.append(match[0])
            places.append(f"{path}:{line}")
    return values, places


def _check_count(declared: str, where: str, entries: list[str]) -> None:
    """praatio ignores the counts, and so takes a file that is cut short for a whole one."""
    count = parse_int(declared, where)
    if count > len(entries):
        raise PyadaptError(f"{where}: the tier ends early, after {len(entries)} of {count} entries; save it again")
    if count < len(entries):
        raise PyadaptError(f"{entries[max(count, 0)]}: goes on after the tier's last entry; correct the count above it")


def write_textgrid(path: Path, tiers: Mapping[str, Sequence[Mark]], duration: float) -> None:
    """The long form, with interval tiers that span `duration` exactly. Marks are in order; pauses get no label."""
    grid = {
        "xmin": 0,
        "xmax": duration,
        "tiers": [
            {"class": "IntervalTier", "name": name, "xmin": 0, "xmax": duration, "entries": _intervals(marks, duration)}
            for name, marks in tiers.items()
        ],
    }
    write_lines(path, [textgrid_io.getTextgridAsStr(grid, "long_textgrid", includeBlankSpaces=True).rstrip("\n")])


def _intervals(marks: Sequence[Mark], duration: float) -> list[tuple[float, float, str]]:
    """Within the audio, and with no overlaps or slivers from rounding."""
    intervals, time = [], 0.0
    for mark in marks:
        start, end = round(float(mark.start), 6), round(float(mark.end), 6)
        start = start if start - time >= _SHORTEST_SECONDS else time
        end = end if duration - end >= _SHORTEST_SECONDS else duration
        if end > start:
            intervals.append((start, end, mark.label))
            time = end
    return intervals
