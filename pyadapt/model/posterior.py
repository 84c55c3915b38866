"""Sparse posteriors over transition ids, pdfs or Gaussians."""

from dataclasses import dataclass

import numpy as np

from pyadapt.runtime.arrays import Array


@dataclass(frozen=True)
class Posterior:
    """Entry n gives `weights[n]` to `ids[n]` at `frames[n]`."""

    frames: Array  # int32
    ids: Array  # int32
    weights: Array  # float32

    @classmethod
    def from_alignment(cls, ids: Array) -> "Posterior":
        return cls(np.arange(len(ids), dtype=np.int32), ids.astype(np.int32), np.ones(len(ids), np.float32))

    def mapped(self, new_id: Array) -> "Posterior":
        """With each id looked up in `new_id`, such as `Transitions.pdf_of`. `merged` joins what then coincides."""
        return Posterior(self.frames, new_id[self.ids].astype(np.int32), self.weights)

    def weighted(self, weight_of_id: Array) -> "Posterior":
        """With each entry scaled by its id's weight. Entries that become 0 go."""
        weights = (self.weights * weight_of_id[self.ids]).astype(np.float32)
        kept = weights != 0
        return Posterior(self.frames[kept], self.ids[kept], weights[kept])

    def merged(self) -> "Posterior":
        """One entry for each frame and id, sorted by both."""
        keys, entry = np.unique(self.frames.astype(np.int64) << 32 | self.ids, return_inverse=True)
        weights = np.bincount(entry, self.weights, len(keys)).astype(np.float32)
        return Posterior((keys >> 32).astype(np.int32), (keys & 0xFFFFFFFF).astype(np.int32), weights)
