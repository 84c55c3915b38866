"""The prior of `compact`: a few passes of EM on the training speakers' transformed features."""

from collections.abc import Sequence
from pathlib import Path

from pyadapt.adaptation.cohort import Choice, Cohort
from pyadapt.adaptation.evidence import Adapted
from pyadapt.adaptation.method import Prior
from pyadapt.adaptation.smoothing import smoothed
from pyadapt.adaptation.training_speakers import read_speakers
from pyadapt.methods.baselines.compact import compact_prior
from pyadapt.methods.baselines.fmaplr import FmaplrLearner
from pyadapt.methods.baselines.smoothing import Smoothing
from pyadapt.model.gmm import Gmms
from pyadapt.model.stats import GmmStats
from pyadapt.runtime.arrays import Array
from pyadapt.training.maximum_likelihood import update_gmms
from pyadapt.training.viterbi import total

_PASSES = 3


def learn_compact(cohort: Cohort, stack: Sequence[Choice]) -> list[Prior]:
    """In the order of `Cohort.learn`. The Gaussians are smoothed as `stack` smooths the model's."""
    smoothing = [choice for choice in stack if choice.method == Smoothing.name]
    frames = smoothing[0].settings["frames"] if smoothing else 0.0

    def smoothed_all(models: list[Gmms]) -> list[Gmms]:
        return [smoothed(*each, frames) for each in zip(models, cohort.occupancies)] if frames else models

    learner = FmaplrLearner()
    transforms = cohort.summaries(learner, smoothing)
    by_speaker = dict(zip(cohort.sample.folds, transforms))
    models = smoothed_all([setup.gmms for setup in (cohort.setup, *cohort.folds)])
    for _ in range(_PASSES):
        results = cohort.out.jobs.run(cohort.pass_name("compact"), _accumulate, cohort.sample.files, models, by_speaker)
        totals = (total(own) for own in zip(*results))
        models = smoothed_all([update_gmms(gmms, own, remove=False) for gmms, own in zip(models, totals)])
    return [compact_prior(*each) for each in zip(models, cohort.learn(transforms, learner.prior))]


def _accumulate(file: Path, models: list[Gmms], transforms: dict[int, Array]) -> list[GmmStats]:
    """Of the real model, then of each fold's without its speakers."""
    totals = [GmmStats.zeros(gmms) for gmms in models]
    for speaker in read_speakers(file):
        plain, pdfs = speaker.frames_by_pdf()
        features = Adapted(models[0], transforms[speaker.number]).features(plain)
        for number, (gmms, own) in enumerate(zip(models, totals)):
            if number != 1 + speaker.fold:
                own.add(gmms, features, pdfs)
    return totals
