"""The pass that trains a basis for fMLLR."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pyadapt.adaptation.aligned_data import AlignedData
from pyadapt.adaptation.method import Prior
from pyadapt.data.corpus import Corpus
from pyadapt.methods.baselines.basis_fmllr import BasisFmllr, gradient_scatter, train_basis
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.jobs import Jobs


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
