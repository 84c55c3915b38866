"""Build the stack of `auto`: candidates are tried in order, each after those that stayed."""

from collections.abc import Sequence

from pyadapt.adaptation.cohort import Choice, Cohort
from pyadapt.adaptation.holdout import Settings, climb, is_lower
from pyadapt.adaptation.method import Prior, new_prior
from pyadapt.adaptation.trials import Trials
from pyadapt.methods.auto.candidates import Candidate
from pyadapt.methods.auto.stack import Auto
from pyadapt.methods.baselines.basis_fmllr import BasisFmllr
from pyadapt.methods.baselines.smoothing import Smoothing
from pyadapt.methods.essem.estimator import Essem
from pyadapt.runtime.arrays import Array

_HARM_STANDARD_ERRORS = 2.0


def train_auto(cohort: Cohort, trials: Trials, offered: Sequence[Candidate]) -> dict[str, Prior]:
    """The priors by name, all but the basis for fMLLR. That of `auto` lists the chosen stages."""
    stack: list[Choice] = []
    for candidate in offered:
        if candidate.use == "if it helps" and not trials.possible:
            continue
        prepared = cohort.with_priors(candidate.method, candidate.learn(cohort, stack)) if candidate.learn else cohort
        if choice := _tuned(candidate, prepared, trials, stack):
            stack.append(choice)
        if choice or candidate.method == Essem.name:
            cohort = prepared
    settings = {
        "stages": _listed(stack),
        "first_pass": _listed(_first_pass_stack(stack, Essem.name in cohort.setup.priors)),
    }
    return {**cohort.setup.priors, Auto.name: new_prior(settings, {})}


def _tuned(candidate: Candidate, cohort: Cohort, trials: Trials, stack: list[Choice]) -> Choice | None:
    """The candidate at its best settings, if it is to be used."""

    def losses(tried: list[Settings]) -> list[Array]:
        return trials.losses(cohort, stack, [Choice(candidate.method, settings) for settings in tried])

    without, at_start = trials.losses(cohort, stack, [None, Choice(candidate.method, candidate.start)])
    if candidate.use == "if it helps" and not is_lower(at_start, without):
        return None
    settings = climb(candidate.start, candidate.grid, losses)
    harms = candidate.use == "unless it harms" and is_lower(without, losses([settings])[0], _HARM_STANDARD_ERRORS)
    return None if harms else Choice(candidate.method, settings)


def _first_pass_stack(stack: list[Choice], environments: bool) -> list[Choice]:
    """For seconds of speech with no transcript: only stages with few parameters, or none. That is ESSEM's own task, so
    trials with transcripts do not decide on it."""
    if environments:
        return [Choice(BasisFmllr.name), Choice(Essem.name)]
    return [Choice(BasisFmllr.name), *(choice for choice in stack if choice.method == Smoothing.name)]


def _listed(stack: list[Choice]) -> list[Settings]:
    return [{"method": choice.method, "settings": choice.settings} for choice in stack]
