"""A corpus of word strings that eSpeak NG speaks in many voices, with the exact time of every word and phone."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, groupby
from pathlib import Path

import numpy as np

from pyadapt.data.audio import resample, write_audio
from pyadapt.data.corpora.espeak import Espeak, open_espeak
from pyadapt.data.labels.marks import Mark
from pyadapt.data.lexicons import Entry
from pyadapt.data.simulation.environments import seeded
from pyadapt.data.simulation.noise import add_noise, coloured_noise, equalise, warp
from pyadapt.data.utterances import Utterance
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.console import tick
from pyadapt.runtime.errors import PyadaptError

SAMPLE_RATE = 16000
# eSpeak NG's variants that sound like people, in an order that mixes their kinds.
_VARIANTS = (
    "m1", "f1", "klatt", "Andy", "f2", "m2", "Annie", "david", "f3", "m3", "klatt2", "belinda", "m4", "f4", "edward",
    "linda", "m5", "f5", "john", "steph", "m6", "klatt3", "aunty", "m7", "Alicia", "paul", "grandma", "m8", "Andrea",
    "max", "shelby", "grandpa", "anika", "robert", "Gene", "Michael", "travis", "steph2", "benjamin", "Denis",
)  # fmt: skip
_WORDS_PER_UTTERANCE = (3, 7)
_PAUSE_CHANCE = 0.15
_MARGIN_SECONDS = (0.15, 0.4)
_LEVEL = 2000.0  # root mean square, on the 16-bit scale
_STRESS_MARKS = str.maketrans("", "", "ˈˌ")


@dataclass(frozen=True)
class Voice:
    speaker: str
    variant: str
    words_per_minute: int
    pitch: int
    warp: float  # of all frequencies, as from a longer or shorter vocal tract
    gains_db: Array  # of the microphone
    snr_db: float


def draw_voices(count: int, seed: int) -> list[Voice]:
    voices = []
    for number in range(count):
        speaker = f"voice{number + 1:04}"
        rng = seeded(seed, speaker)
        speed, pitch = int(rng.integers(140, 200)), int(rng.integers(30, 70))
        factor, snr_db = int(rng.integers(82, 119)) / 100, float(rng.uniform(8, 25))
        voices.append(
            Voice(speaker, _VARIANTS[number % len(_VARIANTS)], speed, pitch, factor, rng.normal(0, 5, 9), snr_db)
        )
    return voices


@dataclass(frozen=True)
class Script:
    language: str
    words: list[str]
    utterances: int  # for each voice
    seed: int


def speak_corpus(voices: Sequence[Voice], script: Script, folder: Path) -> tuple[list[Utterance], list[Entry]]:
    """Write audio into `folder`, and return the utterances, whose sources are file names, with every pronunciation.

    The library keeps state between utterances, so equal output needs one new process for the whole corpus."""
    utterances, lexicon = [], set()
    with open_espeak() as espeak:
        for voice in voices:
            rng = seeded(script.seed, f"{voice.speaker} speaks")
            espeak.choose_voice(script.language, voice.variant, voice.words_per_minute, voice.pitch)
            noise = coloured_noise(2**16, rng)
            for number in range(1, script.utterances + 1):
                words = rng.choice(script.words, rng.integers(*_WORDS_PER_UTTERANCE, endpoint=True)).tolist()
                speech, phones = _speak(espeak, words, rng.random(len(words)) < _PAUSE_CHANCE)
                samples, lead = _record(resample(speech, espeak.rate, SAMPLE_RATE), voice, noise, rng)
                name = f"{voice.speaker}-{number:04}"
                write_audio(folder / f"{name}.wav", samples, SAMPLE_RATE)
                marks = _marks(words, phones, lead, voice.warp)
                utterances.append(Utterance(name, voice.speaker, " ".join(words), f"{name}.wav", marks=marks))
                lexicon |= {(word, tuple(phone.label for phone in spoken)) for word, spoken in zip(words, phones)}
            tick()
    return utterances, sorted(lexicon)


def _speak(espeak: Espeak, words: list[str], pause_after: Array) -> tuple[Array, list[list[Mark]]]:
    """The samples, and the phones of each word."""
    texts = [word + (", " if pause else " ") for word, pause in zip(words, pause_after)]
    ends = list(accumulate(map(len, texts)))
    samples, starts = espeak.speak("".join(texts))
    stops = [start.sample for start in starts[1:]] + [len(samples)]
    spoken = [
        (bisect_right(ends, start.character), Mark(phone, start.sample / espeak.rate, stop / espeak.rate))
        for start, stop in zip(starts, stops)
        # Brackets name a change of language.
        if (phone := start.phone.translate(_STRESS_MARKS)) and not phone.startswith("(") and stop > start.sample
    ]
    by_word = {index: [mark for _, mark in marks] for index, marks in groupby(spoken, lambda pair: pair[0])}
    if silent := [word for index, word in enumerate(words) if index not in by_word]:
        if pause_after.all():
            raise PyadaptError(f"eSpeak NG makes no sound for '{silent[0]}'; remove it from the words")
        return _speak(espeak, words, np.ones(len(words), bool))  # it ran two short words together
    return samples.astype(np.float32), [by_word[index] for index in range(len(words))]


def _record(speech: Array, voice: Voice, noise: Array, rng: np.random.Generator) -> tuple[Array, float]:
    """The voice in its room, and the seconds before it starts."""
    before, after = (rng.uniform(*_MARGIN_SECONDS, 2) * SAMPLE_RATE).astype(int)
    padded = np.pad(equalise(warp(speech, voice.warp), voice.gains_db), (before, after))
    noisy = add_noise(padded, noise, int(rng.integers(len(noise))), voice.snr_db)
    return noisy * (_LEVEL / noisy.std()), before / SAMPLE_RATE


def _marks(words: list[str], phones: list[list[Mark]], lead: float, factor: float) -> dict[str, list[Mark]]:
    moved = [
        [replace(mark, start=lead + mark.start / factor, end=lead + mark.end / factor) for mark in spoken]
        for spoken in phones
    ]
    return {
        "words": [Mark(word, spoken[0].start, spoken[-1].end) for word, spoken in zip(words, moved)],
        "phones": [mark for spoken in moved for mark in spoken],
    }
