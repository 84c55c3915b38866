"""The figures that need an idle machine: the time to start, and the gain from a second core."""

from functools import partial

from benchmarks import table
from benchmarks.decoding import Race
from benchmarks.noisy_data import repeated_data, with_features
from benchmarks.recipe import OURS, Cost, Recipe, training_lines
from benchmarks.training import DATA, LANG, warm_up

_REPEATS, _TURNS = 5, 3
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
    """One core and two take turns at each step, since a shared machine's speed drifts by more than the difference."""
    warm_up(recipe)
    table.heading(f"A second core, each step's best of {_TURNS}", *_COLUMNS)
    plans = {cores: training_lines(DATA, LANG, f"cores{cores}", cores) for cores in (1, 2)}
    totals = [Cost(), Cost()]
    for name in plans[1]:
        costs = [Cost(), Cost()]
        for lines in zip(plans[1][name], plans[2][name]):
            turns = [[recipe.run(OURS, line, cores) for cores, line in enumerate(lines, 1)] for _ in range(_TURNS)]
            costs = [so_far + min(own, key=lambda cost: cost.seconds) for so_far, own in zip(costs, zip(*turns))]
        _row(name, *costs)
        totals = [total + cost for total, cost in zip(totals, costs)]
    _row("mono to tri3, AN4", *totals)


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
