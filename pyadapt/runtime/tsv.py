"""Tab-separated tables with a header. Backslash escapes keep any value in one cell."""

import csv
import re
from collections.abc import Iterable, Sequence
from itertools import chain
from pathlib import Path

from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.text import read_text, write_lines

_ESCAPES = {"\\": "\\\\", "\t": "\\t", "\n": "\\n", "\r": "\\r"}
_UNESCAPES = {escaped: plain for plain, escaped in _ESCAPES.items()}


def write_tsv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    escapes = str.maketrans(_ESCAPES)
    write_lines(path, ("\t".join(str(cell).translate(escapes) for cell in row) for row in chain([header], rows)))


def read_tsv(path: Path, columns: Sequence[str] = ()) -> list[dict[str, str]]:
    """One dict per row. `columns` must all be in the header."""
    lines = [(number, line) for number, line in enumerate(read_text(path).split("\n"), 1) if line.strip(" \t")]
    if lines and lines[0][1].startswith('"'):  # a spreadsheet's export, since we never quote
        lines = [(number, "\t".join(next(csv.reader([line], delimiter="\t")))) for number, line in lines]
    spelling = {column.lower(): column for column in columns}
    names = [name.strip(" ") for name in lines[0][1].strip(" \t").split("\t")] if lines else []
    header = [spelling.get(name.lower(), name) for name in names]
    for column in columns:
        if column not in header:
            raise PyadaptError(
                f"{path}: has no column '{column}'; its first line needs {', '.join(columns)}, with tabs"
            )
    rows = []
    for number, line in lines[1:]:
        cells = line.split("\t")
        if len(cells) < len(header) or any(cell.strip(" ") for cell in cells[len(header) :]):
            raise PyadaptError(f"{path}:{number}: has {len(cells)} cells for {len(header)} columns; correct the line")
        rows.append({name: _unescape(cell.strip(" ")) for name, cell in zip(header, cells)})
    return rows


def _unescape(cell: str) -> str:
    return re.sub(r"\\[\\tnr]", lambda match: _UNESCAPES[match[0]], cell)
