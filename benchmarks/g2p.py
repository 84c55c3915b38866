"""How often a guessed pronunciation is one that the lexicon lists, on words that are held out of it.

usage: python -m benchmarks.g2p LEXICON [--words N] [--sizes N...] [--seed N]
"""

import argparse
import random
import time
from pathlib import Path

import kaldialign

from pyadapt.data.g2p import Guesser
from pyadapt.data.lexicons import read_lexicon


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("lexicon", type=Path)
    parser.add_argument("--words", type=int, default=3000, help="held-out words")
    parser.add_argument("--sizes", type=int, nargs="+", default=[10**9, 10000, 1000], help="words to learn from")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    lexicon = read_lexicon(options.lexicon)
    listed: dict[str, list[tuple[str, ...]]] = {}
    for entry in lexicon:
        listed.setdefault(entry.word, []).append(entry.phones)
    words = random.Random(options.seed).sample(sorted(listed), len(listed))
    held_out, rest = words[: options.words], words[options.words :]
    print(
        "| words learned from | words right | phone error rate | CPU to learn | CPU for a word |\n|---|---|---|---|---|"
    )
    for size in options.sizes:
        known = set(rest[:size])
        guesser, started = Guesser([entry for entry in lexicon if entry.word in known]), time.process_time()
        guesser.guess(rest[0])
        learned = time.process_time()
        guesses = [list(guesser.guess(word) or ()) for word in held_out]
        each = (time.process_time() - learned) / len(held_out)
        nearest = [
            min((kaldialign.edit_distance(list(phones), guess)["total"], len(phones)) for phones in listed[word])
            for word, guess in zip(held_out, guesses)
        ]
        right = sum(not errors for errors, _ in nearest) / len(nearest)
        rate = sum(errors for errors, _ in nearest) / sum(length for _, length in nearest)
        print(f"| {len(known):,} | {right:.1%} | {rate:.1%} | {learned - started:.1f} s | {1000 * each:.1f} ms |")


if __name__ == "__main__":
    main()
