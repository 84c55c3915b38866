"""Stream an ARPA file into arrays, for models whose n-grams would not fit in memory as Python objects."""

import gzip
import math
import re
import zlib
from array import array
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pyadapt.runtime.arrays import Array
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.text import legacy_encoding

_COUNT = re.compile(rb"ngram\s+(\d{1,3})\s*=\s*(\d{1,18})")
_ABSENT = -1

_Lines = Iterator[tuple[int, bytes]]


@dataclass(frozen=True)
class NgramArrays:
    """The n-grams of one order, in the file's order. Weights are natural logarithms."""

    words: Array  # (N, n) int32; -1 for a word that the vocabulary lacks
    log_probs: Array  # (N,) float32
    log_backoffs: Array  # (N,) float32


def read_arpa_arrays(path: Path, words: Mapping[str, int]) -> Iterator[NgramArrays]:
    """One order at a time, lowest first."""
    encoding = legacy_encoding.get() or "utf-8"
    numbers = {word.encode(encoding, "backslashreplace"): number for word, number in words.items()}
    if not path.is_file():
        raise PyadaptError(f"{path}: no such file; check the path")
    with path.open("rb") as raw:
        lines = enumerate(gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == b"\x1f\x8b" else raw, 1)
        try:
            promised = _read_header(path, lines)
            for order, most in enumerate(promised, 1):
                ngrams, closing = _read_section(path, lines, order, numbers)
                expected = f"\\{order + 1}-grams:" if order < len(promised) else "\\end\\"
                if closing != expected.encode():
                    raise PyadaptError(f"{path}: its {order}-grams are not followed by {expected}; make it again")
                if len(ngrams.words) > most:
                    raise PyadaptError(
                        f"{path}: its header promises {most} {order}-grams, and it has {len(ngrams.words)}; correct it"
                    )
                yield ngrams
        except (EOFError, zlib.error, gzip.BadGzipFile):
            raise PyadaptError(f"{path}: is a gzip file that is damaged or cut short; make it again") from None


def _read_header(path: Path, lines: _Lines) -> list[int]:
    promised: list[int] = []
    for _, line in lines:
        line = line.strip()
        if count := _COUNT.fullmatch(line):
            promised[int(count[1]) - 1 :] = [int(count[2])]
        elif promised and line == b"\\1-grams:":
            return promised
    raise PyadaptError(
        f"{path}: is not an ARPA language model in UTF-8, with 'ngram 1=N' and \\1-grams: lines; check the path"
    )


def _read_section(path: Path, lines: _Lines, order: int, numbers: dict[bytes, int]) -> tuple[NgramArrays, bytes]:
    """The n-grams, and the line that ends them."""
    words, weights, closing, absent = array("i"), array("f"), b"", [_ABSENT] * order
    for number, line in lines:
        fields = line.split()
        if not fields:
            continue
        if fields[0].startswith(b"\\"):
            closing = line.strip()
            break
        try:
            probability, backoff = float(fields[0]), float(fields[-1]) if len(fields) == order + 2 else 0.0
        except ValueError:
            probability = backoff = math.nan
        if not (0 < len(fields) - order < 3 and probability <= 1e-3 and backoff <= 99):
            raise PyadaptError(
                f"{path}:{number}: expected a log probability, {order} words and perhaps a weight; correct the line"
            )
        weights.extend((probability, backoff))
        words.extend(map(numbers.get, fields[1 : order + 1], absent))
    logs = np.frombuffer(weights, np.float32)
    np.multiply(logs, math.log(10), out=logs, dtype=np.float64, casting="same_kind")
    return NgramArrays(np.frombuffer(words, np.int32).reshape(-1, order), logs[::2], logs[1::2]), closing
