"""EM by forward-backward, with one variance for all Gaussians.

A Gaussian with a variance of its own can grow wide and take the frames in which one phone turns into the next, or grow
narrow and shun them. Either moves the boundary, and always the same way. With one variance, a boundary lies where the
sound is halfway. That also leaves few enough parameters for a flat start on a minute of speech.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from pyadapt.aligning.marks import Constrained
from pyadapt.decoding.alignment.forward_backward import ForwardBackward
from pyadapt.decoding.alignment.viterbi import AlignOptions
from pyadapt.model.acoustic import AcousticModel
from pyadapt.model.gmm import Gmms
from pyadapt.model.posterior import Posterior
from pyadapt.model.stats import GmmStats
from pyadapt.runtime.arrays import Array
from pyadapt.training.maximum_likelihood import MlStats
from pyadapt.training.tree.stats import sum_rows

_BEAM = 30.0
_LEAST_POSTERIOR = 0.01
_LEAST_VARIANCE = 1e-4
_LEAST_FRAMES = 3.0  # a phone with fewer stands for any speech


@dataclass(frozen=True)
class TrainingPassage:
    features: Array  # (T, D)
    within: Constrained


def expect(
    model: AcousticModel, samples: Iterable[TrainingPassage], acoustic_scale: float, beam: float = _BEAM
) -> MlStats:
    """The lower `acoustic_scale` is, the more ways to align share each frame."""
    search = ForwardBackward(model.transitions, AlignOptions(beam, math.inf, acoustic_scale, 1.0, 1.0))
    stats = MlStats.zeros(model)
    for sample in samples:
        graph, constraints = sample.within.graph, sample.within.constraints
        paths = search.sum_paths(model.gmms, graph, sample.features, constraints)
        if paths is None:
            continue
        found = paths.posterior
        kept = np.flatnonzero(found.weights > _LEAST_POSTERIOR)
        kept = kept[np.argsort(found.ids[kept].astype(np.uint16), kind="stable")]  # one pdf's frames score together
        posterior = Posterior(found.frames[kept], found.ids[kept], found.weights[kept])
        stats.gaussians.add(model.gmms, sample.features, posterior)
        stats.transitions += np.bincount(graph.transition_ids, paths.arc_counts, len(stats.transitions))
    return stats


def maximize(model: AcousticModel, stats: GmmStats, prior_frames: float, noise: list[int]) -> Gmms:
    """Each pdf's means lean on that of its phone, by `prior_frames` in all. The phones `noise`, and any that the
    data lacks, get the mean and the variance of all frames."""
    gmms, tuples = model.gmms, model.transitions.tuples
    phone_of_pdf = np.zeros(gmms.num_pdfs, np.int64)
    phone_of_pdf[tuples[:, 2]] = tuples[:, 0]
    phones, counts = phone_of_pdf[gmms.pdf_of], stats.occupancy[:, None] + 1e-6
    overall = stats.first.sum(axis=0) / counts.sum()
    phone_counts, phone_sums = (sum_rows(phones, each, phones.max() + 1)[phones] for each in (counts, stats.first))
    prior = prior_frames / np.diff(gmms.offsets)[gmms.pdf_of, None]
    means = (stats.first + prior * (phone_sums + overall) / (phone_counts + 1)) / (counts + prior)
    shared = (stats.second - 2 * means * stats.first + counts * means**2).sum(axis=0) / counts.sum()
    unknown = np.isin(phones, noise)[:, None] | (phone_counts < _LEAST_FRAMES)
    variances = np.where(unknown, stats.second.sum(axis=0) / counts.sum() - overall**2, shared)
    weights = counts[:, 0] / np.add.reduceat(counts[:, 0], gmms.offsets[:-1])[gmms.pdf_of]
    means = np.where(unknown, overall, means)
    return Gmms.from_moments(gmms.offsets, weights, means, np.maximum(variances, _LEAST_VARIANCE))


def adapt_means(gmms: Gmms, stats: GmmStats, prior_frames: float) -> Gmms:
    """MAP estimation, for a model whose training data is not at hand."""
    return gmms.with_means((stats.first + prior_frames * gmms.means) / (stats.occupancy[:, None] + prior_frames))
