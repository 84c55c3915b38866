"""A stretch of speech with its words, and its alignment."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pyadapt.data.frame_clock import FrameClock
from pyadapt.data.labels.marks import Mark
from pyadapt.data.labels.textgrid import write_textgrid
from pyadapt.data.mfcc import MfccConfig, compute_mfcc
from pyadapt.data.speech import ModelAudio
from pyadapt.model.features.cmvn import cmvn_stats
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.errors import PyadaptError

# A longer passage is searched for its words and cut before it is aligned.
LONG_SECONDS = 30.0
# The weight, in frames, of others' cepstral mean in that of a speaker or passage.
_PRIOR_FRAMES = 200


@dataclass(frozen=True)
class Passage:
    """Times count from the start of the recording."""

    name: str
    speaker: str
    words: list[str]
    cepstra: Array  # (T, D)
    clock: FrameClock
    start: float
    end: float
    cmvn: Array | None = None  # (2, D + 1)
    word_marks: dict[int, Mark] = field(default_factory=dict)  # by place in `words`
    phone_marks: list[Mark] = field(default_factory=list)  # in order, with no pauses

    @property
    def seconds(self) -> float:
        return self.end - self.start

    @property
    def is_long(self) -> bool:
        return self.seconds > LONG_SECONDS

    @property
    def is_marked(self) -> bool:
        return bool(self.word_marks or self.phone_marks)

    def unmarked(self) -> "Passage":
        return replace(self, word_marks={}, phone_marks=[])


class Interval(NamedTuple):
    """A word or a phone, from `start` to `end` in seconds."""

    label: str
    start: float
    end: float


@dataclass(frozen=True)
class Alignment:
    """The words and phones of a transcript, in order and without the pauses.

    `score` is at most 1, and falls as the transcript fits the sound less. `problems` says what was left out."""

    words: list[Interval]
    phones: list[Interval]
    score: float
    seconds: float  # of the recording
    problems: tuple[str, ...] = ()

    def write_textgrid(self, path: str | os.PathLike[str]) -> None:
        """With the tiers `words` and `phones`."""
        tiers = {"words": self.words, "phones": self.phones}
        write_textgrid(Path(path), {name: [Mark(*each) for each in own] for name, own in tiers.items()}, self.seconds)


def cepstra_of(speech: ModelAudio, mfcc: MfccConfig, start: float, end: float) -> Array:
    cepstra = compute_mfcc(speech.samples[round(start * speech.rate) : round(end * speech.rate)], mfcc)
    if not np.isfinite(cepstra).all():
        raise PyadaptError(f"{speech.name}: is far too loud for features; scale its samples to -1 to 1")
    return cepstra[:0] if speech.is_silent else cepstra


def clock_from(mfcc: MfccConfig, start: float) -> FrameClock:
    clock = FrameClock.of(mfcc)
    return replace(clock, origin=start + clock.origin)


def whole_passage(speech: ModelAudio, mfcc: MfccConfig, words: list[str]) -> Passage:
    cepstra = cepstra_of(speech, mfcc, 0.0, speech.seconds)
    return Passage(speech.name, "", words, cepstra, clock_from(mfcc, 0.0), 0.0, speech.seconds)


def with_speaker_means(passages: Sequence[Passage], prior: Array | None = None) -> list[Passage]:
    """With their speakers' cepstral statistics. `prior` holds those of a whole corpus."""
    totals: dict[str, Array] = {}
    for passage in passages:
        totals[passage.speaker] = totals.get(passage.speaker, 0) + cmvn_stats(passage.cepstra)
    return [replace(each, cmvn=smoothed(totals[each.speaker], prior)) for each in passages]


def smoothed(stats: Array, prior: Array | None) -> Array:
    """The mean of a word or two says more about the word than about the voice, so it leans on `prior`. Loudness, in
    the first cepstrum, does not."""
    if prior is None or not stats[0, -1] or not prior[0, -1]:
        return stats
    borrowed = prior * _PRIOR_FRAMES / prior[0, -1]
    borrowed[:, 0] = stats[:, 0] * _PRIOR_FRAMES / stats[0, -1]
    return stats + borrowed
