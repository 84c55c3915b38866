"""How many speakers adaptation leaves with more errors, and how many chance alone would.

usage: python3 local/speechocean762/harm.py <unadapted-decode> <adapted-decode>
"""

import sys
from pathlib import Path

import numpy as np

from pyadapt.scoring.results import read_results

DRAWS = 2000


def main(before_dir: Path, after_dir: Path) -> None:
    before, after = read_results(before_dir), read_results(after_dir)
    changes = np.array([after[utt].errors.total - result.errors.total for utt, result in before.items()])
    _, speakers = np.unique([result.speaker for result in before.values()], return_inverse=True)
    random = np.random.default_rng(0)
    print(f"speakers with more errors: {(np.bincount(speakers, changes) > 0).sum()} of {speakers.max() + 1}")

    # If all speakers gained alike, the utterances' changes could be dealt out among them in any way.
    by_chance = [(np.bincount(speakers, random.permutation(changes)) > 0).sum() for _ in range(DRAWS)]
    low, middle, high = np.percentile(by_chance, [2.5, 50, 97.5])
    print(f"by chance, if all gained alike: {middle:.0f} [{low:.0f}, {high:.0f}]")

    # Real harm would show again in the same speaker's other utterances.
    words, again = np.array([result.errors.words for result in before.values()]), []
    for _ in range(DRAWS):
        half = random.random(len(changes)) < 0.5
        rest = (np.bincount(speakers, changes * half) > 0)[speakers] & ~half
        again.append(100 * changes[rest].sum() / max(words[rest].sum(), 1))
    print(f"speakers harmed on a random half of their utterances, change in WER on the rest: {np.mean(again):+.2f}")


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(*map(Path, sys.argv[1:]))
