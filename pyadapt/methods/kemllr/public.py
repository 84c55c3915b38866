"""KEMLLR on arrays."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Self

import numpy as np

from pyadapt.adaptation.array_method import PriorMethod, setup_of
from pyadapt.adaptation.array_model import Model, Statistics, evidence_of
from pyadapt.methods.kemllr.estimator import PRIOR_WEIGHT, Kemllr
from pyadapt.methods.kemllr.prior import TransformLearner
from pyadapt.runtime.arguments import checked_type
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.options import option


@dataclass
class KEMLLR(PriorMethod):
    """Kernel eigenspace-based MLLR: a new speaker is a few weights on the eigenmatrices of training speakers.

    Hsiao and Mak, "Kernel eigenspace-based MLLR adaptation using multiple regression classes", ICASSP 2005.

    Parameters
    ----------
    eigenmatrices : how many to keep in each class; the speakers less one at most
    kernel_width : a row's beta times its median squared distance between speakers; 0 is the linear kernel, EMLLR,
        which has done as well as any on real speakers
    classes : regression classes, each with its own kernel PCA
    prior_weight : strength of the Gaussian prior on the weights; 0 for none, as in the paper
    interpolation : share of the adapted means against the unadapted (section 3.6)

    `fit` takes a `Model` with means (G, D), and the `Statistics` of each training speaker. `estimate` takes those of
    a new speaker, and `apply` returns the model with that speaker's means.

    Ten speakers differ by how much they stretch the means. Five frames reveal a new one:

    >>> rng = np.random.default_rng(0)
    >>> model = Model(means=5 * rng.normal(size=(50, 3)), variances=np.ones((50, 3)))
    >>> def speaker(stretch, frames):
    ...     pdfs = rng.integers(50, size=frames)
    ...     return model.accumulate(stretch * model.means[pdfs] + rng.normal(size=(frames, 3)), pdfs)
    >>> kemllr = KEMLLR(eigenmatrices=2).fit(model, [speaker(each, 5000) for each in np.linspace(0.6, 1.4, 10)])
    >>> adapted = kemllr.apply(model, kemllr.estimate(model, speaker(1.3, frames=5)))
    >>> round(float(np.median(adapted.means / model.means)), 1)
    1.3
    """

    eigenmatrices: int = option(50, "how many to keep", low=1)
    kernel_width: float = option(0.0, "0 for the linear kernel", low=0)
    classes: int = option(1, "regression classes", low=1)
    prior_weight: float = option(PRIOR_WEIGHT, "strength of the prior on the weights", low=0)
    interpolation: float = option(1.0, "share of the adapted means", low=0, high=1)

    def fit(self, model: Model, speakers: Iterable[Statistics]) -> Self:
        """Estimate each training speaker's MLLR transforms, and their eigenmatrices."""
        setup = setup_of(model)
        learner = TransformLearner.of(setup.gmms, self.classes)
        evidence = (evidence_of(setup.gmms, each) for each in checked_type("speakers", speakers, Iterable))
        transforms = np.array([learner.summarise(setup, each) for each in evidence])
        if len(transforms) < 2:
            raise PyadaptError(f"speakers: there are {len(transforms)}; give the statistics of at least 2")
        return self._use(Kemllr.name, setup, learner.prior(setup.gmms, transforms, asdict(self)))
