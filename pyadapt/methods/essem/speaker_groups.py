"""The gender-dependent system of Tsao and Lee's ESSEM paper (section 4.2): a model for each group of speakers, and
the choice among them."""

from collections.abc import Iterable, Sequence

import numpy as np

from pyadapt.decoding.likelihoods import best_and_average
from pyadapt.model.gmm import Gmms
from pyadapt.model.stats import GmmStats
from pyadapt.runtime.arrays import Array
from pyadapt.training.maximum_likelihood import update_gmms


def group_gmms(shared: Gmms, stats: GmmStats, tau: float) -> Gmms:
    """Weights, means and variances from a group's statistics, plus `tau` frames a Gaussian from the shared model."""
    counts = tau * np.diff(shared.offsets)[shared.pdf_of] * shared.weights.astype(np.float64)
    smoothed = GmmStats(
        stats.occupancy + counts,
        stats.first + counts[:, None] * shared.means,
        stats.second + counts[:, None] * (shared.means.astype(np.float64) ** 2 + shared.variances),
    )
    return update_gmms(shared, smoothed, min_occupancy=0, remove=False)


def pick_group(models: Sequence[Gmms], utterances: Iterable[Array]) -> int:
    """The model that fits the features best when each frame may take any pdf. This needs no words and no search."""
    scores = np.zeros(len(models))
    for features in utterances:
        scores += [best_and_average(gmms, features)[0] for gmms in models]
    return int(scores.argmax())
