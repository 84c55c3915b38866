"""KEMLLR on arrays."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np

from pyadapt.adaptation.array_method import PriorMethod, setup_of
from pyadapt.adaptation.array_model import Model, Statistics, evidence_of
from pyadapt.adaptation.regression_tree import RegressionTree
from pyadapt.methods.baselines.mllr import prior_scatter
from pyadapt.methods.kemllr.eigenmatrices import learn_eigenmatrices
from pyadapt.methods.kemllr.estimator import Kemllr
from pyadapt.methods.kemllr.training import _TRANSFORM_TAU, kemllr_prior, speaker_transforms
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
    kernel_width : a row's beta times its median squared distance between speakers; 0 is the linear kernel, EMLLR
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
    kernel_width: float = option(0.3, "0 for the linear kernel", low=0)
    classes: int = option(1, "regression classes", low=1)
    prior_weight: float = option(1.0, "strength of the prior on the weights", low=0)
    interpolation: float = option(1.0, "share of the adapted means", low=0, high=1)

    def fit(self, model: Model, speakers: Iterable[Statistics]) -> Self:
        """Estimate each training speaker's MLLR transforms, and their eigenmatrices."""
        setup = setup_of(model)
        classes, pull = (
            RegressionTree.build(setup.gmms, self.classes).classes,
            _TRANSFORM_TAU * prior_scatter(setup.gmms),
        )
        evidence = (evidence_of(setup.gmms, each) for each in checked_type("speakers", speakers, Iterable))
        transforms = np.array([speaker_transforms(each, classes, pull) for each in evidence])
        if len(transforms) < 2:
            raise PyadaptError(f"speakers: there are {len(transforms)}; give the statistics of at least 2")
        basis = learn_eigenmatrices(transforms, self.kernel_width, self.eigenmatrices, False)
        settings = {"prior_weight": self.prior_weight, "interpolation": self.interpolation}
        return self._use(Kemllr.name, setup, kemllr_prior(basis, classes, settings))
