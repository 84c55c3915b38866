"""For each fold, Gaussians that have not heard its speakers.

A model fits its own training speakers far better than new ones, so adaptation seems to do little for them. More EM
without them does not undo that: Gaussians that were theirs stay. The mixtures have to grow again.
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from pyadapt.adaptation.evidence import Adapted
from pyadapt.adaptation.holdout import FOLDS
from pyadapt.adaptation.method import Setup
from pyadapt.adaptation.smoothing import pdf_moments
from pyadapt.adaptation.training_speakers import read_speakers
from pyadapt.model.gmm import Gmms
from pyadapt.model.stats import GmmStats, gaussian_posterior
from pyadapt.runtime.jobs import Jobs
from pyadapt.training.maximum_likelihood import update_gmms

_PASSES = 7
_FIRST_SPREAD = 0.2  # of the means within a pdf, in its standard deviations
_LEAST_OCCUPANCY = 3.0
_HEARD_BELOW = 0.7


def has_heard(gmms: Gmms, totals: GmmStats) -> bool:
    """Whether the means were estimated from the speech of `totals`, and little else. They then lie on its sample means.
    For other speech the two are at least a standard error apart."""
    used = totals.occupancy > _LEAST_OCCUPANCY
    occupancy = totals.occupancy[used, None]
    squared_errors = np.square(totals.first[used] / occupancy - gmms.means[used]) * gmms.inv_vars[used] * occupancy
    return bool(used.any() and np.median(squared_errors.mean(axis=1)) < _HEARD_BELOW)


def regrow(jobs: Jobs, files: Sequence[Path], setup: Setup) -> list[Setup]:
    """Each fold's model, with mixtures of the same sizes. The tree and the alignments still come from all speakers."""
    folds = [replace(setup, gmms=_forgotten(setup.gmms))] * FOLDS
    for number in range(_PASSES):
        twins = setup.si_gmms is not None and number == _PASSES - 1
        models = [fold.gmms for fold in folds]
        results = jobs.run(f"regrow.{number}", _accumulate, files, models, twins)
        totals = next(results)
        for result in results:
            for total, own in zip(totals, result):
                total += own
        updated = [update_gmms(gmms, total, remove=False) for gmms, total in zip(models * 2, totals)]
        folds = [
            replace(setup, gmms=updated[fold], si_gmms=updated[FOLDS + fold] if twins else None)
            for fold in range(FOLDS)
        ]
    return folds


def _forgotten(gmms: Gmms) -> Gmms:
    means, variances = (moment[gmms.pdf_of] for moment in pdf_moments(gmms))
    means = means + _FIRST_SPREAD * np.sqrt(variances) * np.random.default_rng(0).standard_normal(means.shape)
    return Gmms.from_moments(gmms.offsets, 1 / np.diff(gmms.offsets)[gmms.pdf_of], means, variances)


def _accumulate(file: Path, models: list[Gmms], twins: bool) -> list[GmmStats]:
    """Each fold's statistics, and then with `twins` those of the features before their SAT transforms."""
    totals = [GmmStats.zeros(gmms) for gmms in models * (1 + twins)]
    for speaker in read_speakers(file):
        plain, pdfs = speaker.frames_by_pdf()
        features = Adapted(models[0], speaker.transform).features(plain)
        for fold, gmms in enumerate(models):
            if fold != speaker.fold:
                posterior = gaussian_posterior(gmms, features, pdfs)
                totals[fold].add_gaussians(features, posterior)
                if twins:
                    totals[FOLDS + fold].add_gaussians(plain, posterior)
    return totals
