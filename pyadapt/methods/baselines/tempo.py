"""An acoustic scale for each speaker, from how fast they speak.

A slow speaker gives each word more frames, but not more evidence, and those frames outvote the language model. The
scale is folded into the Gaussians, so that any decoder applies it.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from pyadapt.adaptation.evidence import Adapted, Evidence
from pyadapt.adaptation.method import Method, Parameters, Unusable, parameter
from pyadapt.model.gmm import Gmms
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.options import option

_PRIOR_STATES = 30.0  # that the usual tempo is worth
_FURTHEST = 1.5  # factor from the user's scale; the beams were set for that
_LEAST_EXIT = 0.01
_LOG_WEIGHT_RANGE = 80.0  # what a float32 holds


def tempered(gmms: Gmms, scale: float, offset: float = 0.0) -> Gmms:
    """Each Gaussian's weighted log-density times `scale`, plus `offset`. A pdf's weights no longer sum to 1."""
    heights = gmms.log_peaks - np.log(np.maximum(gmms.weights, np.finfo(np.float32).tiny))
    log_weights = scale * gmms.log_peaks - heights - 0.5 * gmms.dim * np.log(scale) + offset
    weights = np.exp(np.clip(log_weights, -_LOG_WEIGHT_RANGE, _LOG_WEIGHT_RANGE), dtype=np.float32)
    factor = np.float32(scale)
    return Gmms(gmms.offsets, weights, factor * gmms.means_invvars, factor * gmms.inv_vars)


@dataclass
class Tempo(Method):
    name: ClassVar[str] = "tempo"
    needs_frames: ClassVar[bool] = True

    power: float = option(0.7, "the acoustic scale goes with the speaker's rate of speech to this power", low=0, high=2)

    @cached_property
    def _usual_stays(self) -> Array:
        """By transition id: the mean frames in the state that it leaves, or 0 for a self-loop."""
        transitions = self.setup.transitions
        loops = transitions.self_loop_id[transitions.state_of]
        exits = np.where(loops > 0, -np.expm1(transitions.log_probs[loops]), 1.0)
        return np.where(transitions.is_self_loop, 0.0, 1 / np.maximum(exits, _LEAST_EXIT))

    def estimate(self, evidence: Evidence) -> Parameters:
        ids = np.concatenate([np.empty(0, np.int32), *(each.alignment for each in evidence.speech)])
        usual = self._usual_stays[ids[~self.setup.silent_pdfs[self.setup.transitions.pdf_of[ids]]]]
        if not (states := np.count_nonzero(usual)):
            raise Unusable("no state of speech ends")
        rate = (usual.sum() / len(usual)) ** (states / (states + _PRIOR_STATES))
        scale = float(np.clip(rate**self.power, 1 / _FURTHEST, _FURTHEST))
        # An offset changes no decision. This one keeps the speaker's likelihood, by which adaptations are judged.
        bare = replace(evidence.adapted, gmms=tempered(evidence.adapted.gmms, scale))
        return {"scale": np.array(scale), "offset": np.array(evidence.objective() - evidence.after(bare).objective())}

    def apply(self, parameters: Parameters, adapted: Adapted) -> Adapted:
        scale, offset = (float(parameter(parameters, name)) for name in ("scale", "offset"))
        if not 0.1 < scale < 10:
            raise PyadaptError(f"the adaptation directory has a tempo scale of {scale:g}; run adapt.sh again")
        return replace(adapted, gmms=tempered(adapted.gmms, scale, offset))
