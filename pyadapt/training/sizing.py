"""Model sizes that suit an amount of speech."""

from typing import NamedTuple

_LEAST_TRIPHONE_SECONDS = 30 * 60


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


def aligner_sizes(seconds: float) -> ModelSizes:
    """Boundaries want a smaller model than words do: a large one fits its own alignments, right or wrong. No leaves
    means no triphones."""
    sizes = model_sizes(seconds)
    leaves = sizes.leaves if seconds >= _LEAST_TRIPHONE_SECONDS else 0
    return ModelSizes(min(round(seconds), 1000), leaves, min(sizes.gaussians, max(4 * leaves, 1000)))
