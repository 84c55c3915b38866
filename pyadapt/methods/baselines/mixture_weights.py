"""MAP adaptation of the mixture weights (Gauvain and Lee 1994)."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from pyadapt.adaptation.evidence import Adapted, Evidence
from pyadapt.adaptation.method import Method, Parameters, parameter, require_frames
from pyadapt.model.gmm import Gmms
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.options import option

_LEAST_OCCUPANCY = 0.01


@dataclass
class MixtureWeights(Method):
    name: ClassVar[str] = "weights"

    tau: float = option(15.0, "frames that each pdf's prior weights are worth", low=0.01)

    def estimate(self, evidence: Evidence) -> Parameters:
        require_frames(evidence.count, 0)
        stats = evidence.stats.subset(evidence.stats.occupancy > _LEAST_OCCUPANCY)
        return {"gaussians": stats.gaussians.astype(np.int32), "additions": stats.occupancy / self.tau}

    def apply(self, parameters: Parameters, adapted: Adapted) -> Adapted:
        gmms, gaussians = adapted.gmms, parameter(parameters, "gaussians", None).astype(np.intp)
        additions = parameter(parameters, "additions", len(gaussians))
        if ((gaussians < 0) | (gaussians >= gmms.num_gaussians) | (additions < 0)).any():
            raise PyadaptError("the adaptation directory has weights that do not fit the model; run adapt.sh again")
        weights = gmms.weights.astype(np.float64)
        weights[gaussians] += additions
        weights /= np.add.reduceat(weights, gmms.offsets[:-1])[gmms.pdf_of]
        reweighted = Gmms(gmms.offsets, weights.astype(np.float32), gmms.means_invvars, gmms.inv_vars)
        return replace(adapted, gmms=reweighted)
