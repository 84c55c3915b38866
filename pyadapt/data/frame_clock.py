"""The one conversion between frames and seconds."""

import math
from dataclasses import dataclass
from typing import Self, TypeVar

from pyadapt.data.mfcc import MfccConfig
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.kaldi.program_options import MFCC_SETTINGS, read_program_options
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.text import parse_float, read_text

Times = TypeVar("Times", float, Array)

_ROUNDING = 1e-6  # of a frame


@dataclass(frozen=True)
class FrameClock:
    """A frame stands for one shift of time around the middle of its window, so a boundary between two frames lies
    halfway between their middles. Kaldi's CTM files leave `origin` out."""

    shift: float  # seconds
    origin: float = 0.0  # when frame 0 begins

    @classmethod
    def of(cls, config: MfccConfig) -> Self:
        """With --snip-edges, window t starts at t shifts. Without, its middle is at t + 1/2 shifts."""
        rate = config.sample_frequency
        shift, window = (int(rate * each / 1000) / rate for each in (config.frame_shift, config.frame_length))
        return cls(shift, (window - shift) / 2 if config.snip_edges else 0.0)

    def seconds(self, frames: Times) -> Times:
        """When these frames begin. They may be fractions."""
        return self.origin + frames * self.shift

    def frames(self, seconds: Times) -> Times:
        return (seconds - self.origin) / self.shift

    def count(self, seconds: float) -> int:
        """The frames of a recording this long."""
        return math.floor((seconds - 2 * self.origin) / self.shift + (_ROUNDING if self.origin else 0.5))

    def span(self, start: float, end: float) -> tuple[int, int]:
        """The first frame whose middle lies from `start` to `end`, and the one after the last. An instant, or too
        short a time, gets the frame that it falls in."""
        start, end = sorted((self.frames(start), self.frames(end)))
        first, after = (max(math.floor(each + 0.5 + _ROUNDING), 0) for each in (start, end))
        if first == after:
            first = max(math.floor((start + end) / 2 + _ROUNDING), 0)
        return first, max(after, first + 1)


def read_frame_clock(data: DataDir) -> FrameClock:
    """From what the data directory records of its features, or else Kaldi's defaults."""
    settings, path = data.path / MFCC_SETTINGS, data.path / "frame_shift"
    try:
        config = read_program_options(settings, MfccConfig()) if settings.exists() else MfccConfig()
    except PyadaptError:  # Kaldi made the features, with an option that we lack
        config = MfccConfig(snip_edges="--snip-edges=false" not in read_text(settings))
    clock = FrameClock.of(config)
    if not path.exists():
        return clock
    shift = parse_float(read_text(path).strip(), str(path))
    if not 1e-4 <= shift <= 1:
        raise PyadaptError(f"{path}: {shift} is not the time between frames; give it in seconds, as in 0.01")
    if math.isclose(shift, config.frame_shift / 1000):
        return clock
    return FrameClock(shift, clock.seconds(0.5) - shift / 2)
