"""Judge methods and settings by adapting to held-out speakers, and counting word errors in their other speech.

That speech is recognised once, with a unigram of the training transcripts. Each trial then rescores the lattices.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import get_args

import numpy as np

from pyadapt.adaptation.cohort import Choice, Cohort
from pyadapt.adaptation.evidence import Adapted, Evidence, Speech
from pyadapt.adaptation.holdout import leading, spread_over
from pyadapt.adaptation.method import Outcome, Setup, adapt_in_turn
from pyadapt.adaptation.trial_speech import Criterion, Labels, SpeakerTrial, Test, TrialPlan, trial_file, write_trials
from pyadapt.decoding.graph.from_dirs import decoding_graph
from pyadapt.kaldi.fst_file import write_fst
from pyadapt.kaldi.lang_dir import LangDir
from pyadapt.kaldi.model_dir import System
from pyadapt.model.fst import Fst, FstBuilder
from pyadapt.runtime import bundle
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.console import tick
from pyadapt.runtime.tsv import write_tsv

TUNING_FILES = ("tuning.tsv", "tuning_by_speaker.tsv")

_TRIALS = (12, 128)  # fewest and most; between them, as many as `_GAUSSIAN_BUDGET` allows
_GAUSSIAN_BUDGET = 500_000
_MOST_WORDS = 5000  # of the unigram
_LOSSES: tuple[Criterion, ...] = get_args(Criterion)


@dataclass
class Trials:
    """Keeps the losses of all that was tried: for each group of speakers, one for each criterion."""

    plan: TrialPlan
    files: list[Path] = field(default_factory=list)
    words: dict[str, int] = field(default_factory=dict)  # tested, by group; empty if nobody is held out
    frames: float = 0.0  # tested, outside silence
    count: int = 0
    _tried: dict[tuple[str, ...], Array] = field(default_factory=dict)  # by the stack's labels: (groups, criteria)

    @classmethod
    def prepare(cls, cohort: Cohort, lang: LangDir, system: System, plan: TrialPlan) -> "Trials":
        if not cohort.folds:
            return cls(plan)
        numbers = list(cohort.sample.folds)
        room = int(np.clip(_GAUSSIAN_BUDGET // cohort.setup.gmms.num_gaussians, *_TRIALS))
        turns = {numbers[at]: turn for turn, at in enumerate(spread_over(len(numbers), room))}
        repeats = min(room // len(turns), len(plan.amounts))
        graph = None
        if plan.criterion != "likelihood":
            graph, grammar = cohort.out.scratch / "HCLG.fst", _unigram(cohort.sample.word_counts)
            write_fst(graph, decoding_graph(lang, grammar, system.tree, system.model.transitions))
        arguments = cohort.folds, turns, repeats, graph, plan
        results = cohort.out.jobs.run("lattices", write_trials, cohort.sample.files, *arguments)
        trials = cls(plan, [trial_file(file) for file in cohort.sample.files])
        for group, words, frames in sorted(row for result in results for row in result):
            trials.words[group] = trials.words.get(group, 0) + words
            trials.frames += frames
            trials.count += 1
        return trials

    def on_less_speech(self, frames: int) -> "Trials":
        """New trials on the same tests, which adapt on no more than about `frames`."""
        return replace(self, plan=replace(self.plan, amounts=(frames,)), _tried={})

    def labelled_by(self, labels: Labels) -> "Trials":
        """Trials with no transcripts, in the same record. They count the best path's errors: a model that has adapted
        to a first pass is surer of it, which the other criteria would reward."""
        return replace(self, plan=replace(self.plan, criterion="errors", labels=labels))

    @property
    def counts_errors(self) -> bool:
        return self.possible and self.plan.criterion != "likelihood"

    @property
    def possible(self) -> bool:
        return len(self.words) > 1

    def losses(self, cohort: Cohort, stack: Sequence[Choice], choices: Sequence[Choice | None]) -> list[Array]:
        """Each group's loss (groups,) with each of `choices` after `stack`. None adds nothing to the stack."""
        if not self.possible:
            return [np.zeros(0) for _ in choices]
        heading = () if self.plan.labels == "transcripts" else (self.plan.labels,)
        keys = [(*heading, *(_label(each) for each in (*stack, choice) if each)) for choice in choices]
        wanted = {key: choice for key, choice in zip(keys, choices) if key not in self._tried}
        if wanted:
            arguments = cohort.folds, list(stack), list(wanted.values()), self.plan
            results = cohort.out.jobs.run(cohort.pass_name("trials"), _losses, self.files, *arguments)
            totals = {group: np.zeros((len(wanted), len(_LOSSES))) for group in self.words}
            for _, group, losses in sorted((row for result in results for row in result), key=lambda row: row[0]):
                totals[group] += losses
            self._tried.update(zip(wanted, np.stack(list(totals.values()), axis=1)))
        return [self._tried[key][:, _LOSSES.index(self.plan.criterion)] for key in keys]

    def write(self, directory: Path) -> None:
        """Errors are per 100 words, and the log-likelihood per frame of speech. A gain is over no adaptation."""
        if not self._tried:
            return
        units = np.array([100 / max(sum(self.words.values()), 1)] * 2 + [1 / max(self.frames, 1)])
        unadapted, rows = self._tried[()].sum(axis=0) * units, []
        for key, losses in self._tried.items():
            errors, expected, misfit = totals = losses.sum(axis=0) * units
            method, _, settings = key[-1].partition(" ") if key else ("none", "", "")
            after = ",".join(label.split()[0] for label in key[:-1])
            criterion = "errors" if key and key[0] in get_args(Labels) else self.plan.criterion
            gain = (unadapted - totals)[_LOSSES.index(criterion)]
            counted = [f"{errors:.2f}", f"{expected:.2f}"] if self.plan.criterion != "likelihood" else ["-", "-"]
            rows.append((method, settings or "-", f"{gain:.4f}", after or "-", *counted, f"{-misfit:.4f}"))
        losses_header = ("errors", "expected_errors", "log_likelihood")
        write_tsv(directory / TUNING_FILES[0], ("method", "settings", "gain", "after", *losses_header), rows)
        by_group = (
            (number, group, words, f"{errors:.0f}", f"{expected:.3f}", f"{-misfit:.1f}")
            for number, losses in enumerate(self._tried.values(), 1)
            for (group, words), (errors, expected, misfit) in zip(self.words.items(), losses)
        )
        write_tsv(directory / TUNING_FILES[1], ("trial", "group", "words", *losses_header), by_group)


def _label(choice: Choice) -> str:
    return " ".join([choice.method, *(f"{name}={value}" for name, value in sorted(choice.settings.items()))])


def _unigram(counts: dict[int, int]) -> Fst:
    words = sorted(counts, key=lambda word: (-counts[word], word))[:_MOST_WORDS]
    builder, total = FstBuilder(), sum(counts[word] for word in words)
    builder.set_final(0)
    for word in sorted(words):
        builder.add_arc(0, 0, word, word, math.log(total / counts[word]))
    return builder.build()


def _losses(
    file: Path, folds: list[Setup], stack: list[Choice], choices: list[Choice | None], plan: TrialPlan
) -> list[tuple[int, str, Array]]:
    """Each trial's speaker, group and losses (choices, criteria)."""
    stacks = [[choice.create(setup, fold) for choice in stack] for fold, setup in enumerate(folds)]
    methods = [[choice and choice.create(setup, fold) for choice in choices] for fold, setup in enumerate(folds)]
    rows = []
    for trial in bundle.records(file):
        setup, losses = folds[trial.fold], np.zeros((len(choices), len(_LOSSES)))
        aligner = None if setup.si_gmms is None else setup.unadapted
        for speech, tests in _adaptations(trial, setup, plan):
            evidence = Evidence(Adapted(setup.gmms), speech, aligner=aligner)
            before = adapt_in_turn(stacks[trial.fold], evidence)
            outcomes = (before.then(method) if method else before for method in methods[trial.fold])
            losses += [_loss(each, tests, setup, plan.acoustic_scale) for each in outcomes]
        rows.append((trial.number, trial.group, losses))
        tick()
    return rows


def _adaptations(trial: SpeakerTrial, setup: Setup, plan: TrialPlan) -> Iterator[tuple[list[Speech], list[Test]]]:
    """The speech to adapt on, and the tests of the result."""
    if plan.labels == "transcripts":
        tests = [_without_enrolment(test, setup, plan.acoustic_scale) for test in trial.tests]
        yield leading(trial.enrolled, max(plan.amounts)), tests
        return
    for tests in [trial.tests] if plan.labels == "untranscribed" else [[test] for test in trial.tests]:
        yield [test.guess for test in tests if test.guess], tests


def _without_enrolment(test: Test, setup: Setup, scale: float) -> Test:
    if not (test.enrolled_frames and test.lattice and test.guess):
        return test
    lattice = test.lattice.fixed_before(test.enrolled_frames, setup.unadapted.gmms, test.guess.features, scale)
    return replace(test, lattice=lattice)


def _loss(outcome: Outcome, tests: list[Test], setup: Setup, scale: float) -> list[float]:
    adapted, errors = outcome.evidence.adapted if outcome.stages else setup.unadapted, np.zeros(2)
    for test in tests:
        if test.lattice and test.guess:
            errors += test.lattice.errors(adapted.gmms, adapted.features(test.guess.features), test.speech.words, scale)
    spoken = Evidence(adapted, [test.speech for test in tests]).weighted(~setup.silent_pdfs)
    return [*errors, -spoken.objective() * spoken.count]
