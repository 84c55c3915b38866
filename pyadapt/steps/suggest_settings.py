"""Print settings that suit a data directory, for a recipe to use.

'mfcc' prints lines for mfcc.conf: the lowest sample rate in the audio, or 16 kHz if that is less.
'sizes' prints three numbers, from the amount of speech: monophone Gaussians, leaves and Gaussians.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from pyadapt.data.audio import read_audio
from pyadapt.data.durations import utterance_seconds
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.kaldi.recordings import read_recordings
from pyadapt.runtime.console import log, progress
from pyadapt.steps._framework import StepOptions, argument
from pyadapt.training.sizing import model_sizes

_HIGHEST_USEFUL_RATE = 16000


@dataclass(frozen=True, kw_only=True)
class Options(StepOptions):
    what: Literal["mfcc", "sizes"] = argument("the settings to print")
    data: Path = argument("data directory")


def run(options: Options) -> None:
    data = DataDir(options.data)
    if options.what == "sizes":
        seconds = sum(utterance_seconds(data).values())
        sizes = model_sizes(seconds)
        log.info(
            "%.1f minutes of speech: up to %d leaves and %d Gaussians", seconds / 60, sizes.leaves, sizes.gaussians
        )
        print(*sizes)
        return
    rates = {read_audio(each.source).rate for each in progress(read_recordings(data).values(), "reading audio")}
    rate = min(*rates, _HIGHEST_USEFUL_RATE)
    log.info("audio at %s Hz: features at %d Hz", ", ".join(map(str, sorted(rates))), rate)
    print(f"--sample-frequency={rate}\n--allow-downsample=true")
