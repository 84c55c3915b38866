"""Build the stack of `auto`: candidates are tried in order, each after those that stayed."""

from collections.abc import Sequence

from pyadapt.adaptation.cohort import Choice, Cohort
from pyadapt.adaptation.holdout import Settings, climb, is_lower
from pyadapt.adaptation.method import Prior, new_prior
from pyadapt.adaptation.trials import Trials
from pyadapt.methods.auto.candidates import Candidate
from pyadapt.methods.auto.stack import STAGES, Auto
from pyadapt.methods.auto.untranscribed import untranscribed_stacks
from pyadapt.methods.baselines.basis_fmllr import BasisFmllr
from pyadapt.methods.essem.estimator import Essem
from pyadapt.runtime.arrays import Array

_HARM_STANDARD_ERRORS = 2.0


def train_auto(cohort: Cohort, trials: Trials, offered: Sequence[Candidate], basis: Prior) -> dict[str, Prior]:
    """The priors by name. That of `auto` lists the chosen stages. `basis` is that of basis fMLLR."""
    stack: list[Choice] = []
    for candidate in offered:
        if (candidate.use == "if it helps" and not trials.possible) or not candidate.applies(cohort, stack):
            continue
        kept = [choice for choice in stack if choice.method != candidate.instead_of]
        prepared = cohort.with_priors(candidate.method, candidate.learn(cohort, kept)) if candidate.learn else cohort
        if choice := _tuned(candidate, prepared, trials, stack, kept):
            stack = [*kept, choice]
        if choice or candidate.method == Essem.name:
            cohort = prepared
    # The folds share the basis. It only orders the directions of a transform, and a fold's own takes seconds to train.
    cohort = cohort.with_priors(BasisFmllr.name, [basis] * (1 + len(cohort.folds)))
    stacks = {STAGES: stack, **untranscribed_stacks(cohort, trials, stack)}
    settings = {
        name: [{"method": choice.method, "settings": choice.settings} for choice in own] for name, own in stacks.items()
    }
    return {**cohort.setup.priors, Auto.name: new_prior(settings, {})}


def _tuned(
    candidate: Candidate, cohort: Cohort, trials: Trials, stack: list[Choice], kept: list[Choice]
) -> Choice | None:
    """The candidate at its best settings, if it is to follow `kept` in the place of `stack`."""

    def losses(tried: list[Settings]) -> list[Array]:
        return trials.losses(cohort, kept, [Choice(candidate.method, settings) for settings in tried])

    at_start = trials.losses(cohort, kept, [None, Choice(candidate.method, candidate.start)])[1]
    (without,) = trials.losses(cohort, stack, [None])
    if candidate.use == "if it helps" and not is_lower(at_start, without):
        return None
    settings = climb(candidate.start, candidate.grid, losses)
    standard_errors = _HARM_STANDARD_ERRORS if kept == stack else 1.0
    harms = candidate.use == "unless it harms" and is_lower(without, losses([settings])[0], standard_errors)
    return None if harms else Choice(candidate.method, settings)
