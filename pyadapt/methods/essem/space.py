"""A space of environments (Tsao and Lee 2007, section 2): each one's means, as offsets from the model's."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pyadapt.runtime.arrays import Array

MOST_EXACT_OFFSETS = 2**24  # a space with more numbers keeps each in one byte
_LARGEST_BYTE = 127
_BLOCK_NUMBERS = 2**20

Index = int | slice | Array


@dataclass(frozen=True)
class Space:
    name: str
    environments: list[str]
    offsets: Array  # (P, G, D): float32, or int8 multiples of `steps`
    steps: Array | None = None  # (P, D) float32

    def of(self, gaussians: Index, environments: int | slice = slice(None)) -> Array:
        """Offsets as float32: (P, n, D), or (n, D) for one environment."""
        chosen = self.offsets[environments][..., gaussians, :]
        return chosen if self.steps is None else chosen * self.steps[environments][..., None, :]

    def blocks(self) -> Iterator[slice]:
        """Runs of Gaussians that are short enough to work on in every environment at once."""
        count, gaussians, dim = self.offsets.shape
        size = max(_BLOCK_NUMBERS // (count * dim), 1)
        return (slice(start, start + size) for start in range(0, gaussians, size))


def in_bytes(offsets: Array) -> tuple[Array, Array]:
    """One environment's offsets (G, D) as int8 multiples of steps (D,). Each is off by at most 0.4% of the largest."""
    steps = (np.abs(offsets).max(axis=0) / _LARGEST_BYTE).astype(np.float32)
    return np.rint(offsets / np.where(steps > 0, steps, 1)).astype(np.int8), steps
