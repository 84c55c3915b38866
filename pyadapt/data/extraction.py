"""One job of `make_mfcc`: from recordings to an archive of features."""

import dataclasses
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Literal

import numpy as np

from pyadapt.data.audio import Audio, read_audio
from pyadapt.data.mfcc import MfccConfig, compute_mfcc, waveform
from pyadapt.data.speech import digital_silence, find_speech, lacks_frequencies, speech_channels
from pyadapt.kaldi.recordings import Recording
from pyadapt.kaldi.stream import Writer
from pyadapt.kaldi.tables import archive_writer
from pyadapt.runtime import limits
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.console import tick
from pyadapt.runtime.errors import PyadaptError

# What may mislead a model: left as Kaldi leaves it, or put right by `find_speech`.
Remark = Literal["several channels", "speech elsewhere", "zeros", "channel found", "zeros filled", "silent", "low rate"]

_HARMFUL_ZEROS = 0.05  # as a share of the utterance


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
    unreadable: dict[str, str] = field(default_factory=dict)  # the cause, by utterance
    remarks: list[tuple[Remark, str]] = field(default_factory=list)  # each with its utterance


def extract_mfcc(job: ExtractionJob, config: MfccConfig, compress: bool, finding_speech: bool = False) -> Extracted:
    done = Extracted()
    with archive_writer(job.archive, partial(Writer.array, compress=compress)) as add:
        for recording in job.recordings:
            try:
                audio = read_audio(recording.source)
            except PyadaptError as error:
                done.unreadable.update(dict.fromkeys(recording.segments, str(error)))
                continue
            for utt, segment in recording.segments.items():
                own = config if segment.channel is None else dataclasses.replace(config, channel=segment.channel)
                start, end = segment.span(audio.seconds)
                limits.check_size(
                    utt, "frames", int(1000 * (end - start) / config.frame_shift), limits.UTTERANCE_FRAMES
                )
                samples, remarks = (_found if finding_speech else _as_kaldi)(audio.between(start, end), own)
                features = compute_mfcc(samples, config, utt)
                if not np.isfinite(features).all():
                    raise PyadaptError(f"{audio.name}: is far too loud for features; scale its samples to -1 to 1")
                done.seconds[utt] = round(end - start, 6)
                done.remarks.extend((remark, utt) for remark, holds in remarks.items() if holds)
                if len(features):
                    done.frames[utt], done.offsets[utt] = len(features), add(utt, features)
                tick()
    return done


def _as_kaldi(audio: Audio, config: MfccConfig) -> tuple[Array, dict[Remark, bool]]:
    samples = waveform(audio, config)
    unchosen = config.channel < 0 and audio.samples.shape[1] > 1
    zeros = sum(after - first for first, after in digital_silence(audio.samples[:, max(config.channel, 0)], audio.rate))
    elsewhere = unchosen and speech_channels(audio) != (0,)
    return samples, {
        "several channels": unchosen,
        "speech elsewhere": elsewhere,
        "zeros": zeros > _HARMFUL_ZEROS * len(audio.samples) and not elsewhere,
    }


def _found(audio: Audio, config: MfccConfig) -> tuple[Array, dict[Remark, bool]]:
    speech = find_speech(audio, config)
    return speech.samples, {
        "channel found": config.channel < 0 and speech.channels != (0,),
        "zeros filled": bool(speech.filled) and not speech.is_silent,
        "silent": speech.is_silent and speech.seconds > 0,
        "low rate": lacks_frequencies(audio.rate, config),
    }
