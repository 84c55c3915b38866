"""The protocol's lexicon, language model and lists, in data/local, and the test speakers' ages.

usage: python3 local/speechocean762/protocol.py <corpus>
"""

import re
import sys
from collections import Counter
from itertools import pairwise
from math import log10
from pathlib import Path

from pyadapt.kaldi.arpa import BEGIN, END, NEVER, Ngrams, write_arpa
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.runtime.text import read_lines, read_table, write_lines

LISTS = {"eval": slice(1, None, 2), "adapt1": slice(1), "adapt2": slice(0, None, 10), "adapt10": slice(0, None, 2)}
ADULT = 18


def half_and_half(sentences: list[list[str]]) -> Ngrams:
    """A bigram, mixed equally with its unigram."""
    pairs = Counter(pair for words in sentences for pair in pairwise([BEGIN, *words, END]))
    histories, words = (Counter(pair[side] for pair in pairs.elements()) for side in (0, 1))
    unigram = {word: count / words.total() for word, count in sorted(words.items())}
    firsts = {(word,): (log10(share), 0.0 if word == END else log10(0.5)) for word, share in unigram.items()}
    seconds = {
        (last, word): (log10((count / histories[last] + unigram[word]) / 2), 0.0)
        for (last, word), count in sorted(pairs.items())
    }
    return [{(BEGIN,): (NEVER, log10(0.5)), **firsts}, seconds]


def main(corpus: Path) -> None:
    local, train, test = Path("data/local"), DataDir(Path("data/train")), DataDir(Path("data/test"))
    local.mkdir(exist_ok=True)
    entries = (line.split() for _, line in read_lines(corpus / "resource/lexicon.txt"))
    unstressed = {" ".join([word, *(re.sub(r"\d", "", phone) for phone in phones)]) for word, *phones in entries}
    write_lines(local / "lexicon.txt", sorted(unstressed))
    write_arpa(
        local / "lm.arpa", half_and_half([list(words) for data in (train, test) for words in data.text.values()])
    )
    for name, chosen in LISTS.items():
        write_lines(local / name, (utt for own in test.spk2utt.values() for utt in sorted(own)[chosen]))
    ages = read_table(test.path / "utt2age")
    write_lines(test.path / "spk2age", (f"{speaker} {ages[own[0]]}" for speaker, own in test.spk2utt.items()))
    groups = (f"{utt} {'adults' if int(age) >= ADULT else 'children'}" for utt, age in ages.items())
    write_lines(test.path / "utt2age_group", groups)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
