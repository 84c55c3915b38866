"""The MCELR paper's figures 1 and 2: the plain form's loss by epoch, for GPD and Quickprop at three rates."""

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
from pyadapt.kaldi.model_dir import System, load_system
from pyadapt.methods.baselines.mllr import Mllr
from pyadapt.methods.mcelr.estimator import Mcelr
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.threads import use_one_blas_thread
from pyadapt.scoring.comparison import markdown_table
from pyadapt.scoring.plots import write_line_chart
from pyadapt.steps._rivals import RivalOptions
from pyadapt.training.discriminative.rivals import RivalFinder

OPTIMIZERS = {"gpd": "GPD", "quickprop": "Quickprop"}
RATES = (0.02, 0.1, 0.5)

Curves = dict[tuple[str, float], Array]  # by optimizer and rate: the loss after each epoch


def show(title: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    print("", title, "", *markdown_table(header, rows), sep="\n")


def learning_curves(data: DataDir, lang: LangDir, system: System, rivals: RivalOptions) -> Iterator[tuple[str, Curves]]:
    """By speaker. Rivals are found once for all the runs of a speaker."""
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


def report_learning(speakers: dict[str, Curves], figures: Path) -> None:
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
    show(f"Mean loss after {Mcelr.epochs} epochs of the plain form:", header, rows)
    lines = {f"{OPTIMIZERS[key]} ({rate:g})": dict(enumerate(curve)) for (key, rate), curve in mean.items()}
    write_line_chart(figures / "loss_by_rate.svg", lines, "epoch", "mean loss")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    for name in "data", "lang", "model_dir", "lat_dir", "figures":
        parser.add_argument(name, type=Path)
    options = parser.parse_args()
    use_one_blas_thread()
    try:
        inputs = DataDir(options.data), LangDir(options.lang), load_system(options.model_dir)
        report_learning(dict(learning_curves(*inputs, RivalOptions(lat_dir=options.lat_dir))), options.figures)
    except PyadaptError as error:
        sys.exit(f"{parser.prog}: error: {error}")
