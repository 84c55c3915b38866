"""Print the tables and draw the MCELR paper's three figures, from what local/mcelr/trials.sh left. Folds are pooled."""

import argparse
import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np

from pyadapt.adaptation.aligned_data import make_setup
from pyadapt.adaptation.evidence import Evidence
from pyadapt.adaptation.labelling import MAX_MISFIT, TranscriptLabels
from pyadapt.data.corpus import split_corpus
from pyadapt.decoding.alignment.viterbi import AlignOptions
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.kaldi.lang_dir import LangDir
from pyadapt.kaldi.model_dir import load_system
from pyadapt.methods.baselines.mllr import Mllr
from pyadapt.methods.mcelr.estimator import Mcelr
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.text import read_lines
from pyadapt.runtime.threads import use_one_blas_thread
from pyadapt.runtime.tsv import read_tsv
from pyadapt.scoring.comparison import markdown_table
from pyadapt.scoring.plots import write_line_chart
from pyadapt.scoring.results import Results, read_results
from pyadapt.steps._rivals import RivalOptions
from pyadapt.training.discriminative.rivals import RivalFinder

SEEDS = ("ml", "mce")
OPTIMIZERS = {"gpd": "GPD", "quickprop": "Quickprop"}
METHODS = {"mllr": "MLLR", "map": "MAP"} | {key: f"MCELR-{name}" for key, name in OPTIMIZERS.items()}
RATES = (0.6, 2.0, 6.0)

Curves = dict[tuple[str, float], Array]  # by optimizer and rate: the loss after each epoch


def decoded(folds: Sequence[str], seed: str, name: str) -> Results:
    return read_results(*(Path("exp", fold, seed, f"decode_{name}") for fold in folds))


def show(title: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    print("", title, "", *markdown_table(header, rows), sep="\n")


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


def learning_curves(fold: str, amount: str) -> Iterator[tuple[str, Curves]]:
    """The paper's plain form, from the MCE seed. Rivals are found once for all the runs of a speaker."""
    data, lang = DataDir(Path("data", fold, f"adapt_{amount}")), LangDir(Path("data/lang"))
    system = load_system(Path("exp", fold, "mce"))
    settings = dict(line.split("=") for _, line in read_lines(Path("conf/mce.config")))
    rivals = RivalOptions(
        graph_dir=Path("exp", fold, "ml/graph"), **{key: float(text) for key, text in settings.items()}
    )
    setup = replace(
        make_setup(system, lang.silence_phones), find_rivals=RivalFinder(rivals.rival_plan(), lang, system, 1)
    )
    labels, (corpus,) = (
        TranscriptLabels(system, lang, AlignOptions(), MAX_MISFIT),
        split_corpus(data, 1, lang.encode(data.text)),
    )
    for speaker, own in corpus.speakers():
        speech, _ = labels.of(dict(own.features(system.pipeline)), own.transcripts)(setup.unadapted)
        start = Mllr(setup).adapt(Evidence(setup.unadapted, speech)).evidence
        if utterances := Mcelr(setup).competing_hypotheses(start, []):
            runs = {
                (key, rate): Mcelr(setup, form="plain", optimizer=key, rate=rate)
                for key in OPTIMIZERS
                for rate in RATES
            }
            yield speaker, {run: method.fit(start, utterances)["loss"] for run, method in runs.items()}


def report_learning(folds: Sequence[str], amount: str, figures: Path) -> None:
    speakers = {speaker: curves for fold in folds for speaker, curves in learning_curves(fold, amount)}
    mean = {run: np.mean([own[run] for own in speakers.values()], axis=0) for run in product(OPTIMIZERS, RATES)}
    rows = []
    for key, name in OPTIMIZERS.items():
        last = [mean[key, rate][-1] for rate in RATES]
        rows.append([name, *(f"{loss:.4f}" for loss in (mean[key, RATES[0]][0], *last, np.ptp(last)))])
        lines = {speaker: dict(enumerate(own[key, RATES[1]])) for speaker, own in speakers.items()}
        write_line_chart(figures / f"loss_by_speaker_{key}.svg", lines, "epoch", "loss", title=f"{name} ({RATES[1]:g})")
    wins = [sum(own["quickprop", rate][-1] < own["gpd", rate][-1] for own in speakers.values()) for rate in RATES]
    rows.append(["Quickprop is lower for", "", *(f"{count} of {len(speakers)}" for count in wins), ""])
    header = ["optimizer", "at the start", *(f"rate {rate:g}" for rate in RATES), "range"]
    show(
        f"Mean loss after {Mcelr.epochs} epochs of the plain form, from the MCE seed, on adapt_{amount}:", header, rows
    )
    lines = {f"{OPTIMIZERS[key]} ({rate:g})": dict(enumerate(curve)) for (key, rate), curve in mean.items()}
    write_line_chart(figures / "loss_by_rate.svg", lines, "epoch", "mean loss")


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
        report_learning(options.folds, options.amounts[-1], options.figures)
    except PyadaptError as error:
        sys.exit(f"{parser.prog}: error: {error}")
    print(f"\nThe figures are in {options.figures}.")
