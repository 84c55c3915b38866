"""Which criterion chooses best: each picks among all that was tried on half of the held-out speakers, and is judged by
the word errors of its pick on the other half.

usage: python3 local/speechocean762/criteria.py <prior-dir>...
The directories' trials are pooled, so they must be of one model and one data directory.
"""

import sys
from pathlib import Path
from typing import get_args

import numpy as np

from pyadapt.adaptation.trial_speech import Labels
from pyadapt.runtime.tsv import read_tsv

SIGNS = {"errors": 1, "expected_errors": 1, "log_likelihood": -1}
DRAWS = 2000


def transcribed_trials(directory: Path) -> list[dict[str, str]]:
    tried = enumerate(read_tsv(directory / "tuning.tsv"), 1)
    kept = {
        str(number) for number, row in tried if {row["method"], row["after"].split(",")[0]}.isdisjoint(get_args(Labels))
    }
    return [row for row in read_tsv(directory / "tuning_by_speaker.tsv") if row["trial"] in kept]


def main(directories: list[Path]) -> None:
    rows = [row for directory in directories for row in transcribed_trials(directory)]
    groups = len({row["group"] for row in rows})
    table = {name: np.array([float(row[name]) for row in rows]).reshape(-1, groups) for name in ("words", *SIGNS)}
    random, rates = np.random.default_rng(0), {name: list[float]() for name in SIGNS}
    for _ in range(DRAWS):
        choosing, judging = np.array_split(random.permutation(groups), 2)
        for name, sign in SIGNS.items():
            pick = np.argmin(sign * table[name][:, choosing].sum(axis=1))
            rates[name].append(100 * table["errors"][pick, judging].sum() / table["words"][0, judging].sum())
    print(f"{len(table['words'])} trials on {groups} speakers; mean WER of the other half")
    for name, own in rates.items():
        print(f"chosen by {name}: {np.mean(own):.2f}")


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    main([Path(each) for each in sys.argv[1:]])
