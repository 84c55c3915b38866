"""Generated models and speakers, whose true transforms are known."""

import numpy as np

from pyadapt.adaptation.evidence import Adapted, Evidence, Speech
from pyadapt.adaptation.method import Setup
from pyadapt.model.gmm import Gmms
from pyadapt.model.posterior import Posterior


def random_gmms(rng, pdfs=60, dim=6):
    """One Gaussian for each pdf, so that labels are exact."""
    means, variances = 3 * rng.standard_normal((pdfs, dim)), rng.uniform(0.5, 2, (pdfs, dim))
    return Gmms.from_moments(np.arange(pdfs + 1), np.ones(pdfs), means, variances)


def setup_of(gmms, **others):
    return Setup(gmms, None, np.zeros(len(gmms.means), bool), **others)


def random_transform(rng, dim=6, size=0.1):
    return np.eye(dim, dim + 1) + size * rng.standard_normal((dim, dim + 1))


def speak(rng, gmms, frames, means=None, undone_by=None, pdfs=None):
    """Speech from `means`, which the feature transform `undone_by` brings back to them."""
    ids = rng.integers(pdfs or len(gmms.means), size=frames).astype(np.int32)
    centres = (gmms.means if means is None else means)[ids]
    features = centres + np.sqrt(gmms.variances[ids]) * rng.standard_normal(centres.shape)
    if undone_by is not None:
        features = np.linalg.solve(undone_by[:, :-1], (features - undone_by[:, -1]).T).T
    posterior = Posterior(np.arange(frames, dtype=np.int32), ids, np.ones(frames, np.float32))
    return Speech("u", np.ascontiguousarray(features, np.float32), posterior, np.empty(0, np.int32), ids)


def evidence_of(gmms, *speech):
    return Evidence(Adapted(gmms), speech)
