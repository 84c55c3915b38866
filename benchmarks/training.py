"""Kaldi's AN4 recipe from mono to tri3 on two cores, by each side's own steps."""

from benchmarks import table
from benchmarks.recipe import ACOUSTIC_SCALE, OURS, Cost, Recipe, training_lines

DATA, LANG = "reference/data/train", "reference/data/lang"


def warm_up(recipe: Recipe) -> None:
    """Compile any kernel that is not cached."""
    for *aligning, train in training_lines("reference/data/test", LANG, "warm", 1).values():
        for line in aligning:
            recipe.run(OURS, line)
        step, _, arguments = train.partition(" ")
        recipe.run(OURS, f"{step} --num-iters 3 --realign-iters 1 {arguments}")


def training(recipe: Recipe) -> None:
    warm_up(recipe)
    table.race_heading("Training on AN4 on two cores, alignment included")
    totals, rates = dict.fromkeys(recipe.sides, Cost()), {side: [] for side in recipe.sides}
    plans = {side: training_lines(DATA, LANG, side, 2) for side in recipe.sides}
    for name in plans[OURS]:
        costs = {side: sum((recipe.run(side, line, 2) for line in plans[side][name]), Cost()) for side in plans}
        for side, cost in costs.items():
            totals[side] += cost
            rates[side].append(_wer(recipe, f"{side}/{name}", "decode_fmllr" if name == "tri3" else "decode"))
        table.race_row(name, costs, {side: f"{each[-1]:.2f}" for side, each in rates.items()})
    table.race_row("mono to tri3", totals, {side: f"mean {sum(each) / len(each):.2f}" for side, each in rates.items()})


def _wer(recipe: Recipe, model: str, step: str) -> float:
    """One decoder for both sides' models, so that only the training differs."""
    search = f"--nj 2 --acwt {ACOUSTIC_SCALE} --beam 20 --lattices false"
    recipe.run(OURS, f"mkgraph {LANG} {model} {model}/graph")
    recipe.run(OURS, f"{step} {search} {model}/graph reference/data/test {model}/decode")
    return recipe.wer("reference/data/test", recipe.hypotheses(f"{model}/decode"))
