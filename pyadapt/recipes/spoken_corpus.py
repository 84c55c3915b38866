"""A user's corpus with its words, its marks and its cepstra, which are computed once and kept on disk."""

import hashlib
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import TypeVar

import numpy as np

from pyadapt.aligning.passage import Passage, cepstra_of, clock_from, with_speaker_means
from pyadapt.aligning.selection import spread
from pyadapt.data.audio import read_audio
from pyadapt.data.lexicon_dialects import LexiconFormat
from pyadapt.data.mfcc import MfccConfig
from pyadapt.data.speaker_names import SpeakerRule
from pyadapt.data.speech import load_speech
from pyadapt.data.user_corpus import UserCorpus, read_corpus
from pyadapt.data.utterances import Utterance
from pyadapt.model.features.cmvn import cmvn_stats
from pyadapt.recipes.corpus_marks import Marks, read_marks
from pyadapt.runtime import bundle
from pyadapt.runtime.console import log, progress
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.options import StepOptions, option

T = TypeVar("T")

GUESSES = "guesses.txt"

_HIGHEST_RATE = 16000
_MOST_TRAINING_SECONDS = 3 * 3600  # it is held in memory
_QUIET_FILES = 500  # a log shows progress through more than these


@dataclass(frozen=True, kw_only=True)
class CorpusOptions(StepOptions):
    lexicon: Path | None = option(None, "a word and its phones on each line; without one, letters are the units")
    marks: Path | None = option(None, "folder of time marks that people made for some files, named as the audio is")
    guesses: Path | None = option(
        None, f"a corrected copy of {GUESSES}, or any pronunciations to prefer to the lexicon's"
    )
    speakers: SpeakerRule = option(
        "auto",
        "a file's speaker is its top folder, its parent folder, its name's prefix, the file itself, or one for all",
    )
    tier: str | None = option(None, "the tier of TextGrids that holds the transcripts")
    verbatim: bool = option(False, "keep what looks like times, ids and sentence markers in transcript files")
    lexicon_format: LexiconFormat = option("auto", "'plain' takes every field after the word for a phone")

    def read(self, corpus: Path, audio_dir: Path) -> UserCorpus:
        return read_corpus(corpus, audio_dir, speakers=self.speakers, tier=self.tier, verbatim=self.verbatim)


@dataclass(frozen=True)
class SpokenUtterance:
    """An utterance that is ready to align."""

    utterance: Utterance
    words: list[str]
    end: float
    file: Path  # has the cepstra of its recording's utterances
    place: int  # among those
    sound: str  # a digest of its cepstra
    marks: Marks = field(default_factory=Marks)

    @property
    def speaker(self) -> str:
        return self.utterance.speaker

    @property
    def seconds(self) -> float:
        return self.end - self.utterance.start

    @property
    def is_marked(self) -> bool:
        return bool(self.marks.words or self.marks.phones)

    @property
    def marked_times(self) -> list[tuple[str, float, float]]:
        return [(mark.label, mark.start, mark.end) for mark in (*self.marks.words.values(), *self.marks.phones)]


class SpokenCorpus:
    """`failures` has the cause for each recording that is left out, or a part of which is."""

    def __init__(self, corpus: UserCorpus, words: dict[str, list[str]], mfcc: MfccConfig, cache: Path) -> None:
        self.mfcc, self.audio, self.entries = mfcc, corpus.audio, list[SpokenUtterance]()
        self.failures: dict[str, list[str]] = {}
        for failure in corpus.failures:
            self.failures.setdefault(failure.name, []).append(failure.cause)
        by_name: dict[str, list[Utterance]] = {}
        for utt in corpus.utterances:
            if words[utt.id]:
                by_name.setdefault(utt.name, []).append(utt)
            else:
                self.failures.setdefault(utt.name, []).append(f"the transcript '{utt.text}' has no words; add them")
        for name, own in announced(list(by_name.items()), "reading audio"):
            try:
                self.entries += self._entries(own, words, cache)
            except PyadaptError as error:
                self.failures.setdefault(name, []).append(str(error))
        if not self.entries:
            raise PyadaptError(f"no recording can be used: {next(iter(self.failures.values()))[0]}")
        for stale in set(cache.iterdir()) - {entry.file for entry in self.entries}:
            stale.unlink()
        hours, speakers = sum(each.seconds for each in self.entries) / 3600, {each.speaker for each in self.entries}
        length = f"{hours:.1f} hours" if hours >= 2 else f"{60 * hours:.1f} minutes"
        log.info("%d recordings of %d speakers, %s", len(by_name), len(speakers), length)

    def add_marks(self, path: Path, ignored: Collection[Path] = ()) -> None:
        words = {entry.utterance.id: entry.words for entry in self.entries}
        found = read_marks(path, [entry.utterance for entry in self.entries], words, ignored)
        for entry in self.entries:
            if marks := found.get(entry.utterance.id):
                entry.marks.words, entry.marks.phones = marks.words, marks.phones

    def passages(self, entries: Iterable[SpokenUtterance]) -> list[Passage]:
        """With no cepstral means yet."""
        load = lru_cache(1)(bundle.load)
        return [
            Passage(
                each.utterance.id,
                each.speaker,
                each.words,
                load(each.file)[each.place],
                clock_from(self.mfcc, each.utterance.start),
                each.utterance.start,
                each.end,
                word_marks=each.marks.words,
                phone_marks=each.marks.phones,
            )
            for each in entries
        ]

    def training_passages(self) -> list[Passage]:
        passages = self.passages(spread(self.entries, _MOST_TRAINING_SECONDS))
        return with_speaker_means(passages, np.sum([cmvn_stats(each.cepstra) for each in passages], axis=0))

    def by_speaker(self) -> dict[str, list[SpokenUtterance]]:
        groups: dict[str, list[SpokenUtterance]] = {}
        for entry in self.entries:
            groups.setdefault(entry.speaker, []).append(entry)
        return groups

    def _entries(self, utterances: list[Utterance], words: dict[str, list[str]], cache: Path) -> list[SpokenUtterance]:
        source, seconds = utterances[0].source, self.audio[utterances[0].name].seconds
        spans = [(utt.start, utt.end if utt.end >= 0 else seconds) for utt in utterances]
        file = cache / digest(source, _file_states(source), spans, self.mfcc)
        if file.exists():
            cepstra = bundle.load(file)
        else:
            speech = load_speech(
                Path(source) if not source.endswith("|") and Path(source).is_file() else read_audio(source), self.mfcc
            )
            if speech.is_silent:
                raise PyadaptError(f"{speech.name}: has no sound at all; record or copy it again")
            cepstra = [cepstra_of(speech, self.mfcc, *span) for span in spans]
            bundle.save(file, cepstra)
        return [
            SpokenUtterance(utt, words[utt.id], spans[place][1], file, place, digest(cepstra[place]))
            for place, utt in enumerate(utterances)
        ]


def aligner_mfcc(corpus: UserCorpus) -> MfccConfig:
    """A window shorter than the usual 25 ms blurs boundaries less."""
    rate = float(min(_HIGHEST_RATE, *(info.rate for info in corpus.audio.values())))
    return MfccConfig(
        rate, allow_downsample=True, allow_upsample=True, frame_length=16.0, snip_edges=False, use_energy=False
    )


def digest(*values: object) -> str:
    hashed = hashlib.sha256()
    for value in values:
        if isinstance(value, np.ndarray):
            value = value.tobytes()
        hashed.update(value if isinstance(value, bytes) else ascii(value).encode())
    return hashed.hexdigest()[:24]


def announced(items: Sequence[T], label: str) -> Iterator[T]:
    """A bar on a terminal. A log gets a line for each tenth of a long job."""
    for done, item in enumerate(progress(items, label)):
        if len(items) > _QUIET_FILES and done and done % (len(items) // 10) == 0:
            log.info("%s: %d of %d", label, done, len(items))
        yield item


def _file_states(source: str) -> list[tuple[int, int]]:
    """Of the file, or of any that a command names."""
    states = []
    for name in (source, source.rpartition(":")[0], *source.split()):
        with suppress(OSError, ValueError):
            if Path(name).is_file():
                status = Path(name).stat()
                states.append((status.st_size, status.st_mtime_ns))
    return states
