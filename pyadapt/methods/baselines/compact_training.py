"""The prior of `compact`: a few passes of EM on the training speakers' transformed features.

A new speaker's transform comes from seconds of speech, and is then used on other speech. So are these: Gaussians that
were trained through exact transforms expect more of a new speaker's than it can give.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from pyadapt.adaptation.cohort import Choice, Cohort
from pyadapt.adaptation.evidence import Adapted, Evidence
from pyadapt.adaptation.holdout import leading
from pyadapt.adaptation.method import Prior, Setup
from pyadapt.adaptation.smoothing import smoothed
from pyadapt.adaptation.training_speakers import read_speakers
from pyadapt.methods.baselines.compact import Compact, compact_prior
from pyadapt.methods.baselines.fmaplr import Fmaplr, FmaplrLearner
from pyadapt.methods.baselines.smoothing import Smoothing
from pyadapt.model.gmm import Gmms
from pyadapt.model.stats import GmmStats
from pyadapt.runtime.arrays import Array
from pyadapt.training.maximum_likelihood import update_gmms
from pyadapt.training.viterbi import total

_PASSES = 3
_SHARES = 4  # of each speaker's utterances
_BRIEF_FRAMES = 500


@dataclass(frozen=True)
class BriefTransforms:
    def summarise(self, setup: Setup, evidence: Evidence) -> list[Array]:
        """A transform (D, D + 1) from the first seconds of each share of a speaker's utterances."""
        method, shares = Fmaplr(setup, Compact.frame_weight), min(_SHARES, len(evidence.speech))
        briefs = (evidence.of(leading(evidence.speech[share::shares], _BRIEF_FRAMES)) for share in range(shares))
        return [method.adapt(brief).evidence.adapted.matrix for brief in briefs]


def learn_compact(cohort: Cohort, stack: Sequence[Choice]) -> list[Prior]:
    """In the order of `Cohort.learn`. The Gaussians are smoothed if `stack` smooths the model's."""
    smoothing = [choice for choice in stack if choice.method == Smoothing.name]
    # Normalised features need no more than the default, however much the plain ones do.
    frames = min(smoothing[0].settings["frames"], Smoothing.frames) if smoothing else 0.0

    def smoothed_all(models: list[Gmms]) -> list[Gmms]:
        return [smoothed(*each, frames) for each in zip(models, cohort.occupancies)] if frames else models

    learner = FmaplrLearner()
    priors = cohort.learn(cohort.summaries(learner, smoothing), learner.prior)
    transforms = cohort.with_priors(Fmaplr.name, priors).summaries(BriefTransforms(), smoothing)
    by_speaker = dict(zip(cohort.sample.folds, transforms))
    models = smoothed_all([setup.gmms for setup in (cohort.setup, *cohort.folds)])
    for _ in range(_PASSES):
        results = cohort.out.jobs.run(cohort.pass_name("compact"), _accumulate, cohort.sample.files, models, by_speaker)
        totals = (total(own) for own in zip(*results))
        models = smoothed_all([update_gmms(gmms, own, remove=False) for gmms, own in zip(models, totals)])
    return [compact_prior(*each) for each in zip(models, priors)]


def _accumulate(file: Path, models: list[Gmms], transforms: dict[int, list[Array]]) -> list[GmmStats]:
    """Of the real model, then of each fold's without its speakers."""
    totals = [GmmStats.zeros(gmms) for gmms in models]
    for speaker in read_speakers(file):
        own = transforms[speaker.number]
        for share in range(len(own)):
            plain, pdfs = replace(speaker, speech=speaker.speech[share :: len(own)]).frames_by_pdf()
            features = Adapted(models[0], own[share - 1]).features(plain)
            for number, (gmms, stats) in enumerate(zip(models, totals)):
                if number != 1 + speaker.fold:
                    stats.add(gmms, features, pdfs)
    return totals
