"""One job of `make_mfcc`: from recordings to an archive of features."""

import dataclasses
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np

from pyadapt.data.audio import read_audio
from pyadapt.data.mfcc import MfccConfig, compute_mfcc, waveform
from pyadapt.kaldi.recordings import Recording
from pyadapt.kaldi.stream import Writer
from pyadapt.kaldi.tables import archive_writer
from pyadapt.runtime import limits
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.console import tick
from pyadapt.runtime.errors import PyadaptError


@dataclass(frozen=True)
class ExtractionJob:
    recordings: list[Recording]
    archive: Path

    def __len__(self) -> int:
        return sum(len(recording.segments) for recording in self.recordings)


@dataclass(frozen=True)
class Extracted:
    seconds: dict[str, float] = field(default_factory=dict)
    frames: dict[str, int] = field(default_factory=dict)  # lacks the utterances that are shorter than one frame
    offsets: dict[str, int] = field(default_factory=dict)
    multichannel: list[str] = field(default_factory=list)  # utterances for which nobody chose a channel


def extract_mfcc(job: ExtractionJob, config: MfccConfig, compress: bool) -> Extracted:
    done, rate = Extracted(), config.sample_frequency
    with archive_writer(job.archive, partial(Writer.array, compress=compress)) as add:
        for recording in job.recordings:
            audio = read_audio(recording.source)
            channels: dict[int, Array] = {}
            for utt, segment in recording.segments.items():
                channel = config.channel if segment.channel is None else segment.channel
                if channel < 0 and audio.samples.shape[1] > 1:
                    done.multichannel.append(utt)
                if channel not in channels:
                    chosen = config if channel == config.channel else dataclasses.replace(config, channel=channel)
                    channels[channel] = waveform(audio, chosen)
                start, end = segment.span(audio.seconds)
                limits.check_size(
                    utt, "frames", int(1000 * (end - start) / config.frame_shift), limits.UTTERANCE_FRAMES
                )
                features = compute_mfcc(channels[channel][round(start * rate) : round(end * rate)], config, utt)
                if not np.isfinite(features).all():
                    raise PyadaptError(f"{audio.name}: is far too loud for features; scale its samples to -1 to 1")
                done.seconds[utt] = round(end - start, 6)
                if len(features):
                    done.frames[utt], done.offsets[utt] = len(features), add(utt, features)
                tick()
    return done
