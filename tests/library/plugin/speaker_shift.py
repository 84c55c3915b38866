"""An adaptation method outside pyadapt: all means move together, along directions in which training speakers differ."""

from dataclasses import dataclass

import numpy as np

from pyadapt import AdaptationMethod, option


def normal_equations(model, statistics):
    """The precision and the pull of a shift that all Gaussians share: (D,) each."""
    occupancy = statistics.occupancy[:, None]
    residuals = statistics.first - occupancy * model.means
    return (occupancy / model.variances).sum(axis=0), (residuals / model.variances).sum(axis=0)


@dataclass
class Shift(AdaptationMethod):
    directions: int = option(10, "principal directions that the prior keeps", low=1)
    prior_weight: float = option(1.0, "strength of the prior on a speaker's coordinates", low=0)

    def fit(self, model, speakers):
        equations = (normal_equations(model, speaker) for speaker in speakers)
        shifts = np.array([pull / precision for precision, pull in equations])
        _, sizes, axes = np.linalg.svd(shifts / np.sqrt(len(shifts)), full_matrices=False)
        self.prior = {"axes": (sizes[:, None] * axes)[: self.directions]}
        return self

    def estimate(self, model, statistics):
        axes, (precision, pull) = self.prior["axes"], normal_equations(model, statistics)
        system = axes * precision @ axes.T + self.prior_weight * np.eye(len(axes))
        return {"coordinates": np.linalg.solve(system, axes @ pull)}

    def apply(self, model, parameters):
        return model.with_means(model.means + parameters["coordinates"] @ self.prior["axes"])
