"""Read a folder of audio, flat or with a subfolder for each speaker, and find each file's transcript."""

import os
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from pyadapt.data.audio import AUDIO_SUFFIXES
from pyadapt.data.speaker_names import SpeakerRule, speakers_of
from pyadapt.data.textgrid_transcripts import SpeakerTier, read_speaker_tiers
from pyadapt.data.transcript_lists import Listed, may_be_list, read_transcript_list
from pyadapt.data.transcripts import parse_transcript, spoken_text
from pyadapt.data.utterances import Failure, Utterance
from pyadapt.data.vocabulary import Vocabulary
from pyadapt.runtime.console import log, some
from pyadapt.runtime.errors import PyadaptError

# In order of preference: as in MFA, a .lab is what someone made of the .txt for aligning.
_TRANSCRIPTS = (
    ".lab",
    ".normalized.txt",
    ".original.txt",
    ".txt",
    ".trn",
    ".trans",
    ".transcript",
    ".text",
    ".srt",
    ".vtt",
    ".wrd",
)
_DOCUMENTS = (".doc", ".docx", ".odt", ".pdf", ".rtf", ".html", ".md", ".csv", ".tsv", ".json", ".xml", ".phn")
_TEXTGRID = ".textgrid"
_LOOKED_FOR = ".lab, .txt, .TextGrid, .trn, .srt, .vtt and the like, and in lists of transcripts"
_PLACEHOLDER = re.compile(r"(sp|spk|speaker|s|tier|channel|ch)?[ _-]?([0-9]|[a-z])|mary|john|interview(er|ee)")

_MESSAGES = {
    "times": "times, sample numbers, ids or names of speakers are left out of {}; --verbatim true keeps them",
    "differ": "transcripts of one recording differ, and these are used: {}; remove those that are out of date",
    "tiers": "these tiers are taken for notes, and not for speakers: {}; --tier chooses one",
    "listed": "transcripts are taken from the lists {}; a transcript beside its audio overrides them",
    "formats": "these are taken for copies of a file of the same name, and left out: {}; rename any that is not",
    "unknown": f"left out files that have a transcript, and are none of {' '.join(AUDIO_SUFFIXES)}: {{}}",
    "no audio": "these transcripts have no audio of the same name: {}",
}
_WARNINGS = ("differ", "formats", "unknown", "no audio")


@dataclass(frozen=True)
class FolderOptions:
    speakers: SpeakerRule = "auto"
    tier: str | None = None  # of TextGrids
    verbatim: bool = False


@dataclass(frozen=True)
class Folder:
    utterances: list[Utterance] = field(default_factory=list)
    untranscribed: list[tuple[Utterance, Failure]] = field(default_factory=list)  # no transcript was found
    failures: list[Failure] = field(default_factory=list)  # the transcript cannot be read
    empty: list[Failure] = field(default_factory=list)  # the transcript has no words


def read_audio_folder(folder: Path, options: FolderOptions) -> Folder:
    """`folder` may be one audio file."""
    files = _Files(folder.absolute() if folder.is_file() else folder.resolve(), options)
    result, found = Folder(), {}
    for name, audio in files.audio.items():
        try:
            found[name] = files.transcript(audio)
        except _NoWordsError as error:
            result.empty.append(Failure(name, str(error)))
        except PyadaptError as error:
            result.failures.append(Failure(name, str(error)))
    texts = {name: each.text if isinstance(each := found.get(name), Listed) else None for name in files.audio}
    speakers = speakers_of(texts, options.speakers, files.root.name)
    for name, transcript in found.items():
        speaker, audio = speakers[name], files.audio[name]
        whole = Utterance(name.replace("/", "-"), speaker, None, str(audio), name=name)
        if transcript is None:
            result.untranscribed.append((whole, Failure(name, files.absence(audio))))
        elif isinstance(transcript, Listed):
            speaker = transcript.speaker if transcript.speaker and options.speakers == "auto" else speaker
            result.utterances.append(replace(whole, text=transcript.text, speaker=speaker))
        else:
            result.utterances.extend(_in_tiers(whole, transcript, options.speakers == "auto" and speaker == whole.id))
    files.report()
    return result


def audio_files(folder: Path) -> list[Path]:
    return [path for files in _listings(folder) for path in files if path.suffix.lower() in AUDIO_SUFFIXES]


class _NoWordsError(PyadaptError):
    pass


def _in_tiers(whole: Utterance, tiers: list[SpeakerTier], speaker_unknown: bool) -> Iterator[Utterance]:
    count = 0
    for tier in tiers:
        speaker, several = whole.speaker, len(tiers) > 1
        if tier.speaker and (several or speaker_unknown) and not _PLACEHOLDER.fullmatch(tier.speaker.lower()):
            speaker = tier.speaker
        elif several:  # speaker A of one recording is not speaker A of the next
            speaker = f"{whole.id}_{tier.speaker}"
        for mark in tier.utterances:
            count += 1
            yield replace(
                whole,
                id=f"{whole.id}-{count:04d}",
                speaker=speaker,
                text=mark.label,
                recording=whole.id,
                start=max(mark.start, 0),
                end=mark.end,
                tier=(tier.speaker or "speaker") if several else "",
            )


class _Files:
    """The files below a folder, indexed by what they may be the transcript of."""

    def __init__(self, path: Path, options: FolderOptions) -> None:
        self.root, self._options = (path.parent if path.is_file() else path), options
        self._notes: dict[str, list[object]] = {kind: [] for kind in _MESSAGES}
        self._used: set[Path] = set()
        self._beside: dict[tuple[Path, str], list[Path]] = {}
        self._apart: dict[str, list[Path]] = {}  # in folders that have no audio, by name
        self._others: list[Path] = []
        self._whole_folder = path.is_dir()
        self.audio: dict[str, Path] = {}
        for files in _listings(path) if path.is_dir() else [next(_listings(self.root))]:
            sounds = [file for file in files if file.suffix.lower() in AUDIO_SUFFIXES] if path.is_dir() else [path]
            for file in sorted(sounds, key=lambda file: AUDIO_SUFFIXES.index(file.suffix.lower()) if sounds[1:] else 0):
                name = _composed(file.relative_to(self.root).with_suffix("").as_posix())
                if self.audio.setdefault(name, file) != file:
                    self._notes["formats"].append(file)
            for file in sorted(set(files).difference(sounds)):
                self._others.append(file)
                self._beside.setdefault((file.parent, _stem(file)), []).append(file)
                if not sounds and _kind(file):
                    self._apart.setdefault(_stem(file).casefold(), []).append(file)
        self.audio = dict(sorted(self.audio.items()))
        self._namesakes: dict[str, list[Path]] = {}
        for file in self.audio.values():
            self._namesakes.setdefault(_stem(file).casefold(), []).append(file)

    def transcript(self, audio: Path) -> Listed | list[SpeakerTier] | None:
        """The words of the whole file, or its speakers' utterances."""
        files = sorted(
            filter(_kind, self._candidates(audio)), key=lambda file: (*_TRANSCRIPTS, _TEXTGRID).index(_kind(file))
        )
        self._used.update(files)
        if not files:
            listed = self._lists.get(audio)
            return listed and replace(listed, text=self._spoken(spoken_text(listed.text), listed.where))
        grid = next((file for file in files if _kind(file) == _TEXTGRID), None)
        plain = [file for file in files if _kind(file) != _TEXTGRID]
        if grid and (not plain or self._options.tier):
            return self._from_textgrid(grid)
        texts = {file: parse_transcript(file, self._options.verbatim) for file in plain}
        # A .lab of timed labels often holds phones, so words with no times come first.
        best = min(plain, key=lambda file: (not texts[file].text, _kind(file) == ".lab" and texts[file].had_times))
        if grid and not texts[best].text:
            return self._from_textgrid(grid)
        text = self._spoken(texts[best].text, best)
        if texts[best].had_times:
            self._notes["times"].append(best)
        if any(
            _bare(texts[file].text) != _bare(text)
            for file in plain
            if file != best and _kind(file) not in (".wrd", ".original.txt")
        ):
            self._notes["differ"].append(best)
        return (self._dividing(grid, text, best) if grid else None) or Listed("", text, "", str(best))

    def _candidates(self, audio: Path) -> list[Path]:
        """Files of the same name beside it, or else in a tree of transcripts that mirrors the audio's."""
        stem = _stem(audio)
        beside = self._beside.get((audio.parent, stem), [])
        if any(map(_kind, beside)):
            return beside
        apart, alone = self._apart.get(stem.casefold(), []), len(self._namesakes[stem.casefold()]) == 1
        mirrored = [
            file for file in apart if audio.parent.name == file.parent.name or audio.parent == file.parent.parent
        ]
        return beside + (mirrored or (apart if alone else []))

    def _spoken(self, text: str, where: object) -> str:
        if not any(map(str.isalnum, text)):
            raise _NoWordsError(f"{where}: has no words; type them in, or remove the recording")
        return text

    def _from_textgrid(self, path: Path) -> Listed | list[SpeakerTier]:
        tiers, passed_over = read_speaker_tiers(path, self._options.tier)
        self._notes["tiers"] += [f"'{tier}' of {path}" for tier in passed_over]
        if not tiers:
            self._spoken("", path)
        if len(tiers) == 1 and tiers[0].of_words:
            return Listed("", " ".join(mark.label for mark in tiers[0].utterances), "", str(path))
        return tiers

    def _dividing(self, grid: Path, text: str, transcript: Path) -> list[SpeakerTier] | None:
        """The TextGrid's utterances, if it has several and they hold the transcript's words."""
        try:
            tiers, _ = read_speaker_tiers(grid)
        except PyadaptError:
            return None  # it may hold marks alone
        utterances = [mark for tier in tiers if len(tiers) > 1 or not tier.of_words for mark in tier.utterances]
        if len(utterances) < 2:
            return None
        if sorted(_bare(" ".join(mark.label for mark in utterances))) == sorted(_bare(text)):
            return tiers
        self._notes["differ"].append(transcript)
        return None

    @cached_property
    def _lists(self) -> dict[Path, Listed]:
        listed: dict[Path, Listed] = {}
        for file in filter(may_be_list, self._others):
            if _stem(file).casefold() in self._namesakes:
                continue
            try:
                rows = list(read_transcript_list(file))
            except PyadaptError as error:
                log.warning("%s", error)
                continue
            for row in rows:
                if audio := self._named(row.file, file.parent):
                    if file not in self._used:
                        self._used.add(file)
                        self._notes["listed"].append(file)
                    if (earlier := listed.setdefault(audio, row)).text != row.text:
                        self._notes["differ"].append(earlier.where)
        return listed

    def _named(self, name: str, folder: Path) -> Path | None:
        """The audio that a list in `folder` means: the only one of that name, or the one in the right folder."""
        path = Path(name.replace("\\", "/"))
        stem = _stem(path) if path.suffix.lower() in AUDIO_SUFFIXES else _composed(path.name)
        files = self._namesakes.get(stem.casefold(), [])
        if len(files) > 1:
            parent = path.parent.name
            files = [file for file in files if (file.parent.name == parent if parent else folder in file.parents)]
        return files[0] if len(files) == 1 else None

    def absence(self, audio: Path) -> str:
        unread = [file.name for file in self._candidates(audio)]
        advice = f"if {some(unread)} is one, save it as plain text" if unread else "write its words"
        return f"{audio}: has no transcript (looked for {_LOOKED_FOR}); {advice} in {audio.stem}.txt beside it"

    def report(self) -> None:
        folders = {file.parent for file in self.audio.values()}
        for (folder, stem), files in self._beside.items() if self._whole_folder else ():
            if self._used.isdisjoint(files) and any(map(_kind, files)):
                if others := [file for file in files if not _kind(file)]:
                    self._notes["unknown"] += [file for file in others if file.suffix.lower() not in _DOCUMENTS]
                elif folder in folders and self._used and not re.match(r"readme|licen[cs]e", stem, re.IGNORECASE):
                    self._notes["no audio"] += files
        for kind, names in self._notes.items():
            if names:
                (log.warning if kind in _WARNINGS else log.info)("%s", _MESSAGES[kind].format(some(names, 3)))


def _kind(path: Path) -> str:
    """The suffix, if it is a transcript's."""
    return next((suffix for suffix in (*_TRANSCRIPTS, _TEXTGRID) if path.name.lower().endswith(suffix)), "")


def _stem(path: Path) -> str:
    """The same for a.wav, a.txt and a.wav.txt."""
    stem = Path(path.name[: -len(_kind(path) or path.suffix) or None])
    return _composed(stem.stem if stem.suffix.lower() in AUDIO_SUFFIXES else stem.name)


def _bare(text: str) -> list[str]:
    return Vocabulary(None).words(text)


def _listings(folder: Path) -> Iterator[list[Path]]:
    """The files of each folder below, without hidden ones such as those that macOS adds to archives."""
    visited = set()
    for parent, folders, names in os.walk(folder, followlinks=True):
        real = Path(parent).resolve()
        seen_before = real in visited
        visited.add(real)
        folders[:] = [] if seen_before else sorted(name for name in folders if not name.startswith((".", "__MACOSX")))
        if not seen_before:
            yield [Path(parent, name) for name in sorted(names) if not name.startswith(".")]


def _composed(name: str) -> str:
    """macOS stores accents in file names apart from their letters."""
    return unicodedata.normalize("NFC", name)
