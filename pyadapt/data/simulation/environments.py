"""Environments drawn at random: a Monte Carlo ensemble, as in Tsao and Lee 2007."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pyadapt.data.simulation.noise import add_noise, equalise, warp
from pyadapt.runtime.arrays import Array, seeded

_CHANNEL_BANDS = 9
_CHANNEL_DEVIATION_DB = 4.0


@dataclass(frozen=True)
class Environment:
    name: str
    noise: str
    snr_db: float
    channel: str
    gains_db: Array  # of the channel, as `equalise` takes them
    warp: float

    def render(self, speech: Array, noise: Array, rng: np.random.Generator) -> Array:
        """A voice speaks in noise, and a channel carries both."""
        noisy = add_noise(warp(speech, self.warp), noise, int(rng.integers(len(noise))), self.snr_db)
        return equalise(noisy, self.gains_db)


def draw_environments(
    count: int, noises: Sequence[str], snrs: Sequence[float], channels: int, warps: Sequence[float], seed: int
) -> list[Environment]:
    """Each factor's values are dealt out evenly and independently, so they recur in different company and a space for
    each factor can be learnt. The first channel is flat."""
    rng = seeded(seed, "environments")
    gains = rng.normal(0, _CHANNEL_DEVIATION_DB, (channels, _CHANNEL_BANDS))
    gains -= gains.mean(axis=1, keepdims=True)
    gains[0] = 0
    sizes = len(noises), len(snrs), channels, len(warps)
    dealt = [rng.permutation(np.resize(rng.permutation(size), count)) for size in sizes]
    width = len(str(count))
    return [
        Environment(
            f"env{number:0{width}}", noises[noise], snrs[snr], f"channel{channel}", gains[channel], warps[voice]
        )
        for number, (noise, snr, channel, voice) in enumerate(zip(*dealt), 1)
    ]
