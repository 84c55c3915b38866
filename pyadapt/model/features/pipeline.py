"""From stored features to the vectors that a model scores."""

from dataclasses import dataclass, field

import numpy as np

from pyadapt.model.features.cmvn import CmvnOptions, apply_cmvn
from pyadapt.model.features.context import DeltaOptions, SpliceOptions, add_deltas, splice
from pyadapt.runtime.arrays import Array, unit_rows


def apply_affine(features: Array, matrix: Array) -> Array:
    """(T, D) by (M, D), or by (M, D + 1) whose last column is an offset -> (T, M) float32."""
    dim = features.shape[1]
    matrix = matrix.astype(np.float32, copy=False)
    projected = features @ matrix[:, :dim].T
    return projected + matrix[:, dim] if matrix.shape[1] > dim else projected


@dataclass(frozen=True)
class FeaturePipeline:
    """CMVN, then deltas or splicing, then `unit_projection` and `matrix` where they are given."""

    cmvn: CmvnOptions = field(default_factory=CmvnOptions)
    context: DeltaOptions | SpliceOptions = field(default_factory=DeltaOptions)
    matrix: Array | None = None  # final.mat
    unit_projection: Array | None = (
        None  # a projection whose outputs are scaled to unit length; `matrix` is then square
    )

    def expanded_dim(self, raw_dim: int) -> int:
        return raw_dim * (
            self.context.width if isinstance(self.context, SpliceOptions) else self.context.delta_order + 1
        )

    def accepts(self, raw_dim: int) -> bool:
        if self.unit_projection is not None:
            return self.unit_projection.shape[1] == self.expanded_dim(raw_dim)
        return self.matrix is None or self.matrix.shape[1] - self.expanded_dim(raw_dim) in (0, 1)

    def output_dim(self, raw_dim: int) -> int:
        return self.expanded_dim(raw_dim) if self.matrix is None else len(self.matrix)

    def apply(self, raw: Array, cmvn_stats: Array | None) -> Array:
        """(T, raw dim) -> (T, output dim) float32. The statistics may be None where means are not normalised."""
        features = raw.astype(np.float32, copy=False)
        if self.cmvn.norm_means:
            assert cmvn_stats is not None
            features = apply_cmvn(features, cmvn_stats, self.cmvn)
        if isinstance(self.context, SpliceOptions):
            features = splice(features, self.context)
        else:
            features = add_deltas(features, self.context)
        if self.unit_projection is not None:  # scaling the inputs to unit length as well would change nothing
            features = unit_rows(apply_affine(features, self.unit_projection))
        return features if self.matrix is None else apply_affine(features, self.matrix)
