"""Symbol tables: `words.txt` and `phones.txt`."""

import operator
import re
from collections.abc import Mapping
from pathlib import Path

from pyadapt.runtime import limits
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.text import parse_int, read_table, read_text, write_lines

_PLAIN_LINES = re.compile(r"(?:[^\s\x00-\x1f\ufeff]+[ \t][0-9]{1,9}\n){1,4096}")


def read_symbols(path: Path) -> dict[str, int]:
    return _read_plain(path) or _read_checked(path)


def _read_plain(path: Path) -> dict[str, int] | None:
    """A table as programs write it, several times faster. None for anything else, which may be a mistake."""
    symbols: dict[str, int] = {}
    text, start = read_text(path), 0
    while start < len(text):
        lines = _PLAIN_LINES.match(text, start)
        if lines is None:
            return None
        fields, start = lines[0].split(), lines.end()
        symbols.update(zip(fields[::2], map(int, fields[1::2])))
    numbers = sorted(symbols.values())
    distinct = len(numbers) == text.count("\n") and all(map(operator.lt, numbers, numbers[1:]))
    return symbols if numbers and distinct and numbers[-1] <= limits.WORDS else None


def _read_checked(path: Path) -> dict[str, int]:
    table = read_table(path, fields=1)
    symbols: dict[int, str] = {}
    for symbol, text in table.items():
        where = table.where(symbol)
        number = limits.check_size(where, "as a symbol's number", parse_int(text, where), limits.WORDS)
        if symbols.setdefault(number, symbol) != symbol:
            raise PyadaptError(f"{where}: '{symbols[number]}' has the number {number} too; give each its own")
    return {symbol: number for number, symbol in symbols.items()}


def write_symbols(path: Path, symbols: Mapping[str, int]) -> None:
    write_lines(path, (f"{symbol} {number}" for symbol, number in symbols.items()))
