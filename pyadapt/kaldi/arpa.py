"""Back-off language models in ARPA form."""

import math
import re
from collections.abc import Iterator
from pathlib import Path

from pyadapt.kaldi.files import open_output
from pyadapt.runtime.console import log
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.text import parse_float, read_lines, split_fields

BEGIN, END = "<s>", "</s>"
NEVER = -99.0  # the format's stand-in for log10(0)

# One table for each order: n-gram -> (log10 probability, log10 back-off weight).
Ngrams = list[dict[tuple[str, ...], tuple[float, float]]]

_COUNT = re.compile(r"ngram[ \t]+([0-9]{1,3})[ \t]*=[ \t]*([0-9]{1,18})")


def read_arpa(path: Path) -> Ngrams:
    promised: list[int] = []
    ngrams: Ngrams = []
    started = False
    for number, line in read_lines(path):
        where = f"{path}:{number}"
        if not ngrams:
            # Prose before the header may quote \data\ and more, so the header is the last such run before \1-grams:.
            if line == "\\data\\":
                started, promised = True, []
            elif started and (count := _COUNT.fullmatch(line)) and int(count[1]) == len(promised) + 1:
                promised.append(int(count[2]))
            elif started and promised and line == "\\1-grams:":
                ngrams.append({})
            else:
                started = False
        elif line == "\\end\\":
            return _complete(path, ngrams, promised)
        elif line.startswith("\\"):
            if line != f"\\{len(ngrams) + 1}-grams:" or len(ngrams) == len(promised):
                raise PyadaptError(f"{where}: '{line}' is not the section that the header promises next; correct it")
            ngrams.append({})
        else:
            _add_line(ngrams, line, where)
    if ngrams:
        raise PyadaptError(f"{path}: has no \\end\\ line, so it may be cut short; make it again")
    raise PyadaptError(
        f"{path}: is not an ARPA language model, which has \\data\\, 'ngram 1=N' and \\1-grams: lines in that order; "
        "check the path, or make one with train-lm"
    )


def _add_line(ngrams: Ngrams, line: str, where: str) -> None:
    order, fields = len(ngrams), split_fields(line)
    if len(fields) - order not in (1, 2):
        raise PyadaptError(f"{where}: expected a log probability, {order} words and perhaps a weight; correct the line")
    words = tuple(fields[1 : order + 1])
    if words in ngrams[-1]:
        raise PyadaptError(f"{where}: '{' '.join(words)}' is listed twice; keep one of them")
    probability = _log10(fields[0], where)
    if probability > 1e-3:
        raise PyadaptError(f"{where}: {fields[0]} is above 0, so it is not the logarithm of a probability; correct it")
    ngrams[-1][words] = probability, _log10(fields[-1], where) if len(fields) == order + 2 else 0.0


def _log10(field: str, where: str) -> float:
    value = -math.inf if field.lower() in ("-inf", "-infinity") else parse_float(field, where)
    if value > -NEVER:
        raise PyadaptError(f"{where}: {field} is too large for a logarithm of a weight; correct it")
    return max(value, NEVER)


def _complete(path: Path, ngrams: Ngrams, promised: list[int]) -> Ngrams:
    for order, count in enumerate(promised, 1):
        found = len(ngrams[order - 1]) if order <= len(ngrams) else 0
        if found < count:  # as after a recipe's grep -v
            log.warning("%s: has %d of the %d %d-grams that its header promises", path, found, count, order)
        elif found > count:
            raise PyadaptError(f"{path}: its header promises {count} {order}-grams, and it has {found}; correct it")
    for marker in BEGIN, END:
        if (marker,) not in ngrams[0]:
            raise PyadaptError(f"{path}: has no 1-gram for {marker}; train the model with sentence markers")
    return ngrams


def write_arpa(path: Path, ngrams: Ngrams) -> None:
    def lines() -> Iterator[str]:
        yield "\\data\\"
        yield from (f"ngram {order}={len(table)}" for order, table in enumerate(ngrams, 1))
        for order, table in enumerate(ngrams, 1):
            yield f"\n\\{order}-grams:"
            for words, (probability, backoff) in table.items():
                weight = f"\t{backoff:.7g}" if backoff and order < len(ngrams) else ""
                yield f"{probability:.7g}\t{' '.join(words)}{weight}"
        yield "\n\\end\\"

    with open_output(path) as file:
        file.writelines(f"{line}\n".encode() for line in lines())
