"""Praat's TextGrid text files, long and short."""

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from pyadapt.data.labels.marks import Mark
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.text import parse_float, parse_int, read_text

# Both forms are the same strings, flags and free-standing numbers; all else is comment to Praat.
_TOKEN = re.compile(r'"(?:[^"]|"")*"|![^\n]*|\[[^\]\n]*\]|[^\s"=]+')


class _Values:
    def __init__(self, path: Path) -> None:
        self._path, self._line = path, 1
        self._tokens = self._scan(read_text(path))

    @property
    def where(self) -> str:
        return f"{self._path}:{self._line}"

    def _scan(self, text: str) -> Iterator[str]:
        scanned = 0
        for match in _TOKEN.finditer(text):
            if match[0][0] in '"<+-.0123456789':
                self._line += text.count("\n", scanned, match.start())
                scanned = match.start()
                yield match[0]

    def take(self) -> str:
        token = next(self._tokens, None)
        if token is None:
            raise PyadaptError(f"{self.where}: the TextGrid ends early; save it again from Praat as a text file")
        return token

    def time(self) -> float:
        return parse_float(self.take(), self.where)

    def count(self) -> int:
        return parse_int(self.take(), self.where)

    def text(self) -> str:
        token = self.take()
        if not token.startswith('"'):
            raise PyadaptError(f"{self.where}: expected quoted text, found '{token}'; correct the count above it")
        return token[1:-1].replace('""', '"').strip(" \t\n")

    def finish(self) -> None:
        if next(self._tokens, None) is not None:
            raise PyadaptError(f"{self.where}: goes on after the last tier; correct the counts of tiers and intervals")


def read_textgrid(path: Path) -> list[tuple[str, list[Mark]]]:
    """Each tier's name and marks. An interval with no text is unlabelled; a point with none is still a tap."""
    values = _Values(path)
    if not values.take().startswith('"ooTextFile') or values.text() != "TextGrid":
        raise PyadaptError(f"{values.where}: is not a TextGrid; save it from Praat with 'Save as text file'")
    values.time(), values.time()
    tiers = []
    for _ in range(values.count() if values.take() == "<exists>" else 0):
        kind = values.text()
        if kind not in ("IntervalTier", "TextTier"):
            raise PyadaptError(f"{values.where}: expected a tier, found '{kind}'; correct the count above it")
        name, marks = values.text(), []
        values.time(), values.time()
        for _ in range(values.count()):
            start, where = values.time(), values.where
            end = values.time() if kind == "IntervalTier" else start
            label = values.text()
            if label or kind == "TextTier":
                marks.append(Mark(label, start, end, where))
        tiers.append((name, marks))
    values.finish()
    return tiers


def textgrid_lines(tiers: Mapping[str, Sequence[Mark]], duration: float) -> Iterator[str]:
    """The long form, with interval tiers. Marks are in order, have a length, and do not overlap."""
    yield from ('File type = "ooTextFile"', 'Object class = "TextGrid"', "")
    yield from ("xmin = 0", f"xmax = {duration:.4f}", "tiers? <exists>", f"size = {len(tiers)}", "item []:")
    for number, (name, marks) in enumerate(tiers.items(), 1):
        intervals = _without_holes(marks, duration)
        yield f"    item [{number}]:"
        for line in ('class = "IntervalTier"', f"name = {_quoted(name)}", "xmin = 0", f"xmax = {duration:.4f}"):
            yield f"        {line}"
        yield f"        intervals: size = {len(intervals)}"
        for index, mark in enumerate(intervals, 1):
            yield f"        intervals [{index}]:"
            for line in (f"xmin = {mark.start:.4f}", f"xmax = {mark.end:.4f}", f"text = {_quoted(mark.label)}"):
                yield f"            {line}"


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


def _without_holes(marks: Sequence[Mark], duration: float) -> list[Mark]:
    intervals, time = [], 0.0
    for mark in [*marks, Mark("", duration, duration)]:
        if round(mark.start, 4) > round(time, 4):
            intervals.append(Mark("", time, mark.start))
        intervals.append(mark)
        time = mark.end
    return intervals[:-1]
