"""Choose settings by adapting to training speakers whom neither the prior nor the Gaussians have seen."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pyadapt.adaptation.evidence import Adapted, Evidence, Speech
from pyadapt.adaptation.method import Method, Prior, Setup, Stage
from pyadapt.adaptation.registry import method_class
from pyadapt.model.posterior import Posterior
from pyadapt.model.stats import GmmStats, gaussian_posterior
from pyadapt.runtime.arrays import Array
from pyadapt.training.maximum_likelihood import update_gmms

Settings = dict[str, Any]

_FOLDS = 4
_LEAST_GROUPS = 6
_TRIALS = (12, 64)  # fewest and most; between them, as many as `_GAUSSIAN_BUDGET` allows
_GAUSSIAN_BUDGET = 500_000
_AMOUNTS = (200, 500, 1000)  # frames to adapt on, in turn
_TEST_FRAMES = 1500
_FORGETTING_PASSES = 2


@dataclass(frozen=True)
class Speaker:
    group: str  # speakers of one group are held out together
    speech: list[Speech]
    transform: Array | None = None  # the one that a SAT model was trained with
    stages: tuple[Stage, ...] = ()  # what has been estimated on `speech` so far
    environment: str = ""


@dataclass(frozen=True)
class Cohort:
    """Speakers to learn a prior from."""

    setup: Setup
    speakers: list[Speaker]

    def evidence(self, speaker: Speaker) -> Evidence:
        adapted = Adapted(self.setup.gmms)
        for stage in speaker.stages:
            adapted = method_class(stage.method)(self.setup).apply(stage.parameters, adapted)
        if speaker.stages:
            return Evidence(adapted, speaker.speech)
        aligner = self.setup.unadapted if speaker.transform is None else adapted.with_transform(speaker.transform)
        return Evidence(adapted, speaker.speech, aligner=aligner)

    def __iter__(self) -> Iterator[Evidence]:
        return map(self.evidence, self.speakers)

    def with_prior(self, name: str, prior: Prior) -> "Cohort":
        return replace(self, setup=replace(self.setup, priors={**self.setup.priors, name: prior}))

    def after(self, method: Method) -> "Cohort":
        """With `method` stacked on every speaker."""
        speakers = [replace(one, stages=one.stages + method.adapt(self.evidence(one)).stages) for one in self.speakers]
        return Cohort(method.setup, speakers)


@dataclass(frozen=True)
class Fold:
    training: Cohort
    held_out: Cohort  # with the few seconds that each adapts on
    tests: list[list[Speech]]  # their other utterances

    def scores(self, method: Method | None = None) -> Array:
        """Each held-out speaker's log-likelihood per frame of speech, with `method` stacked on their stages."""
        scores = []
        for evidence, test in zip(self.held_out, self.tests):
            if method is not None and (outcome := method.adapt(evidence)).stages:
                evidence = outcome.evidence
            spoken = Evidence(evidence.aligner or evidence.adapted, test).weighted(~self.training.setup.silent_pdfs)
            scores.append(spoken.objective())
        return np.array(scores)

    def after(self, method: Method, training_too: bool) -> "Fold":
        training = self.training.after(method) if training_too else self.training
        return Fold(training, self.held_out.after(method), self.tests)


def make_folds(cohort: Cohort) -> list[Fold]:
    """There are none if the groups are too few."""
    groups = sorted({speaker.group for speaker in cohort.speakers})
    if len(groups) < _LEAST_GROUPS:
        return []
    order = [groups[index] for index in np.random.default_rng(0).permutation(len(groups))]
    room = int(np.clip(_GAUSSIAN_BUDGET // cohort.setup.gmms.num_gaussians, *_TRIALS))
    folds = []
    for number in range(_FOLDS):
        held = set(order[number::_FOLDS][:room])
        tried = [one for one in cohort.speakers if one.group in held and len(one.speech[0].features) > 1]
        if not (tried := [tried[index] for index in spread_over(len(tried), room)]):
            continue
        room -= len(tried)
        others = [speaker for speaker in cohort.speakers if speaker.group not in held]
        setup = _retrained(cohort.setup, others)
        own, tests = [], []
        for index, speaker in enumerate(tried):
            parts = speaker.speech if len(speaker.speech) > 1 else _halves(speaker.speech[0])
            speech = leading(parts[:-1], _AMOUNTS[index % len(_AMOUNTS)])
            own.append(Speaker(speaker.group, speech))
            tests.append(leading(parts[len(speech) :], _TEST_FRAMES))
        folds.append(Fold(Cohort(setup, others), Cohort(setup, own), tests))
    return folds


def spread_over(count: int, most: int) -> Array:
    """At most `most` evenly spaced indices below `count`."""
    return np.arange(min(count, most)) * count // max(min(count, most), 1)


def leading(speech: Sequence[Speech], frames: int) -> list[Speech]:
    """The fewest first utterances that hold `frames`, or all."""
    return list(speech[: int(np.searchsorted(np.cumsum([len(each.features) for each in speech]), frames)) + 1])


def climb(grid: Mapping[str, Sequence[Any]], score: Callable[[Settings], float]) -> Settings:
    """From the middle of each setting's ordered values, move one setting at a time while the score rises."""
    places = {name: len(values) // 2 for name, values in grid.items()}

    def settings(at: Mapping[str, int]) -> Settings:
        return {name: grid[name][place] for name, place in at.items()}

    best = score(settings(places))
    for name, values in grid.items():
        start = places[name]
        for step in (-1, 1):
            while 0 <= places[name] + step < len(values):
                moved = places | {name: places[name] + step}
                if not (value := score(settings(moved))) > best:
                    break
                places, best = moved, value
            if places[name] != start:
                break
    return settings(places)


def _halves(speech: Speech) -> list[Speech]:
    """Of an aligned utterance, which has one pdf a frame."""
    halves = zip(*(np.array_split(values, 2) for values in (speech.features, speech.pdfs.ids, speech.alignment)))
    return [
        replace(speech, features=features, pdfs=Posterior.from_alignment(pdfs), alignment=alignment)
        for features, pdfs, alignment in halves
    ]


def _retrained(setup: Setup, speakers: Sequence[Speaker]) -> Setup:
    """EM on these speakers alone, so that the Gaussians forget the rest. The tree and the alignments do not."""
    gmms, si_gmms = setup.gmms, setup.si_gmms
    for _ in range(_FORGETTING_PASSES):
        stats, plain_stats = GmmStats.zeros(gmms), GmmStats.zeros(gmms)
        for speaker in speakers:
            for each in speaker.speech:
                features = Adapted(gmms, speaker.transform).features(each.features)
                posterior = gaussian_posterior(gmms, features, each.pdfs)
                stats.add_gaussians(features, posterior)
                if si_gmms is not None:
                    plain_stats.add_gaussians(each.features, posterior)
        gmms = update_gmms(gmms, stats, remove=False)
    return replace(setup, gmms=gmms, si_gmms=si_gmms and update_gmms(si_gmms, plain_stats, remove=False))
