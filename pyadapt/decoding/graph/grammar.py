"""A back-off language model as the acceptor `G`."""

import os
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import kaldilm

from pyadapt.kaldi.arpa import BEGIN, END, Ngrams, write_arpa
from pyadapt.kaldi.fst_file import read_fst
from pyadapt.kaldi.symbols import write_symbols
from pyadapt.model.fst import Fst


def usable_ngrams(ngrams: Ngrams, words: Mapping[str, int]) -> Ngrams:
    """Those that a sentence can reach: known words, a listed history, and <s> and </s> at the ends only."""
    known = {*words, BEGIN, END} - {"<eps>", "#0"}
    usable: Ngrams = [{ngram: weights for ngram, weights in ngrams[0].items() if ngram[0] in known}]
    for table in ngrams[1:]:
        kept = {
            ngram: weights
            for ngram, weights in table.items()
            if ngram[:-1] in usable[-1] and ngram[-2] != END and ngram[-1] in known and ngram[-1] != BEGIN
        }
        usable.append(kept)
    return usable


def grammar_fst(ngrams: Ngrams, words: Mapping[str, int]) -> Fst:
    """Back-off arcs read #0, which `words` must have. Pass only usable n-grams: kaldilm ends the process on others."""
    spare = max(words.values()) + 1
    with tempfile.TemporaryDirectory() as name:
        arpa, symbols, output = (Path(name) / file for file in ("lm.arpa", "words.txt", "G.fst"))
        write_arpa(arpa, ngrams)
        write_symbols(symbols, {BEGIN: spare, END: spare + 1, **words})
        with _silenced_stderr():
            kaldilm.arpa2fst(str(arpa), str(output), disambig_symbol="#0", read_symbol_table=str(symbols))
        return read_fst(output)


@contextmanager
def _silenced_stderr() -> Iterator[None]:
    """kaldilm logs each section that it reads, from C++ and with no switch."""
    sys.stderr.flush()
    kept, null = os.dup(2), os.open(os.devnull, os.O_WRONLY)
    try:
        os.dup2(null, 2)
        yield
    finally:
        os.dup2(kept, 2)
        os.close(kept)
        os.close(null)
