"""Audio as a model needs it: one channel with the speech in it, at the model's rate, with no digital silence."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from typing import cast

import numpy as np

from pyadapt.data.audio import Audio, Sound, gather, open_sound, resample, resample_blocks
from pyadapt.data.audio_decoding import Block, Encoded
from pyadapt.data.mfcc import MfccConfig, check_channel
from pyadapt.runtime import limits
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.console import log

_BLOCK_SECONDS = 0.025  # about one frame: a shorter run of zeros empties none
_FULL_RANGE_DB = 20  # between a channel's loud and quiet blocks, if it has speech
_SAME_LOUDNESS_DB = 10
_AUDIBLE_DB = 30  # below the first speaker, a second one may be
_BACKGROUND_SHARE = 0.1  # of the blocks, the quietest
_BACKGROUND_DB = 35  # at least this far below the speech: a noise gate leaves only the tails of words to measure
_NOISE_SECONDS = 4
_CHUNK_SAMPLES = 2**20
_DITHERED_SECONDS = 0.1  # a studio can be within one step of zero for less
_PAUSE_SECONDS = 0.1  # is left on each side of what a noise gate let through
_LONG_BYTES = 2**27  # decoded: 35 minutes of mono at 16 kHz, or 6 of stereo at 44.1 kHz


@dataclass(frozen=True)
class ModelAudio:
    name: str
    samples: Array  # (samples,) float32 on the 16-bit scale; a sound is at the same time as in the original
    rate: int
    seconds: float  # of the original
    start: float  # of what lies between the padding at the two ends
    end: float
    channels: tuple[int, ...]  # of the original; several are mixed
    original_rate: int
    filled: tuple[tuple[float, float], ...]  # from when to when the original has digital silence

    @property
    def is_silent(self) -> bool:
        return self.end <= self.start

    @cached_property
    def heard(self) -> Array:
        """The samples to recognise, without the digital silence. `time_of` turns their times into the original's."""
        parts = [self.samples[first:after] for first, after in self._heard_spans]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def time_of(self, seconds: float, is_end: bool = False) -> float:
        """Where silence was taken out, what ends there ends before it, and what starts there starts after it."""
        spans = self._heard_spans
        before = np.r_[0, np.cumsum(spans[:-1, 1] - spans[:-1, 0])]
        part = max(int(np.searchsorted(before, seconds * self.rate, "left" if is_end else "right")) - 1, 0)
        return seconds + float(spans[part, 0] - before[part]) / self.rate

    @cached_property
    def _heard_spans(self) -> Array:
        """(spans, 2) in samples. Padding and splices add time that never was. A gate empties real pauses, and often."""
        is_gated = len(self.filled) >= max(4, (self.end - self.start) / 10)
        margin = _PAUSE_SECONDS if is_gated else 0
        cuts = [
            time for start, end in self.filled if end - start > 2 * margin for time in (start + margin, end - margin)
        ]
        spans = np.rint(np.array([0, *cuts, self.seconds]) * self.rate).astype(int).reshape(-1, 2)
        lasting = spans[:, 1] > spans[:, 0]
        return spans[lasting] if lasting.any() else spans[:1]


def load_speech(sound: Sound | Audio, config: MfccConfig) -> ModelAudio:
    """`find_speech` on anything that a caller may pass, with a line for what was guessed."""
    opened = open_sound(sound, round(config.sample_frequency))
    audio = opened if isinstance(opened, Audio) else decode_if_short(opened)
    speech = find_speech(audio, config) if audio else find_long_speech(cast(Encoded, opened), config)
    if config.channel < 0 and speech.channels != (0,):
        log.info(
            "%s: the speech is on channel %s, counted from 0; to use another, save it as a mono file, or give "
            "--channel in the model's mfcc.conf",
            speech.name,
            " and ".join(map(str, speech.channels)),
        )
    if lacks_frequencies(speech.original_rate, config):
        log.warning(
            "%s: is sampled at %d Hz, so it lacks high frequencies that the model listens to; expect more errors, "
            "or use a model trained at that rate",
            speech.name,
            speech.original_rate,
        )
    return speech


def lacks_frequencies(rate: int, config: MfccConfig) -> bool:
    return rate / 2 < 0.9 * config.highest_frequency


def find_speech(audio: Audio, config: MfccConfig) -> ModelAudio:
    check_channel(audio, config)
    rate = round(config.sample_frequency)
    limits.check_size(audio.name, "bytes of resampled audio", int(4 * audio.seconds * rate), limits.OBJECT_BYTES)
    channels = (config.channel,) if config.channel >= 0 else speech_channels(audio)
    samples = audio.samples[:, channels[0]] if len(channels) == 1 else audio.samples[:, channels].sum(axis=1)
    runs = digital_silence(samples, audio.rate)
    start = runs[0][1] if runs and runs[0][0] == 0 else 0
    end = runs[-1][0] if runs and runs[-1][1] == len(samples) else len(samples)
    if runs and start < end:
        samples = _with_background(samples, runs, audio.rate)
    return ModelAudio(
        audio.name,
        resample(samples, audio.rate, rate),
        rate,
        audio.seconds,
        min(start, end) / audio.rate,
        end / audio.rate,
        channels,
        audio.rate,
        tuple((first / audio.rate, after / audio.rate) for first, after in runs),
    )


def decode_if_short(encoded: Encoded) -> Audio | None:
    blocks, size = [], 0
    for block in encoded.blocks():
        blocks.append(block)
        if (size := size + block[0].nbytes) > _LONG_BYTES:
            return None
    return gather(encoded.name, blocks)


def find_long_speech(encoded: Encoded, config: MfccConfig) -> ModelAudio:
    """`find_speech` that holds only its result: one pass over the file finds the channel, and another resamples it."""
    first, original_rate = next(encoded.blocks())
    check_channel(Audio(encoded.name, first, original_rate), config)
    rate, columns = round(config.sample_frequency), np.arange(first.shape[1])
    channels: tuple[int, ...] = (max(config.channel, 0),)
    if config.channel < 0 and len(columns) > 1:
        powers = [_channel_powers(samples[:, columns % samples.shape[1]], own) for samples, own in encoded.blocks()]
        channels = _with_speech(np.hstack(powers))
    counts: Counter[int] = Counter()

    def mixed(samples: Array, own_rate: int) -> Array:
        counts[own_rate] += len(samples)
        return samples[:, np.array(channels) % samples.shape[1]].sum(axis=1)

    def resampled() -> Iterator[Block]:
        for own_rate, alike in groupby(encoded.blocks(), lambda block: block[1]):
            for samples in resample_blocks((mixed(*block) for block in alike), own_rate, rate):
                yield samples[:, None], rate

    speech = find_speech(gather(encoded.name, resampled()), replace(config, channel=0))
    seconds = sum(count / own_rate for own_rate, count in counts.items())
    return replace(
        speech, seconds=seconds, end=min(speech.end, seconds), channels=channels, original_rate=original_rate
    )


def speech_channels(audio: Audio) -> tuple[int, ...]:
    """The first channel that has speech, and any other on which someone else speaks, as in a telephone call."""
    if audio.samples.shape[1] == 1 or audio.seconds < 4 * _BLOCK_SECONDS:
        return (0,)
    return _with_speech(_channel_powers(audio.samples, audio.rate))


def _channel_powers(samples: Array, rate: int) -> Array:
    return np.array([_power(_blocks(channel, rate)) for channel in samples.T])


def _with_speech(power: Array) -> tuple[int, ...]:
    """(channels, blocks). Speech rises and falls where hum and hiss do not, and is louder than what leaks from it."""
    quiet, loud = 10 * np.log10(1 + np.percentile(power, [10, 99], axis=1))
    lively = loud - quiet >= min(_FULL_RANGE_DB, (loud - quiet).max()) / 2
    first = int(np.flatnonzero(lively & (loud >= loud[lively].max() - _SAME_LOUDNESS_DB))[0])
    heard = [first]
    for channel in np.flatnonzero(lively & (loud >= loud[first] - _AUDIBLE_DB)).tolist():
        speaking = power[channel] > 10 ** (loud[channel] / 10) / 10
        alone = power[channel] > 30 * power[heard].max(axis=0)  # by 15 dB
        if (speaking & alone).sum() > speaking.sum() / 3:
            heard.append(channel)
    return tuple(sorted(heard))


def digital_silence(samples: Array, rate: int) -> list[tuple[int, int]]:
    """The first sample and the one after the last of each run that no microphone gives.

    Such a run is of one value, or within one step of zero, which is what dither and lossy codecs make of zeros."""
    least = max(round(_BLOCK_SECONDS * rate), 2)
    if len(samples) < least:
        return []
    exact = [(first, after + 1) for first, after in _runs(samples[1:] == samples[:-1], least - 1)]
    if max(samples.max(), -samples.min()) < 1000:  # in so quiet a recording, one step may be the room
        return exact
    faint = samples > -1.5
    faint &= samples < 1.5
    for first, after in exact:
        faint[first:after] = True
    near = _runs(faint, least)
    # Real sound passes through zero too, so a run that is exact but for its edges keeps its exact bounds.
    firsts = np.array([first for first, _ in exact], int)
    runs = []
    for first, after in near:
        inner = exact[slice(*np.searchsorted(firsts, [first, after]))]
        inexact = after - first - sum(end - start for start, end in inner)
        runs += [(first, after)] if inexact >= _DITHERED_SECONDS * rate else inner
    return runs


def _runs(mask: Array, least: int) -> list[tuple[int, int]]:
    """Of at least `least` samples. In chunks, since the many short runs of an hour would fill the memory."""
    runs: list[tuple[int, int]] = []
    for start in range(0, len(mask), _CHUNK_SAMPLES):
        chunk = mask[start : start + _CHUNK_SAMPLES + least]
        edges = start + np.flatnonzero(np.diff(chunk, prepend=False, append=False)).reshape(-1, 2)
        for first, after in edges[edges[:, 1] - edges[:, 0] >= least].tolist():
            runs.append((runs.pop()[0] if runs and first < runs[-1][1] else first, after))
    return runs


def _blocks(samples: Array, rate: int) -> Array:
    size = max(round(_BLOCK_SECONDS * rate), 2)
    return samples[: len(samples) // size * size].reshape(-1, size)


def _power(blocks: Array) -> Array:
    return np.concatenate(
        [part.var(axis=1, dtype=np.float64) for part in np.array_split(blocks, len(blocks) // 4096 + 1)]
    )


def _with_background(samples: Array, runs: list[tuple[int, int]], rate: int) -> Array:
    """Fill the runs with noise like the recording's own pauses, since no model has heard a pause without any."""
    blocks = _blocks(samples, rate)
    size = blocks.shape[1]
    real = np.ones(len(blocks), bool)
    for first, after in runs:
        real[first // size : -(-after // size)] = False
    if not real.any():
        return samples
    power = _power(blocks)
    by_power = np.flatnonzero(real)[np.argsort(power[real], kind="stable")]
    quietest = by_power[: int(_BACKGROUND_SHARE * len(by_power)) + 1]
    level = min(power[quietest].mean(), np.percentile(power[real], 95) / 10 ** (_BACKGROUND_DB / 10))
    pauses = blocks[quietest[:: len(quietest) // 1000 + 1]]
    spectrum = (np.abs(np.fft.rfft((pauses - pauses.mean(axis=1, keepdims=True)) * np.hanning(size))) ** 2).mean(axis=0)
    length = _NOISE_SECONDS * rate
    white = np.fft.rfft(np.random.default_rng(0).standard_normal(length))
    noise = np.fft.irfft(white * np.interp(np.fft.rfftfreq(length), np.fft.rfftfreq(size), np.sqrt(spectrum)), length)
    noise = (noise * np.sqrt(level / max(noise.var(), 1e-20)) + pauses.mean()).astype(np.float32)
    filled = samples.copy()
    for first, after in runs:
        filled[first:after] = np.resize(np.roll(noise, -first), after - first)
    return filled
