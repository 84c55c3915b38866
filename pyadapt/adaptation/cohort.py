"""The training speakers that priors are learnt from. Memory holds one speaker's speech, and a summary of each.

Every speaker is seen through the model of its own fold, to which it is as new as a user's speaker will be. That gives
one summary for each speaker. A fold's prior comes from the summaries of the other folds, and the prior that is shipped
from all of them, by the same code.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from pyadapt.adaptation.aligned_data import AlignedData
from pyadapt.adaptation.evidence import Adapted, Evidence
from pyadapt.adaptation.fold_models import has_heard, regrow
from pyadapt.adaptation.holdout import FOLDS, Settings
from pyadapt.adaptation.method import Method, Prior, Setup, adapt_in_turn
from pyadapt.adaptation.registry import create_method
from pyadapt.adaptation.training_speakers import Sample, read_speakers, sample_speakers
from pyadapt.data.corpus import Corpus
from pyadapt.kaldi.files import read_array
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.console import log, tick
from pyadapt.runtime.workspace import Workspace
from pyadapt.training.maximum_likelihood import pdf_occupancy


class Summariser(Protocol):
    """A dataclass, so that it travels to jobs."""

    def summarise(self, setup: Setup, evidence: Evidence) -> Any:
        """A few arrays about one speaker, which mean the same under every fold's model."""


@dataclass(frozen=True)
class Choice:
    """A method with its settings."""

    method: str
    settings: Settings = field(default_factory=dict)
    priors: list[Prior] = field(default_factory=list)  # for each fold, where the settings went into the prior

    def create(self, setup: Setup, fold: int) -> Method:
        if self.priors:
            return create_method(self.method, replace(setup, priors={self.method: self.priors[fold]}), {})
        return create_method(self.method, setup, self.settings)


@dataclass(frozen=True)
class Cohort:
    out: Workspace
    sample: Sample
    setup: Setup  # the real model, with the priors to ship
    folds: list[Setup]  # each fold's model, with priors from the other folds; empty if no speaker can be held out
    occupancies: list[Array]  # each pdf's training frames (P,): of the real model, then of each fold's
    _passes: Iterator[int] = field(default_factory=count)

    @property
    def trained_the_model(self) -> bool:
        """Whether the model's Gaussians came from just this speech, so that it can estimate them again."""
        return bool(self.folds) and self.folds[0].gmms is not self.setup.gmms

    def pass_name(self, kind: str) -> str:
        return f"{kind}.{next(self._passes)}"

    def summaries(self, summariser: Summariser, stack: Sequence[Choice]) -> list[Any]:
        """Each speaker's, after the methods of `stack` have adapted to all of that speaker's speech."""
        arguments = self.folds or [self.setup] * FOLDS, list(stack), summariser
        results = self.out.jobs.run(self.pass_name("summaries"), _summaries, self.sample.files, *arguments)
        found = {number: summary for result in results for number, summary in result.items()}
        return [found[number] for number in self.sample.folds]

    def outside(self, fold: int, summaries: Sequence[Any]) -> list[Any]:
        return [summary for summary, own in zip(summaries, self.sample.folds.values()) if own != fold]

    def learn(self, summaries: Sequence[Any], prior: Callable[[Setup, Sequence[Any]], Prior]) -> list[Prior]:
        """The prior of the real model, then of each fold's."""
        by_fold = (prior(setup, self.outside(fold, summaries)) for fold, setup in enumerate(self.folds))
        return [prior(self.setup, summaries), *by_fold]

    def with_priors(self, name: str, priors: Sequence[Prior]) -> "Cohort":
        """`priors` are in the order of `learn`."""
        setup, *folds = (
            replace(each, priors={**each.priors, name: prior}) for each, prior in zip([self.setup, *self.folds], priors)
        )
        return replace(self, setup=setup, folds=folds)


def gather_cohort(
    out: Workspace,
    parts: Sequence[Corpus],
    aligned: AlignedData,
    utt2group: dict[str, str],
    normalised: bool,
    utt2env: dict[str, str] | None = None,
) -> Cohort:
    """If `normalised`, a SAT system's features are those after its training transforms, and count as plain ones."""
    sample = sample_speakers(out, parts, aligned, utt2group, normalised, utt2env or {})
    setup = replace(aligned.setup, si_gmms=None) if normalised else aligned.setup
    counted = pdf_occupancy(setup.gmms, sample.totals)
    occupancy = _training_frames(aligned.system.path / "final.occs", counted)
    if not sample.group_folds:
        return Cohort(out, sample, setup, [], [occupancy])
    if not has_heard(setup.gmms, sample.totals):
        log.info("the model is not fitted to just these speakers, so they are held out from the priors alone")
        return Cohort(out, sample, setup, [setup] * FOLDS, [occupancy] * (1 + FOLDS))
    folds = regrow(out.jobs, sample.files, setup)
    return Cohort(out, sample, setup, folds, [occupancy, *[counted * (1 - 1 / FOLDS)] * FOLDS])


def _training_frames(path: Path, counted: Array) -> Array:
    """The model's own record, since it may have been trained on more than the cohort."""
    recorded = read_array(path, 1) if path.exists() else counted
    sound = recorded.shape == counted.shape and np.isfinite(recorded).all() and recorded.min() >= 0
    return recorded if sound else counted


def _summaries(file: Path, setups: list[Setup], stack: list[Choice], summariser: Summariser) -> dict[int, Any]:
    stacks = [[choice.create(setup, fold) for choice in stack] for fold, setup in enumerate(setups)]
    found = {}
    for speaker in read_speakers(file):
        setup = setups[speaker.fold]
        aligner = None if speaker.transform is None else Adapted(setup.gmms, speaker.transform)
        evidence = Evidence(Adapted(setup.gmms), speaker.speech, aligner=aligner)
        found[speaker.number] = summariser.summarise(setup, adapt_in_turn(stacks[speaker.fold], evidence).evidence)
        tick()
    return found
