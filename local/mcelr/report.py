"""Print the tables and draw the MCELR paper's three figures, from what local/mcelr/trials.sh left. Folds are pooled."""

import argparse
import sys
from collections.abc import Iterator, Sequence
from itertools import product
from pathlib import Path

from learning import OPTIMIZERS, Curves, learning_curves, report_learning, show

from pyadapt.kaldi.data_dir import DataDir
from pyadapt.kaldi.lang_dir import LangDir
from pyadapt.kaldi.model_dir import load_system
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.text import read_lines
from pyadapt.runtime.threads import use_one_blas_thread
from pyadapt.runtime.tsv import read_tsv
from pyadapt.scoring.plots import write_line_chart
from pyadapt.scoring.results import Results, read_results
from pyadapt.steps._rivals import RivalOptions

SEEDS = ("ml", "mce")
METHODS = {"mllr": "MLLR", "map": "MAP"} | {key: f"MCELR-{name}" for key, name in OPTIMIZERS.items()}


def decoded(folds: Sequence[str], seed: str, name: str) -> Results:
    return read_results(*(Path("exp", fold, seed, f"decode_{name}") for fold in folds))


def report_seeds(folds: Sequence[str]) -> None:
    rows = []
    for seed in SEEDS:
        training, test = [decoded([fold], seed, "train").errors for fold in folds], decoded(folds, seed, "unadapted")
        errors = f"{sum(each.total for each in training)} / {sum(each.words for each in training)}"
        change = "baseline" if seed == "ml" else test.change_from(decoded(folds, "ml", "unadapted")).format(signed=True)
        rows.append(
            [seed.upper(), errors, f"{test.errors.total} / {test.errors.words}", f"{test.errors.wer:.2f}", change]
        )
    show("The seeds, unadapted:", ["seed", "training errors", "test errors", "test WER %", "change [paired 95%]"], rows)


def report_adaptation(folds: Sequence[str], amounts: Sequence[str], figures: Path) -> None:
    rows, lines = [], {}
    for seed, amount in product(SEEDS, amounts):
        results = {key: decoded(folds, seed, f"{key}_{amount}") for key in METHODS}
        row = [seed.upper(), amount, *(f"{results[key].errors.wer:.2f}" for key in ("mllr", "map"))]
        for key in OPTIMIZERS:
            reports = (Path("exp", fold, seed, f"adapt_{key}_{amount}/report.tsv") for fold in folds)
            used = ["mcelr" in speaker["method"] for report in reports for speaker in read_tsv(report)]
            change = results[key].change_from(results["mllr"]).format(signed=True)
            row += [f"{results[key].errors.wer:.2f}", change, f"{sum(used)}/{len(used)}"]
        rows.append(row)
        for key, name in METHODS.items():
            line = lines.setdefault(seed, {}).setdefault(
                name, {"none": 100 - decoded(folds, seed, "unadapted").errors.wer}
            )
            line[amount] = 100 - results[key].errors.wer
    header = [
        "seed",
        "speech",
        "MLLR",
        "MAP",
        *(cell for key in OPTIMIZERS for cell in (METHODS[key], "change", "used")),
    ]
    show("WER %; the change from MLLR [paired 95%]; and how many adaptations went beyond MLLR:", header, rows)
    for seed in SEEDS:
        path = figures / f"accuracy_{seed}.svg"
        write_line_chart(path, lines[seed], "adaptation speech", "word accuracy, %", title=f"{seed.upper()} seed")


def fold_curves(fold: str, amount: str) -> Iterator[tuple[str, Curves]]:
    """From the MCE seed."""
    settings = dict(line.split("=") for _, line in read_lines(Path("conf/mce.config")))
    rivals = RivalOptions(
        graph_dir=Path("exp", fold, "ml/graph"), **{key: float(text) for key, text in settings.items()}
    )
    data, lang = DataDir(Path("data", fold, f"adapt_{amount}")), LangDir(Path("data/lang"))
    return learning_curves(data, lang, load_system(Path("exp", fold, "mce")), rivals)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--amounts", nargs="+", required=True, help="as given to mcelr_trials.sh, smallest first")
    parser.add_argument("--folds", nargs="+", required=True)
    parser.add_argument("--figures", type=Path, required=True, help="directory to draw in")
    options = parser.parse_args()
    use_one_blas_thread()
    try:
        report_seeds(options.folds)
        report_adaptation(options.folds, options.amounts, options.figures)
        curves = (each for fold in options.folds for each in fold_curves(fold, options.amounts[-1]))
        report_learning(dict(curves), options.figures)
    except PyadaptError as error:
        sys.exit(f"{parser.prog}: error: {error}")
    print(f"\nThe figures are in {options.figures}.")
