"""The public API for forced alignment: the times of the words and phones of a recording."""

import os
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

from pyadapt.aligning.model import open_alignment_model
from pyadapt.aligning.passage import Alignment, Interval, whole_passage, with_speaker_means
from pyadapt.aligning.speaker import SpeakerAligner
from pyadapt.aligning.speller import Speller
from pyadapt.data.audio import Sound, is_sound
from pyadapt.data.g2p import Guesser
from pyadapt.data.lexicons import spell
from pyadapt.data.speech import load_speech
from pyadapt.data.vocabulary import Vocabulary, is_tag
from pyadapt.kaldi.dict_dir import Pronunciation
from pyadapt.runtime.console import log
from pyadapt.runtime.errors import PyadaptError

__all__ = ["Aligner", "Alignment", "Interval"]

FilePath = str | os.PathLike[str]


class Aligner:
    """Finds when each word and phone of a transcript is spoken, in a recording of any length.

    `model` is a folder from `pyadapt train`, a Kaldi model directory with `lang`, or a Montreal Forced Aligner zip with
    its dictionary as `lexicon`. `mfcc_config` is for a Kaldi directory that does not record how its features are made.

    Example::

        from pyadapt import Aligner

        aligner = Aligner("model")
        alignment = aligner.align("ann/one.wav", "Ten tokens.")
        for word, start, end in alignment.words:
            print(f"{start:.3f} {end:.3f} {word}")
        alignment.write_textgrid("one.TextGrid")
    """

    def __init__(
        self,
        model: FilePath,
        *,
        lexicon: FilePath | None = None,
        lang: FilePath | None = None,
        mfcc_config: FilePath | None = None,
    ) -> None:
        self._model, self._source = open_alignment_model(
            Path(model), *(Path(path) if path else None for path in (lang, lexicon, mfcc_config))
        )
        self._entries: dict[str, list[Pronunciation]] = {}
        for entry in self._source.lexicon:
            self._entries.setdefault(entry.word, []).append(entry)
        self._vocabulary = Vocabulary(self._entries)

    def align(self, audio: Sound, transcript: str) -> Alignment:
        """`audio` is a file, `(samples, rate)`, or samples at the model's rate. `transcript` is as people type it; a
        word that the lexicon lacks gets a guessed pronunciation."""
        return self.align_speaker([audio], [transcript])[0]

    def align_speaker(self, audio: Sequence[Sound], transcripts: Sequence[str]) -> list[Alignment]:
        """Several recordings of one speaker, which tell more about the voice together than each does alone."""
        if is_sound(audio) or isinstance(transcripts, str) or len(audio) != len(transcripts):
            raise PyadaptError("give a list of recordings, and a list with a transcript for each")
        passages, mfcc = [], self._model.mfcc
        for sound, text in zip(audio, transcripts):
            if not isinstance(text, str) or not (words := self._vocabulary.words(text)):
                raise PyadaptError(f"the transcript {text!r} has no words; give them as a string")
            passages.append(whole_passage(load_speech(sound, mfcc), mfcc, words))
        used = dict.fromkeys(word for passage in passages for word in passage.words)
        speller = Speller(self._model, [entry for word in used for entry in self._pronunciations(word)])
        alignments = SpeakerAligner(self._model, speller).align(with_speaker_means(passages, self._model.mean_prior))
        for passage, alignment in zip(passages, alignments):
            if not alignment.words:
                raise PyadaptError(f"{passage.name}: {'; '.join(alignment.problems)}; check the transcript")
        return alignments

    def _pronunciations(self, word: str) -> list[Pronunciation]:
        if word not in self._entries:
            phones = None if is_tag(word) else spell(word) if self._source.spells else self._guesser.guess(word)
            self._entries[word] = [self._model.sayable(Pronunciation(word, phones or ()))]
            log.info("'%s' is not in the lexicon, and is aligned as %s", word, " ".join(self._entries[word][0].phones))
        return self._entries[word]

    @cached_property
    def _guesser(self) -> Guesser:
        return Guesser(self._source.lexicon)
