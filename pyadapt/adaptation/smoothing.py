"""Shrink each Gaussian toward its pdf, by how few frames trained it.

A Gaussian with few frames describes the few training speakers who gave them, and a new speaker is none of those.
"""

from dataclasses import replace

import numpy as np

from pyadapt.adaptation.evidence import Adapted
from pyadapt.adaptation.method import Setup
from pyadapt.model.gmm import Gmms
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.errors import PyadaptError

_MEAN_SHARE = 0.25  # of the frames that a variance gets


def pdf_moments(gmms: Gmms) -> tuple[Array, Array]:
    """The mean and the variance of each whole mixture: (P, D) twice."""
    starts, weights = gmms.offsets[:-1], gmms.weights.astype(np.float64)[:, None]
    weights = weights / np.add.reduceat(weights, starts)[gmms.pdf_of]
    means = np.add.reduceat(weights * gmms.means, starts)
    return means, np.add.reduceat(weights * (gmms.variances + np.square(gmms.means - means[gmms.pdf_of])), starts)


def smoothed(gmms: Gmms, occupancy: Array, frames: float) -> Gmms:
    """The MAP estimate under a prior worth `frames` of the whole pdf, given each pdf's training frames (P,)."""
    counts = (occupancy[gmms.pdf_of] * gmms.weights)[:, None]
    pdf_means, pdf_variances = (moment[gmms.pdf_of] for moment in pdf_moments(gmms))
    shifts = (pdf_means - gmms.means) * _MEAN_SHARE * frames / (counts + _MEAN_SHARE * frames)
    variances = (counts * (gmms.variances + np.square(shifts)) + frames * pdf_variances) / (counts + frames)
    return Gmms.from_moments(gmms.offsets, gmms.weights, gmms.means + shifts, variances)


def smooth(adapted: Adapted, setup: Setup, prior_name: str, frames: float) -> Adapted:
    """With the training frames that the named prior keeps. The unadapted model is smoothed once for all speakers."""
    if not frames:
        return adapted
    prior, key = setup.prior(prior_name), f"{prior_name} smoothed by {frames}"
    occupancy = prior.array("occupancy", setup.gmms.num_pdfs)
    if frames < 0 or occupancy.min() < 0:
        raise PyadaptError(f"{prior.path}: its smoothing has a negative count of frames; make the file again")
    if adapted.gmms is not setup.gmms:
        return replace(adapted, gmms=smoothed(adapted.gmms, occupancy, frames))
    if key not in setup.shared:
        setup.shared[key] = smoothed(setup.gmms, occupancy, frames)
    return replace(adapted, gmms=setup.shared[key])
