"""MAP adaptation of the means (Gauvain and Lee 1994)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pyadapt.adaptation.evidence import Adapted, Evidence
from pyadapt.adaptation.method import Method, Parameters, parameter, require_frames
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.options import option

_NEGLIGIBLE_SHARE = 1e-4  # a mean that moves less of the way than this is not worth storing


@dataclass
class Map(Method):
    name: ClassVar[str] = "map"

    tau: float = option(20.0, "frames that each prior mean is worth", low=0)

    def estimate(self, evidence: Evidence) -> Parameters:
        require_frames(evidence.count, 0)
        stats = evidence.stats.subset(evidence.stats.occupancy > _NEGLIGIBLE_SHARE * self.tau)
        occupancy = stats.occupancy[:, None]
        shifts = (stats.first - occupancy * evidence.adapted.gmms.means[stats.gaussians]) / (occupancy + self.tau)
        return {"gaussians": stats.gaussians.astype(np.int32), "shifts": shifts}

    def apply(self, parameters: Parameters, adapted: Adapted) -> Adapted:
        means = adapted.gmms.means.copy()
        gaussians = parameter(parameters, "gaussians", None).astype(np.intp)
        if ((gaussians < 0) | (gaussians >= len(means))).any():
            raise PyadaptError("the adaptation directory names Gaussians that the model lacks; run adapt.sh again")
        means[gaussians] += parameter(parameters, "shifts", len(gaussians), means.shape[1])
        return adapted.with_means(means)
