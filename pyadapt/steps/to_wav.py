"""Print an audio file of any format as 16-bit WAV, which is all that Kaldi's programs read.

import_data.sh puts this command in wav.scp for other formats. Our own steps read the file itself.

Example: pyadapt to-wav interview.m4a
"""

import sys
from dataclasses import dataclass
from pathlib import Path

from pyadapt.data.audio import encode_audio, read_audio
from pyadapt.steps._framework import StepOptions, argument


@dataclass(frozen=True, kw_only=True)
class Options(StepOptions):
    audio: Path = argument("audio file")


def run(options: Options) -> None:
    audio = read_audio(options.audio)
    sys.stdout.buffer.write(encode_audio(audio.samples, audio.rate, "wav"))
    sys.stdout.buffer.flush()
