"""Environments for ESSEM: find them among utterances, and estimate each one's means."""

import warnings

import numpy as np

from pyadapt.adaptation.evidence import Adapted, Evidence, MeanStats
from pyadapt.adaptation.method import Setup, adapt_in_turn
from pyadapt.methods.baselines.map import Map
from pyadapt.methods.baselines.mllr import Mllr
from pyadapt.model.gmm import Gmms
from pyadapt.model.stats import GmmStats
from pyadapt.runtime.arrays import Array

_SMOOTHING = 20.0  # frames that pull a class's shift to zero
_RESTARTS = 5


def environment_offsets(setup: Setup, totals: GmmStats) -> Array:
    """How MLLR and then MAP move the means: (G, D). Their priors keep an environment with little data near zero."""
    outcome = adapt_in_turn([Mllr(setup), Map(setup)], Evidence(Adapted(setup.gmms), totals=totals))
    return outcome.evidence.adapted.gmms.means - setup.gmms.means


def signature(gmms: Gmms, stats: MeanStats, classes: Array) -> Array:
    """How far the frames of each class lie from their means, in standard deviations: (C * D,)."""
    residuals = (stats.first - stats.occupancy[:, None] * gmms.means[stats.gaussians]) * gmms.inv_stds[stats.gaussians]
    members = classes[stats.gaussians] == np.arange(classes.max() + 1)[:, None]
    return (members @ residuals / (members @ stats.occupancy + _SMOOTHING)[:, None]).astype(np.float32).ravel()


def cluster(points: Array, count: int) -> Array:
    """K-means labels (n,), numbered from 0 with none unused. There may be fewer than `count`."""
    from scipy.cluster.vq import kmeans2

    distinct, identity = np.unique(points, axis=0, return_inverse=True)
    if count <= 1 or len(distinct) <= count:
        return identity.ravel() * (count > 1)
    points = points.astype(np.float64)
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # about clusters that end up empty
        tries = [kmeans2(points, count, 20, minit="++", seed=seed) for seed in range(_RESTARTS)]
    _, labels = min(tries, key=lambda found: ((points - found[0][found[1]]) ** 2).sum())
    return np.unique(labels, return_inverse=True)[1]


def cluster_speakers(signatures: Array, speakers: Array, count: int) -> Array:
    """Each utterance's cluster of speakers, from signatures (n, F) and speaker numbers (n,)."""
    return cluster(_speaker_means(signatures, speakers), count)[speakers]


def find_environments(signatures: Array, speakers: Array, count: int) -> Array:
    """About `count` environments: two clusters of speakers, crossed with clusters of what speakers do not explain.
    Where each utterance is its own speaker, the utterances themselves are clustered."""
    if count < 4 or len(speakers) < 2 * (speakers.max() + 1):
        return cluster(signatures, count)
    conditions = cluster(signatures - _speaker_means(signatures, speakers)[speakers], count // 2)
    return np.unique(2 * conditions + cluster_speakers(signatures, speakers, 2), return_inverse=True)[1]


def _speaker_means(signatures: Array, speakers: Array) -> Array:
    sums = np.zeros((speakers.max() + 1, signatures.shape[1]))
    np.add.at(sums, speakers, signatures)
    return sums / np.bincount(speakers)[:, None]
