"""One job of `make_mfcc`: from recordings to an archive of features."""

import dataclasses
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Literal

import numpy as np

from pyadapt.data.audio import Audio, decoded, open_source
from pyadapt.data.mfcc import MfccConfig, compute_mfcc, waveform
from pyadapt.data.speech import (
    ModelAudio,
    decode_if_short,
    digital_silence,
    find_long_speech,
    find_speech,
    lacks_frequencies,
    speech_channels,
)
from pyadapt.kaldi.recordings import Recording
from pyadapt.kaldi.stream import Writer
from pyadapt.kaldi.tables import archive_writer
from pyadapt.runtime import limits
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.console import log, tick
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
    warnings: list[str] = field(default_factory=list)  # of the decoders, which would otherwise stay in the job's log


def extract_mfcc(job: ExtractionJob, config: MfccConfig, compress: bool, finding_speech: bool = False) -> Extracted:
    done = Extracted()
    with archive_writer(job.archive, partial(Writer.array, compress=compress)) as add:
        for recording in job.recordings:
            try:
                with _noting_warnings(done.warnings):
                    audio, whole = _read(recording, config, finding_speech)
            except PyadaptError as error:
                done.unreadable.update(dict.fromkeys(recording.segments, str(error)))
                continue
            for utt, segment in recording.segments.items():
                own = config if segment.channel is None else dataclasses.replace(config, channel=segment.channel)
                start, end = segment.span(audio.seconds)
                limits.check_size(
                    utt, "frames", int(1000 * (end - start) / config.frame_shift), limits.UTTERANCE_FRAMES
                )
                part = audio.between(start, end)
                if whole:
                    samples, remarks = part.samples[:, 0], _remarks(whole, config)
                else:
                    samples, remarks = (_found if finding_speech else _as_kaldi)(part, own)
                features = compute_mfcc(samples, config, utt)
                if not np.isfinite(features).all():
                    raise PyadaptError(f"{audio.name}: is far too loud for features; scale its samples to -1 to 1")
                done.seconds[utt] = round(end - start, 6)
                done.remarks.extend((remark, utt) for remark, holds in remarks.items() if holds)
                if len(features):
                    done.frames[utt], done.offsets[utt] = len(features), add(utt, features)
                tick()
    return done


@contextmanager
def _noting_warnings(warnings: list[str]) -> Iterator[None]:
    def note(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.WARNING:
            warnings.append(record.getMessage())
        return True

    log.addFilter(note)
    try:
        yield
    finally:
        log.removeFilter(note)


def _read(recording: Recording, config: MfccConfig, finding_speech: bool) -> tuple[Audio, ModelAudio | None]:
    """A long recording's speech is found as it is read. In a short one, each utterance may have its own channel."""
    encoded = open_source(recording.source)
    if not finding_speech or any(segment.channel is not None for segment in recording.segments.values()):
        return decoded(encoded), None
    if audio := decode_if_short(encoded):
        return audio, None
    speech = find_long_speech(encoded, config)
    return Audio(speech.name, speech.samples[:, None], speech.rate), speech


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
    return speech.samples, _remarks(speech, config)


def _remarks(speech: ModelAudio, config: MfccConfig) -> dict[Remark, bool]:
    return {
        "channel found": config.channel < 0 and speech.channels != (0,),
        "zeros filled": bool(speech.filled) and not speech.is_silent,
        "silent": speech.is_silent and speech.seconds > 0,
        "low rate": lacks_frequencies(speech.original_rate, config),
    }
