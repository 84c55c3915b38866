"""ESSEM on arrays."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Self

import numpy as np

from pyadapt.adaptation.array_method import PriorMethod, setup_of
from pyadapt.adaptation.array_model import Model, Statistics, totals_of
from pyadapt.methods.essem.ensemble import train_ensemble
from pyadapt.methods.essem.environments import environment_offsets
from pyadapt.methods.essem.estimator import Essem, EssemForm, EssemSpace
from pyadapt.methods.essem.space import Space
from pyadapt.runtime.arguments import checked_type
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.options import option


@dataclass
class ESSEM(PriorMethod):
    """Ensemble speaker and speaking environment modelling: new means as a transform of known environments' means.

    Tsao and Lee, "An ensemble modeling approach to joint characterization of speaker and speaking environments", 2007.

    Parameters
    ----------
    space : "pca" for principal components, "full" for all environments, "cluster" for the best cluster of them
    form : the transform of section 3.2: "weights", "bias" (weights and a bias), "diagonal", "full" or "bank"
    components : how many, for "pca"
    clusters : how many, for "cluster"
    classes : 1, 2, 4 or 8 regression classes
    prior_weight : weight of the environments' own spread, as a prior on the weights; 0 for none, as in the paper
    tau : frames that the prior on biases and matrices is worth

    `fit` takes a `Model` with means (G, D), and the `Statistics` of each training environment. `estimate` takes those
    of one utterance or more, and `apply` returns the model with the means of that environment.

    A noise moves each Gaussian its own way, by more as it grows louder. Half a second tells how loud it is:

    >>> rng = np.random.default_rng(0)
    >>> model, noise = Model(5 * rng.normal(size=(50, 3)), np.ones((50, 3))), 2 * rng.normal(size=(50, 3))
    >>> def environment(level, frames):
    ...     pdfs = rng.integers(50, size=frames)
    ...     return model.accumulate((model.means + level * noise)[pdfs] + rng.normal(size=(frames, 3)), pdfs)
    >>> essem = ESSEM(components=1, prior_weight=0).fit(model, [environment(level, 20000) for level in (0, 1, 2, 3)])
    >>> adapted = essem.apply(model, essem.estimate(model, environment(2.5, frames=50)))
    >>> round(float(np.median((adapted.means - model.means) / noise)), 1)
    2.5
    """

    space: EssemSpace = option(Essem.space, "the space")
    form: EssemForm = option(Essem.form, "the transform")
    components: int = option(Essem.components, "for pca", low=0)
    clusters: int = option(2, "for cluster", low=1)
    classes: int = option(Essem.classes, "regression classes", low=1)
    prior_weight: float = option(Essem.prior_weight, "of the prior on the weights", low=0)
    tau: float = option(Essem.tau, "of the prior on biases and matrices", low=0)

    def fit(self, model: Model, speakers: Iterable[Statistics]) -> Self:
        """Estimate the means of each environment, which takes a speaker's place here, and the space that they span."""
        setup, settings = setup_of(model), asdict(self)
        totals = (totals_of(setup.gmms, each) for each in checked_type("environments", speakers, Iterable))
        offsets = [environment_offsets(setup, each) for each in totals]
        if len(offsets) < 2:
            raise PyadaptError(f"environments: there are {len(offsets)}; give the statistics of at least 2")
        space = Space("environment", [str(number) for number in range(len(offsets))], np.stack(offsets))
        return self._use(Essem.name, setup, train_ensemble(setup, [space], settings.pop("clusters")), **settings)
