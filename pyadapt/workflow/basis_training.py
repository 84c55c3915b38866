"""The pass that trains a basis for fMLLR."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pyadapt.adapt.basis_fmllr import BasisFmllr, gradient_scatter, train_basis
from pyadapt.adapt.method import Prior
from pyadapt.support.arrays import Array
from pyadapt.support.errors import PyadaptError
from pyadapt.support.jobs import Jobs
from pyadapt.workflow.adaptation_setup import AlignedData
from pyadapt.workflow.corpus import Corpus


def train_fmllr_basis(
    jobs: Jobs,
    parts: Sequence[Corpus],
    aligned: AlignedData,
    per_utterance: bool = True,
    silence_weight: float | None = None,
) -> Prior:
    scatter = sum(jobs.run("basis", _scatter, parts, aligned, per_utterance, silence_weight), np.zeros(()))
    if not scatter.any():
        raise PyadaptError(f"{aligned.ali_dir}: aligns none of the speech of {parts[0].path}; align that data")
    return train_basis(aligned.setup.gmms, scatter)


def _scatter(corpus: Corpus, aligned: AlignedData, per_utterance: bool, silence_weight: float | None) -> Array:
    method = BasisFmllr(replace(aligned.setup, silence_weight=silence_weight))
    speakers = aligned.evidence(corpus, per_utterance, normalised=False)
    return gradient_scatter((method.weigh(evidence).fmllr_stats for _, evidence in speakers), aligned.setup.gmms.dim)
