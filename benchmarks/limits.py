"""The figures that need an idle machine: the time to start, and the gain from a second core."""

from functools import partial

from benchmarks import table
from benchmarks.decoding import Race
from benchmarks.noisy_data import repeated_data, with_features
from benchmarks.recipe import OURS, Cost, Recipe, training_lines
from benchmarks.training import DATA, LANG, warm_up

_REPEATS = 5
_HOURS = 3
_COLUMNS = "job", "s on one (CPU)", "s on two (CPU)", "times as fast"


def start(recipe: Recipe) -> None:
    race = Race(recipe, "reference/exp/tri1", "reference/data/test", "")
    table.heading(f"Starting, best of {_REPEATS}", "command", "s", "CPU s", "MB")
    for name, run in {
        "`pyadapt --help`": lambda: recipe.shell("pyadapt --help"),
        "`decode`, one short utterance": lambda: race.warm_up("decode", ""),
    }.items():
        best = min((run() for _ in range(_REPEATS)), key=lambda cost: cost.seconds)
        table.row(name, f"{best.seconds:.2f}", f"{best.cpu_seconds:.2f}", f"{best.megabytes:.0f}")


def second_core(recipe: Recipe) -> None:
    warm_up(recipe)
    table.heading("A second core", *_COLUMNS)
    _row("mono to tri3, AN4", _train(recipe, DATA, 1), _train(recipe, DATA, 2))


def limits(race: Race) -> None:
    recipe = race.recipe
    race.warm_up("decode", "")
    warm_up(recipe)
    more = with_features(recipe, repeated_data(recipe, "hours", _HOURS))
    table.heading("A second core, on longer jobs", *_COLUMNS)
    for job, run in {
        "lattices, `--nj 2`": partial(race.ours, "decode", "", "two_jobs", 2),
        "lattices, `--nj 10`": partial(race.ours, "decode", "", "ten_jobs", 10),
        f"mono to tri3, {_HOURS} hours": partial(_train, recipe, more),
    }.items():
        _row(job, run(1), run(2))


def _train(recipe: Recipe, data: str, cores: int) -> Cost:
    lines = training_lines(data, LANG, f"cores{cores}/{data}", cores).values()
    return sum((recipe.run(OURS, line, cores) for each in lines for line in each), Cost())


def _row(job: str, one: Cost, two: Cost) -> None:
    table.row(job, one, two, f"{one.seconds / two.seconds:.2f}")
