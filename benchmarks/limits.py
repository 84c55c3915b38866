"""How near pyadapt comes to its limits: the matrix product, a second core, and Python's start."""

import time
from collections.abc import Callable
from functools import partial
from itertools import islice

import numpy as np

from benchmarks import table
from benchmarks.decoding import Race
from benchmarks.noisy_data import repeated_data, with_features
from benchmarks.recipe import OURS, Cost, training_lines
from benchmarks.training import DATA, LANG, warm_up
from pyadapt.data.corpus import split_corpus
from pyadapt.decoding.likelihoods import log_likelihoods
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.kaldi.model_dir import load_system

_REPEATS = 5
_HOURS = 3


def limits(race: Race) -> None:
    _scoring(race)
    _cores(race)
    table.heading(f"Starting, best of {_REPEATS}", "command", "s", "CPU s")
    for name, run in {
        "`pyadapt --help`": lambda: race.recipe.shell("pyadapt --help"),
        "`decode`, one short utterance": lambda: race.warm_up("decode", ""),
    }.items():
        best = min((run() for _ in range(_REPEATS)), key=lambda cost: cost.seconds)
        table.row(name, f"{best.seconds:.2f}", f"{best.cpu_seconds:.2f}")


def _scoring(race: Race) -> None:
    system, root = load_system(race.recipe.root / race.model), race.recipe.root
    (corpus,), gmms = split_corpus(DataDir(root / race.data), 1), system.model.gmms
    utterances = [features for _, features in islice(corpus.features(system.pipeline), 100)]
    extended = [np.hstack([features, features**2]) for features in utterances]
    weights = np.hstack([gmms.means_invvars, -gmms.inv_vars / 2]).T.copy()
    out = np.empty((max(map(len, utterances)), gmms.num_gaussians), np.float32)
    product = _best_time(lambda: [np.matmul(rows, weights, out=out[: len(rows)]) for rows in extended])
    scoring = _best_time(lambda: [log_likelihoods(gmms, features) for features in utterances])
    title = f"Scoring {sum(map(len, utterances))} frames under all {gmms.num_gaussians} Gaussians"
    table.heading(title, "bare float32 product, CPU s", "log-likelihoods, CPU s", "ratio")
    table.row(f"{product:.3f}", f"{scoring:.3f}", f"{scoring / product:.2f}")


def _best_time(work: Callable[[], object]) -> float:
    times = []
    for _ in range(_REPEATS):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def _cores(race: Race) -> None:
    recipe = race.recipe

    def train(data: str, cores: int) -> Cost:
        lines = training_lines(data, LANG, f"cores{cores}/{data}", cores).values()
        return sum((recipe.run(OURS, line, cores) for each in lines for line in each), Cost())

    race.warm_up("decode", "")
    warm_up(recipe)
    more = with_features(recipe, repeated_data(recipe, "hours", _HOURS))
    table.heading("A second core", "job", "s on one (CPU)", "s on two (CPU)", "times as fast")
    for job, run in {
        "lattices, `--nj 2`": partial(race.ours, "decode", "", "two_jobs", 2),
        "lattices, `--nj 10`": partial(race.ours, "decode", "", "ten_jobs", 10),
        "mono to tri3, AN4": partial(train, DATA),
        f"mono to tri3, {_HOURS} hours": partial(train, more),
    }.items():
        one, two = run(1), run(2)
        table.row(job, one, two, f"{one.seconds / two.seconds:.2f}")
