"""fMLLR as an adaptation method, smoothed with statistics that the model itself predicts."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

from pyadapt.adaptation.evidence import Evidence
from pyadapt.adaptation.method import FeatureMethod, Method, Parameters, Unusable, require_frames
from pyadapt.runtime.options import option
from pyadapt.training.fmllr import KALDI_MIN_COUNT, FmllrForm, FmllrStats, estimate_fmllr


@dataclass
class Fmllr(FeatureMethod):
    name: ClassVar[str] = "fmllr"

    update_type: FmllrForm = option("full", "the form of the transform")
    # With no prior, this is Kaldi's estimate and needs as many frames.
    tau: float = option(500.0, "frames that the prior is worth; 0 for none", low=0)

    @cached_property
    def _prior(self) -> FmllrStats:
        return FmllrStats.expected(self.setup.gmms)

    def estimate(self, evidence: Evidence) -> Parameters:
        require_frames(evidence.count, 0 if self.tau else KALDI_MIN_COUNT)
        stats = FmllrStats.zeros(evidence.features.shape[1])
        stats.add(evidence.fmllr_stats)
        if self.tau:
            stats.add(self._prior, self.tau)
        transform = estimate_fmllr(stats, self.update_type, min_count=0)
        if transform is None:
            raise Unusable(f"singular statistics for a {self.update_type} transform")
        return {"transform": transform}

    def simpler(self) -> Method | None:
        return None if self.tau else replace(self, tau=Fmllr.tau)
