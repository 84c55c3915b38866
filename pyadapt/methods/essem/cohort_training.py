"""ESSEM's prior from a cohort whose environments are named, as a candidate stage of `auto`."""

import numpy as np

from pyadapt.adaptation.holdout import Cohort
from pyadapt.adaptation.method import Prior
from pyadapt.methods.essem.ensemble import train_ensemble
from pyadapt.methods.essem.environments import environment_offsets
from pyadapt.methods.essem.space import Space
from pyadapt.model.stats import GmmStats


def learn_essem(cohort: Cohort) -> Prior:
    names, offsets = sorted({speaker.environment for speaker in cohort.speakers}), []
    for name in names:
        totals = GmmStats.zeros(cohort.setup.gmms, second_order=False)
        for evidence in (cohort.evidence(speaker) for speaker in cohort.speakers if speaker.environment == name):
            totals.add_gaussians(evidence.features, evidence.gaussians)
        offsets.append(environment_offsets(cohort.setup, totals))
    return train_ensemble(cohort.setup, [Space("environment", names, np.stack(offsets))], clusters=1)
