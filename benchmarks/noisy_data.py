"""Data directories of AN4 in noise: rows of the noisy protocol, or as many hours as wanted."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from benchmarks.recipe import OURS, REPOSITORY, Recipe
from local.noise.mix import Mixer, Row, read_rows
from pyadapt.data.simulation.jobs import find_noises
from pyadapt.kaldi.data_dir import DataDir, invert
from pyadapt.runtime.text import write_lines


def protocol_data(recipe: Recipe, part: str, stride: int) -> str:
    """Every `stride`-th row of train.tsv or test.tsv, with features. Each utterance is its own speaker."""
    rows = read_rows(REPOSITORY / f"egs/an4_noisy/protocol/{part}.tsv")[::stride]
    return with_features(recipe, _write(recipe, f"noisy/{part}", part, [(row.utterance, row) for row in rows]))


def with_features(recipe: Recipe, data: str) -> str:
    recipe.run(OURS, f"make_mfcc {data}")
    recipe.run(OURS, f"compute_cmvn_stats {data}")
    return data


def repeated_data(recipe: Recipe, name: str, hours: float) -> str:
    """The training set again and again, with no features. Each copy of a speaker is a new one, in another noise."""
    return _write(recipe, name, "train", list(_copies(recipe, 3600 * hours)))


def _copies(recipe: Recipe, seconds: float) -> Iterator[tuple[str, Row]]:
    clean, random = DataDir(recipe.root / "reference/data/train"), np.random.default_rng(0)
    noises, durations = sorted(find_noises(recipe.shared / "corpora/noise")), clean.table("utt2dur")
    for copy in count():
        for speaker, utterances in clean.spk2utt.items():
            noise, snr_db = str(random.choice(noises)), float(random.choice([10, 15, 20]))
            for utt in utterances:
                yield f"{copy:03}-{speaker}", Row(f"{copy:03}-{utt}", utt, noise, snr_db, int(random.integers(10**5)))
                seconds -= float(durations[utt])
            if seconds <= 0:
                return


def _write(recipe: Recipe, name: str, part: str, rows: list[tuple[str, Row]]) -> str:
    clean, folder = DataDir(recipe.root / "reference/data" / part), recipe.root / name
    mixer = Mixer(clean, recipe.shared / "corpora/noise", second_half=part == "test")
    rows = sorted(rows, key=lambda pair: pair[1].utterance)
    folder.mkdir(parents=True)
    write_lines(folder / "wav.scp", [f"{row.utterance} {mixer.mix(row, folder / 'wav')}" for _, row in rows])
    write_lines(folder / "text", [" ".join([row.utterance, *clean.text[row.source]]) for _, row in rows])
    write_lines(folder / "utt2spk", [f"{row.utterance} {speaker}" for speaker, row in rows])
    speakers = invert({row.utterance: speaker for speaker, row in rows})
    write_lines(folder / "spk2utt", [" ".join([speaker, *own]) for speaker, own in sorted(speakers.items())])
    return name
