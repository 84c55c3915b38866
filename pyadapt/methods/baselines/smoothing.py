"""Smoothing of the Gaussians as a stage. It reads no speech, and is the same for every speaker."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pyadapt.adaptation.evidence import Adapted, Evidence
from pyadapt.adaptation.method import Method, Parameters, Prior, new_prior, parameter
from pyadapt.adaptation.smoothing import smooth
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.options import option

FRAMES_TO_TRY = (2.0, 7.0, 20.0, 50.0, 120.0)


def smoothing_prior(occupancy: Array) -> Prior:
    """From each pdf's training frames (P,)."""
    return new_prior({}, {"occupancy": occupancy.astype(np.float32)})


@dataclass
class Smoothing(Method):
    name: ClassVar[str] = "smoothing"
    needs_prior: ClassVar[str | None] = "smoothing"
    prior_step: ClassVar[str] = "train_auto.sh"
    applies_prior: ClassVar[bool] = True

    frames: float = option(20.0, "frames of its whole pdf that each Gaussian is smoothed with", low=0)

    def estimate(self, evidence: Evidence) -> Parameters:
        return {"frames": np.array(float(self.frames))}

    def apply(self, parameters: Parameters, adapted: Adapted) -> Adapted:
        return smooth(adapted, self.setup, self.name, float(parameter(parameters, "frames")))
