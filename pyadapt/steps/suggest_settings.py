"""Print settings that suit a data directory, for a recipe to use.

'mfcc' prints lines for mfcc.conf: the lowest sample rate in the audio, or 16 kHz if that is less.
'sizes' prints three numbers, from the amount of speech: monophone Gaussians, leaves and Gaussians.
'search' prints the options of decode.sh that train-best chose; name its model folder in place of the data.

Example: pyadapt suggest-settings sizes data/train
"""

import math
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from pyadapt.data.audio import read_audio
from pyadapt.data.durations import utterance_seconds
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.kaldi.model_dir import load_system
from pyadapt.kaldi.recordings import read_recordings
from pyadapt.pretrained.choices import read_choices
from pyadapt.runtime.console import log, progress
from pyadapt.runtime.errors import PyadaptError
from pyadapt.steps._framework import StepOptions, argument
from pyadapt.training.sizing import model_sizes

_HIGHEST_USEFUL_RATE = 16000
_LEAST_USEFUL_MINUTES = 5


@dataclass(frozen=True, kw_only=True)
class Options(StepOptions):
    what: Literal["mfcc", "sizes", "search"] = argument("the settings to print")
    data: Path = argument("data directory")


def run(options: Options) -> None:
    if options.what == "search":
        chosen = read_choices(options.data, load_system(options.data).model.fingerprint)
        print("--acwt", chosen.acoustic_scale, "--beam", chosen.beam, "--insertion-penalty", chosen.insertion_penalty)
    elif options.what == "sizes":
        _print_sizes(DataDir(options.data))
    else:
        _print_mfcc(DataDir(options.data))


def _print_sizes(data: DataDir) -> None:
    minutes = sum(utterance_seconds(data).values()) / 60
    sizes = model_sizes(60 * minutes)
    log.info("%.1f minutes of speech: up to %d leaves and %d Gaussians", minutes, sizes.leaves, sizes.gaussians)
    if minutes < _LEAST_USEFUL_MINUTES:
        log.warning(
            "that is too little speech to recognise new speakers well; record at least %d minutes more",
            math.ceil(_LEAST_USEFUL_MINUTES - minutes),
        )
    print(*sizes)


def _print_mfcc(data: DataDir) -> None:
    rates = set()
    for recording in progress(read_recordings(data).values(), "reading audio"):
        with suppress(PyadaptError):  # make-mfcc names what cannot be read
            rates.add(read_audio(recording.source).rate)
    rate = min(rates | {_HIGHEST_USEFUL_RATE})
    log.info("audio at %s Hz: features at %d Hz", ", ".join(map(str, sorted(rates))) or "unknown", rate)
    print(f"--sample-frequency={rate}\n--allow-downsample=true")
