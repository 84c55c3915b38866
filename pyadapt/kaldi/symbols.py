"""Symbol tables: `words.txt` and `phones.txt`."""

from collections.abc import Mapping
from pathlib import Path

from pyadapt.runtime import limits
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.text import parse_int, read_table, write_lines


def read_symbols(path: Path) -> dict[str, int]:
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
