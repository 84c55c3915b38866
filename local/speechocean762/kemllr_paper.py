"""The table of the KEMLLR paper, and word error against the kernel's width, on held-out training speakers.

usage: python3 local/speechocean762/kemllr_paper.py <jobs> <cmd> <model-dir> <figure>
As in the paper, the grammar allows the word pairs of the corpus, all alike. Lattices of the unadapted model are
rescored, at the acoustic scale that suits it best. No Gaussian is smoothed, and only means move.
"""

import math
import sys
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from pyadapt.adaptation.aligned_data import AlignedData
from pyadapt.adaptation.cohort import Choice, gather_cohort
from pyadapt.adaptation.trial_speech import TrialPlan
from pyadapt.adaptation.trials import Trials
from pyadapt.data.corpus import split_corpus
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.kaldi.lang_dir import LangDir
from pyadapt.methods.kemllr.estimator import PRIOR_WEIGHT
from pyadapt.methods.kemllr.prior import TransformLearner
from pyadapt.model.fst import Fst, FstBuilder
from pyadapt.runtime.workspace import open_workspace
from pyadapt.scoring.bootstrap import paired_interval
from pyadapt.scoring.plots import write_line_chart

PLAN = TrialPlan("errors", 1 / 10, amounts=(800,), test_frames=250_000)
SCALES = (1 / 20, 1 / 14, 1 / 10, 1 / 7, 1 / 5)
# Whole utterances are taken until they hold this many frames, which comes to about the named length.
AMOUNTS = {"5 s": 300, "10 s": 800}
WIDTHS = (0.1, 0.3, 1.0, 3.0, 10.0)
TABLE_WIDTH = 1.0
EIGENMATRICES = 50
BASELINES = {
    "MAP": Choice("map"),
    "MLLR, diagonal": Choice("mllr", {"form": "diagonal"}),
    "MLLR, full": Choice("mllr"),
}


def word_pair_grammar(transcripts: Iterable[np.ndarray]) -> Fst:
    """Word 0 stands for both ends of a sentence."""
    successors = defaultdict(set)
    for words in transcripts:
        for last, word in pairwise([0, *words.tolist(), 0]):
            successors[last].add(word)
    builder = FstBuilder()
    state_of = {word: builder.add_state() if word else 0 for word in sorted(successors)}
    for last, allowed in sorted(successors.items()):
        for word in sorted(allowed - {0}):
            builder.add_arc(state_of[last], state_of[word], word, word, math.log(len(allowed)))
        if 0 in allowed:
            builder.set_final(state_of[last], math.log(len(allowed)))
    return builder.build()


def main(nj: int, cmd: str, model: Path, figure: Path) -> None:
    data, lang = DataDir(Path("data/train")), LangDir(Path("data/lang"))
    aligned, parts = AlignedData(model, lang.silence_phones), split_corpus(data, nj, lang.encode(data.text))
    with open_workspace(model / "kemllr_paper", aligned.system.model.fingerprint, cmd=cmd) as out:
        cohort = gather_cohort(out, parts, aligned, data.utt2group, normalised=True)
        made = Trials.prepare(cohort, lang, aligned.system, PLAN, word_pair_grammar(lang.encode(data.text).values()))
        scaled = [replace(made, plan=replace(PLAN, acoustic_scale=scale)).on_less_speech(1) for scale in SCALES]
        all_trials = min(scaled, key=lambda trials: trials.losses(cohort, [], [None])[0].sum())
        learners = {classes: TransformLearner.of(cohort.setup.gmms, classes) for classes in (1, 2)}
        transforms = {classes: cohort.summaries(learner, []) for classes, learner in learners.items()}

        def eigen(classes: int, width: float, prior_weight: float = PRIOR_WEIGHT) -> Choice:
            settings = {"kernel_width": width, "eigenmatrices": EIGENMATRICES, "prior_weight": prior_weight}
            settings |= {"interpolation": 1.0 if prior_weight else 0.7, "classes": classes}
            real, *priors = cohort.learn(
                transforms[classes], lambda setup, own: learners[classes].prior(setup.gmms, np.array(own), settings)
            )
            return Choice("kemllr", settings | {"nonlinearity": real.settings["nonlinearity"]}, priors)

        table: dict[str, Choice | None] = {"unadapted": None, **BASELINES}
        for name, width in (("EMLLR", 0.0), ("KEMLLR", TABLE_WIDTH)):
            table |= {f"{name}, {classes} class": eigen(classes, width) for classes in learners}
            table[f"{name}, 1 class, no prior"] = eigen(1, width, prior_weight=0.0)
        curve = {width: eigen(1, width) for width in (0.0, *WIDTHS)}
        words, groups = list(all_trials.words.values()), list(all_trials.words)
        print(f"{sum(words)} words of {len(groups)} speakers, at scale 1/{1 / all_trials.plan.acoustic_scale:.0f}")

        def cell(errors: np.ndarray, baseline: np.ndarray) -> str:
            change = paired_interval(baseline, errors, words, groups).format(signed=True)
            return f"{100 * errors.sum() / sum(words):.2f} {change}"

        lines = {}
        for amount, frames in AMOUNTS.items():
            trials = all_trials.on_less_speech(frames)
            errors = dict(zip(table, trials.losses(cohort, [], list(table.values()))))
            for name in table:
                print(f"{amount} | {name} | {cell(errors[name], errors['unadapted'])}", flush=True)
            for criterion in ("errors", "expected-errors"):
                judged = replace(trials, plan=replace(trials.plan, criterion=criterion))
                linear, *curved = judged.losses(cohort, [], list(curve.values()))
                for width, own in zip(WIDTHS, curved):
                    exponent = curve[width].settings["nonlinearity"]
                    print(f"{amount} | {criterion} | width {width:g} | exponent {exponent} | {cell(own, linear)}")
                rates = (100 * each.sum() / sum(words) for each in (linear, *curved))
                lines[f"{amount}, {criterion.replace('-', ' ')}"] = dict(
                    zip(["linear", *map("{:g}".format, WIDTHS)], rates)
                )
    write_line_chart(figure, lines, "kernel width", "held-out WER %")


if __name__ == "__main__":
    if len(sys.argv) != 5:
        sys.exit(__doc__)
    main(int(sys.argv[1]), sys.argv[2], Path(sys.argv[3]), Path(sys.argv[4]))
