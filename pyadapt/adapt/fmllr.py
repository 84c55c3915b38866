"""fMLLR as an adaptation method, smoothed with statistics that the model itself predicts."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar

from pyadapt.adapt.evidence import Adapted, Evidence
from pyadapt.adapt.method import Method, Parameters, Unusable, parameter, require_frames
from pyadapt.train.fmllr import KALDI_MIN_COUNT, FmllrForm, FmllrStats, estimate_fmllr


@dataclass
class FeatureMethod(Method):
    """A method whose one parameter is an affine transform of the features."""

    silence_weight: float = field(default=0.01, kw_only=True)

    needs_frames: ClassVar[bool] = True
    transforms_features: ClassVar[bool] = True

    def apply(self, parameters: Parameters, adapted: Adapted) -> Adapted:
        dim = adapted.gmms.means.shape[1]
        return adapted.with_transform(parameter(parameters, "transform", dim, dim + 1))


@dataclass
class Fmllr(FeatureMethod):
    name: ClassVar[str] = "fmllr"

    update_type: FmllrForm = "full"
    tau: float = 500.0  # frames that the prior is worth; with none, this is Kaldi's estimate and needs as many frames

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
