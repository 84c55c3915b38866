"""The table of the KEMLLR paper, and word error against the kernel's width, on held-out training speakers.

usage: python3 local/speechocean762/kemllr_paper.py <jobs> <cmd> <model-dir> <figure>
As in the paper, the grammar allows the word pairs of a closed set of sentences, all alike: here, of those that are
tested. No Gaussian is smoothed, and only means move. Each system decodes afresh, since the lattices of so weak a model
lack the words that adaptation would find.
"""

import math
import sys
from collections import defaultdict
from collections.abc import Iterable
from itertools import chain, pairwise
from pathlib import Path

import numpy as np

from pyadapt.adaptation.aligned_data import AlignedData
from pyadapt.adaptation.cohort import Choice, gather_cohort
from pyadapt.adaptation.evidence import Evidence
from pyadapt.adaptation.holdout import leading
from pyadapt.adaptation.method import Setup, adapt_in_turn
from pyadapt.adaptation.training_speakers import Speaker, read_speakers
from pyadapt.data.corpus import split_corpus
from pyadapt.decoding.graph.from_dirs import decoding_graph
from pyadapt.decoding.search.decoder import Decoder, SearchOptions
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.kaldi.lang_dir import LangDir
from pyadapt.methods.kemllr.estimator import PRIOR_WEIGHT
from pyadapt.methods.kemllr.prior import TransformLearner
from pyadapt.model.fst import Fst, FstBuilder
from pyadapt.runtime.workspace import open_workspace
from pyadapt.scoring.bootstrap import paired_interval
from pyadapt.scoring.plots import write_line_chart
from pyadapt.scoring.wer import count_errors

TESTS = 4  # utterances of each speaker
SCALES = (1 / 14, 1 / 10, 1 / 7, 1 / 5)
BEAM = 16.0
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


def word_errors(
    decoder: Decoder, folds: list[Setup], speakers: list[Speaker], choice: Choice | None = None, frames: int = 0
) -> np.ndarray:
    """Each speaker's, after `choice` has adapted to `frames` of their other speech."""
    stacks = [[choice.create(setup, fold)] if choice else [] for fold, setup in enumerate(folds)]
    errors = np.zeros(len(speakers))
    for number, speaker in enumerate(speakers):
        evidence = Evidence(folds[speaker.fold].unadapted, leading(speaker.speech[TESTS:], frames))
        gmms = adapt_in_turn(stacks[speaker.fold], evidence).evidence.adapted.gmms
        for test in speaker.speech[:TESTS]:
            heard = decoder.best_path(gmms, test.features)
            errors[number] += count_errors(test.words.tolist(), heard.words.tolist() if heard else []).total
    return errors


def main(nj: int, cmd: str, model: Path, figure: Path) -> None:
    data, lang = DataDir(Path("data/train")), LangDir(Path("data/lang"))
    aligned, parts = AlignedData(model, lang.silence_phones), split_corpus(data, nj, lang.encode(data.text))
    with open_workspace(model / "kemllr_paper", aligned.system.model.fingerprint, cmd=cmd) as out:
        cohort = gather_cohort(out, parts, aligned, data.utt2group, normalised=True)
        speakers = sorted(
            (each for file in cohort.sample.files for each in read_speakers(file)), key=lambda s: s.number
        )
        sentences = [[test.words for test in speaker.speech[:TESTS]] for speaker in speakers]
        words, groups = [sum(map(len, own)) for own in sentences], [speaker.group for speaker in speakers]
        transitions = cohort.setup.transitions
        graph = decoding_graph(lang, word_pair_grammar(chain(*sentences)), aligned.system.tree, transitions)
        decoders = {scale: Decoder(graph, transitions, SearchOptions(scale, BEAM)) for scale in SCALES}
        by_scale = {scale: word_errors(decoder, cohort.folds, speakers) for scale, decoder in decoders.items()}
        scale, unadapted = min(by_scale.items(), key=lambda item: item[1].sum())
        learners = {classes: TransformLearner.of(cohort.setup.gmms, classes) for classes in (1, 2)}
        transforms = {classes: cohort.summaries(learner, []) for classes, learner in learners.items()}

        def eigen(classes: int, width: float, prior_weight: float = PRIOR_WEIGHT) -> Choice:
            settings = {"kernel_width": width, "eigenmatrices": EIGENMATRICES, "prior_weight": prior_weight}
            settings |= {"interpolation": 1.0 if prior_weight else 0.7, "classes": classes}
            real, *priors = cohort.learn(
                transforms[classes], lambda setup, own: learners[classes].prior(setup.gmms, np.array(own), settings)
            )
            return Choice("kemllr", settings | {"nonlinearity": real.settings["nonlinearity"]}, priors)

        table = dict(BASELINES)
        for name, width in (("EMLLR", 0.0), ("KEMLLR", TABLE_WIDTH)):
            table |= {f"{name}, {classes} class": eigen(classes, width) for classes in learners}
            table[f"{name}, 1 class, no prior"] = eigen(1, width, prior_weight=0.0)
        curve = {0.0: "EMLLR, 1 class"}
        for width in WIDTHS:
            curve[width] = "KEMLLR, 1 class" if width == TABLE_WIDTH else f"KEMLLR, 1 class, width {width:g}"
            table[curve[width]] = eigen(1, width)
        print(
            f"{sum(words)} words of {len(groups)} speakers, from {len(set(chain(*chain(*sentences))))} different ones"
        )
        print(f"unadapted at scale 1/{1 / scale:.0f}: {100 * unadapted.sum() / sum(words):.2f}", flush=True)

        def cell(errors: np.ndarray, baseline: np.ndarray) -> str:
            change = paired_interval(baseline, errors, words, groups).format(signed=True)
            return f"{100 * errors.sum() / sum(words):.2f} {change}"

        lines = {}
        for amount, frames in AMOUNTS.items():
            errors = {}
            for name, choice in table.items():
                errors[name] = word_errors(decoders[scale], cohort.folds, speakers, choice, frames)
                print(f"{amount} | {name} | {cell(errors[name], unadapted)}", flush=True)
            for width in WIDTHS:
                exponent = table[curve[width]].settings["nonlinearity"]
                against_linear = cell(errors[curve[width]], errors[curve[0.0]])
                print(f"{amount} | width {width:g} against linear | exponent {exponent} | {against_linear}")
            lines[amount] = {
                f"{width:g}" if width else "linear": 100 * errors[name].sum() / sum(words)
                for width, name in curve.items()
            }
    write_line_chart(figure, lines, "kernel width", "held-out WER %")


if __name__ == "__main__":
    if len(sys.argv) != 5:
        sys.exit(__doc__)
    main(int(sys.argv[1]), sys.argv[2], Path(sys.argv[3]), Path(sys.argv[4]))
