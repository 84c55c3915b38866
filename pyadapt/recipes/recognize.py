"""The `recognize` command: find the recordings, adapt to their speakers, and give each one's words."""

import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import groupby
from pathlib import Path
from typing import Literal, NamedTuple

from pyadapt.adaptation.adapter import Adapter
from pyadapt.data.audio import read_audio
from pyadapt.data.audio_folder import audio_files
from pyadapt.data.user_corpus import read_corpus
from pyadapt.pretrained.recognition import KnownSpeaker, Recognition, Stretch, Word
from pyadapt.pretrained.word_lists import transcript_lang
from pyadapt.recipes.transcript_formats import Format, file_lines, suffix
from pyadapt.runtime.atomic import atomic_file
from pyadapt.runtime.console import log, progress, some
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.text import write_lines

Speakers = Literal["folder", "file", "one"]

_FILES_AT_ONCE = 200  # of one speaker; bounds the memory, and the wait for the first words


class AudioFile(NamedTuple):
    path: Path
    name: Path  # below the folder that was given, or the file's own name
    speaker: Path  # a folder, or the file itself


def find_recordings(sources: Sequence[Path], speakers: Speakers) -> list[AudioFile]:
    """In the order given. In a folder, each subfolder is a speaker."""
    found: dict[Path, AudioFile] = {}
    for source in sources:
        if not source.exists():
            raise PyadaptError(f"{source}: no such file or folder; check the path")
        paths = audio_files(source) if source.is_dir() else [source]
        if not paths:
            raise PyadaptError(f"{source}: has no audio files; check the path, or name the files themselves")
        for path in paths:
            name = path.relative_to(source) if source.is_dir() else Path(path.name)
            owner = source / name.parts[0] if source.is_dir() and speakers == "folder" else path
            found.setdefault(path, AudioFile(path, name, Path() if speakers == "one" else owner))
    return list(found.values())


def enrol(
    recognition: Recognition, adapter: Adapter, folder: Path, tier: str | None, verbatim: bool
) -> dict[str, KnownSpeaker]:
    """A voice for each subfolder by name or, under the empty name, one for a folder with a single speaker."""
    flat = folder.is_file() or any(path.parent == folder for path in audio_files(folder))
    speech: dict[str, dict[str, list[Stretch]]] = {}
    with tempfile.TemporaryDirectory() as rendered:
        corpus = read_corpus(folder, Path(rendered), speakers="one" if flat else "auto", tier=tier, verbatim=verbatim)
        for failure in corpus.failures:
            log.warning("--enrol leaves out %s: %s", failure.name, failure.cause)
        texts = {each.id: each.text or "" for each in corpus.utterances}
        lang, words = transcript_lang(recognition.model, texts, guess=True)
        read = lru_cache(1)(read_audio)  # the intervals of one TextGrid come together
        for utt in corpus.utterances:
            audio = read(utt.source)
            part = audio.between(utt.start, utt.end if utt.end >= 0 else audio.seconds)
            speech.setdefault(utt.speaker, {})[utt.id] = recognition.stretches(part)
    voices = {}
    for speaker, own in speech.items():
        name = speaker if len(speech) > 1 else ""
        voices[name] = recognition.enrol(adapter, own, {utt: words[utt] for utt in own}, lang)
        _report_enrolment(voices[name], folder / name)
    return voices


def _report_enrolment(voice: KnownSpeaker, folder: Path) -> None:
    assert voice.adaptation
    notes = voice.adaptation.fallbacks
    if not voice.adaptation.stages:
        raise PyadaptError(
            f"{folder}: gives no speech to adapt to ({'; '.join(notes) or 'no method gained'}); "
            "check that each transcript says what its recording does, or leave --enrol out"
        )
    if left_out := [note for note in notes if note.startswith(("would not align", "does not match"))]:
        log.warning("--enrol leaves out what %s", "; ".join(left_out))
    log.info("%s: adapted to %.0f frames by %s", folder, voice.adaptation.frames, voice.adaptation.method)


@dataclass
class Transcription:
    recognition: Recognition
    adapter: Adapter | None  # for the speakers that are not enrolled
    voices: dict[str, KnownSpeaker]
    failed: list[Path] = field(default_factory=list)

    def run(self, recordings: Sequence[AudioFile]) -> Iterator[tuple[AudioFile, list[Word]]]:
        """A file that cannot be read is reported and listed in `failed`, and the rest go on."""
        strangers = list(dict.fromkeys(each.speaker for each in recordings if self._voice(each) is None))
        if self.voices and strangers:
            log.warning("--enrol has subfolders for %s, and none for %s", some(self.voices), some(strangers))
        silent = []
        for recording, words in progress(self._all(recordings), "files", len(recordings)):
            silent += [] if words else [recording.path]
            yield recording, words
        if silent:
            log.info("no words in %s", some(silent))

    def _voice(self, recording: AudioFile) -> KnownSpeaker | None:
        names = ("", *(folder.name for folder in recording.path.absolute().parents))
        return next((self.voices[name] for name in names if name in self.voices), None)

    def _all(self, recordings: Sequence[AudioFile]) -> Iterator[tuple[AudioFile, list[Word]]]:
        for _, members in groupby(recordings, lambda each: (each.speaker, id(self._voice(each)))):
            own = list(members)
            for first in range(0, len(own), _FILES_AT_ONCE):
                yield from self._of_one_speaker(own[first : first + _FILES_AT_ONCE])

    def _of_one_speaker(self, recordings: list[AudioFile]) -> Iterator[tuple[AudioFile, list[Word]]]:
        recognition, voice, speech = self.recognition, self._voice(recordings[0]), {}
        for recording in recordings:
            try:
                speech[recording] = recognition.stretches(recording.path)
            except PyadaptError as error:
                log.warning("%s", error)
                self.failed.append(recording.path)
        stretches = [stretch for own in speech.values() for stretch in own]
        decoded = recognition.decode(stretches, voice or recognition.unadapted, None if voice else self.adapter)
        words = {each: recognition.words(each, path) for each, path in progress(decoded, "speech", len(stretches))}
        for recording, own in speech.items():
            yield recording, [word for stretch in own for word in words[stretch]]


def output_paths(recordings: Sequence[AudioFile], folder: Path, form: Format) -> dict[AudioFile, Path]:
    """`folder` mirrors the input. Recordings that differ only in their suffix keep it."""
    stems = Counter(each.name.with_suffix("") for each in recordings)
    paths = {}
    for each in recordings:
        stem = each.name.with_suffix("")
        paths[each] = path = folder / f"{stem if stems[stem] == 1 else each.name}{suffix(form)}"
        if path.exists() and path.parent.samefile(each.path.parent):
            raise PyadaptError(f"{path}: lies beside its audio, and may be your own; give another --out, or remove it")
    for path, count in Counter(paths.values()).most_common(1):
        if count > 1:
            raise PyadaptError(f"{path}: would hold the words of {count} recordings; give the folder above them all")
    return paths


def write_results(results: Iterable[tuple[AudioFile, list[Word]]], paths: dict[AudioFile, Path], form: Format) -> None:
    for recording, words in results:
        with atomic_file(paths[recording]) as temporary:
            write_lines(temporary, file_lines(form, str(recording.name), words))
