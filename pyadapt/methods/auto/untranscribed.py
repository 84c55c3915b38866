"""Choose the stacks for speech with no transcript, by adapting to held-out speakers' own first passes."""

from pyadapt.adaptation.cohort import Choice, Cohort
from pyadapt.adaptation.holdout import is_lower
from pyadapt.adaptation.registry import method_class
from pyadapt.adaptation.trials import Trials
from pyadapt.methods.auto.stack import AMPLE, BRIEF
from pyadapt.methods.baselines.basis_fmllr import BasisFmllr
from pyadapt.methods.baselines.eigenvoices import Eigenvoices
from pyadapt.methods.baselines.fmllr import Fmllr
from pyadapt.methods.baselines.map import Map
from pyadapt.methods.baselines.mixture_weights import MixtureWeights
from pyadapt.methods.baselines.mllr import Mllr
from pyadapt.methods.baselines.smoothing import Smoothing
from pyadapt.methods.essem.estimator import Essem

_AMPLE_FRAMES = 400  # of speech in a trial, for it to say anything about ten seconds and more


def untranscribed_stacks(cohort: Cohort, trials: Trials, stack: list[Choice]) -> dict[str, list[Choice]]:
    """For an utterance alone and for more. `stack` is the one for transcripts."""
    basis, coarse = Choice(BasisFmllr.name), _coarse(stack)
    unadapted = [choice for choice in stack if choice.method == Smoothing.name]
    # An utterance in noise is ESSEM's own task, so trials with transcripts do not decide on it.
    few = [basis, Choice(Essem.name)] if Essem.name in cohort.setup.priors else [basis, *unadapted]
    brief = [few, [choice for choice in coarse if choice.method != Mllr.name]]
    if cohort.setup.si_gmms is None:  # a SAT model cannot do without its transform
        brief += [few[1:], unadapted]
    chosen = {BRIEF: few, AMPLE: coarse}
    if trials.counts_errors:
        chosen[BRIEF] = _best(cohort, trials.labelled_by("per-utterance"), brief)
        if trials.frames >= _AMPLE_FRAMES * trials.count:
            chosen[AMPLE] = _best(cohort, trials.labelled_by("untranscribed"), [coarse, stack, *brief])
    return chosen


def _coarse(stack: list[Choice]) -> list[Choice]:
    """Less what moves single Gaussians, which learns the first pass's errors, and with basis fMLLR for plain fMLLR."""
    kept = [
        Choice(choice.method, choice.settings | {"shift_variance": 0.0})
        if choice.method == Eigenvoices.name
        else choice
        for choice in stack
        if choice.method not in (Map.name, MixtureWeights.name, Fmllr.name)
    ]
    transforms = any(method_class(choice.method).transforms_features for choice in kept)
    return kept if transforms else [Choice(BasisFmllr.name), *kept]


def _best(cohort: Cohort, trials: Trials, stacks: list[list[Choice]]) -> list[Choice]:
    """The first, unless another makes clearly fewer errors."""
    losses = [trials.losses(cohort, stack, [None])[0] for stack in stacks]
    best = min(range(len(stacks)), key=lambda at: losses[at].sum())
    return stacks[best if is_lower(losses[best], losses[0]) else 0]
