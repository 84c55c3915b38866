"""Speaker-adaptive training as a stage (Anastasakos et al. 1996), for a model that was trained without it.

The prior holds the model's Gaussians, trained on after each training speaker's fMLLR transform, so that they no longer
spend themselves on how speakers differ. A new speaker gets these compact Gaussians, and a transform by `fmaplr`.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from pyadapt.adaptation.evidence import Adapted, Evidence
from pyadapt.adaptation.method import Method, Parameters, Prior
from pyadapt.methods.baselines.fmaplr import Fmaplr
from pyadapt.model.gmm import Gmms
from pyadapt.runtime.errors import PyadaptError


def compact_prior(gmms: Gmms, transform_prior: Prior) -> Prior:
    moments = {"weights": gmms.weights, "means": gmms.means, "variances": gmms.variances}
    return replace(transform_prior, arrays={**transform_prior.arrays, **moments})


@dataclass
class Compact(Method):
    name: ClassVar[str] = "compact"
    needs_prior: ClassVar[str | None] = "compact"
    prior_step: ClassVar[str] = "train_auto.sh"
    applies_prior: ClassVar[bool] = True
    needs_frames: ClassVar[bool] = True
    transforms_features: ClassVar[bool] = True

    frame_weight: float = 0.1  # these two are `Fmaplr`'s
    spread: float = 0.3

    @cached_property
    def _transformer(self) -> Fmaplr:
        setup = replace(self.setup, priors={Fmaplr.name: self.setup.prior(self.name, self.prior_step)})
        return Fmaplr(setup, self.frame_weight, self.spread)

    @property
    def _gmms(self) -> Gmms:
        if self.name not in self.setup.shared:
            prior, like = self.setup.prior(self.name, self.prior_step), self.setup.gmms
            weights = prior.array("weights", like.num_gaussians)
            means, variances = (prior.array(name, like.num_gaussians, like.dim) for name in ("means", "variances"))
            if weights.min() < 0 or variances.min() < np.finfo(np.float32).eps:
                raise PyadaptError(f"{prior.path}: its Gaussians are damaged; run train_auto.sh again")
            self.setup.shared[self.name] = Gmms.from_moments(like.offsets, weights, means, variances)
        return self.setup.shared[self.name]

    def weigh(self, evidence: Evidence) -> Evidence:
        return self._transformer.weigh(evidence)

    def estimate(self, evidence: Evidence) -> Parameters:
        return self._transformer.estimate(replace(evidence, adapted=replace(evidence.adapted, gmms=self._gmms)))

    def apply(self, parameters: Parameters, adapted: Adapted) -> Adapted:
        return self._transformer.apply(parameters, replace(adapted, gmms=self._gmms))
