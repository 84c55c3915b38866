"""Model sizes that suit an amount of speech."""

from typing import NamedTuple


class ModelSizes(NamedTuple):
    mono_gaussians: int
    leaves: int
    gaussians: int


def model_sizes(seconds: float) -> ModelSizes:
    """A rule of thumb that follows Kaldi's recipes: about 2,000 leaves and 15,000 Gaussians for 15 hours, growing with
    the square root. Below an hour or so, the limit is one Gaussian for each second of speech."""
    growth = (seconds / (15 * 3600)) ** 0.5
    gaussians = max(round(min(15_000 * growth, seconds)), 100)
    leaves = min(max(round(2000 * growth), 100), 7000)
    return ModelSizes(min(gaussians // 2, 1000), leaves, gaussians)
