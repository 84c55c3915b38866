"""A corpus as a user has it: a folder of audio, a Kaldi data directory, or Lhotse's manifests."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from pyadapt.data.audio import AUDIO_SUFFIXES, AudioInfo, measure_audio
from pyadapt.data.audio_folder import FolderOptions, audio_files, read_audio_folder
from pyadapt.data.from_data_dir import read_utterances
from pyadapt.data.from_lhotse import LhotseReader, find_manifests, is_manifest
from pyadapt.data.speaker_names import SpeakerRule
from pyadapt.data.transcripts import spoken_text
from pyadapt.data.utterances import Failure, Utterance, with_kaldi_ids
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.kaldi.recordings import Segment
from pyadapt.runtime.console import progress, some
from pyadapt.runtime.errors import PyadaptError

__all__ = ["AudioInfo", "Failure", "UserCorpus", "corpus_manifests", "is_data_dir", "read_corpus"]


@dataclass(frozen=True)
class UserCorpus:
    utterances: list[Utterance]  # sorted, with ids that Kaldi accepts
    failures: list[Failure]
    audio: dict[str, AudioInfo]  # by the utterances' `name`


def read_corpus(
    path: Path,
    audio_dir: Path,
    *,
    need_text: bool = True,
    speakers: SpeakerRule = "auto",
    tier: str | None = None,
    verbatim: bool = False,
) -> UserCorpus:
    """A file that cannot be used becomes a failure; it is an error if all do.

    `audio_dir` receives the audio that exists only inside Lhotse."""
    if not path.exists():
        raise PyadaptError(f"{path}: no such file or directory; check the path")
    failures: list[Failure] = []
    if is_data_dir(path):
        utterances = _named_by_recording(read_utterances(DataDir(path), relocate=True))
    elif manifests := corpus_manifests(path):
        utterances = _named_by_recording(LhotseReader(audio_dir, audio_dir.resolve()).read(manifests))
    else:
        folder = read_audio_folder(path, FolderOptions(speakers, tier, verbatim))
        utterances, failures = folder.utterances, folder.failures + folder.empty
        if need_text:
            failures += [failure for _, failure in folder.untranscribed]
        else:
            utterances += [utt for utt, _ in folder.untranscribed]
    if need_text:
        for utt in utterances:
            if not utt.text:
                failures.append(Failure(utt.name, f"{path}: utterance '{utt.id}' has no words; add them, or remove it"))
        utterances = [utt for utt in utterances if utt.text]
    utterances, audio = _measured(utterances, failures)
    if not utterances and failures:
        raise PyadaptError(f"none of the {len(failures)} recordings in {path} can be used: {failures[0].cause}")
    if not utterances:
        raise PyadaptError(
            f"{path}: has no audio ({some(AUDIO_SUFFIXES)}), no utt2spk and no Lhotse manifests; check the path"
        )
    return UserCorpus(with_kaldi_ids(utterances), sorted(failures, key=lambda failure: failure.name), audio)


def is_data_dir(path: Path) -> bool:
    return any((path / name).exists() for name in ("utt2spk", "wav.scp", "feats.scp"))


def corpus_manifests(path: Path, part: str | None = None) -> list[Path]:
    """Beside audio, only files that hold Lhotse's entries count. Elsewhere a broken one must get its error."""
    if path.is_file():
        return [] if path.suffix.lower() in AUDIO_SUFFIXES else [path]
    manifests = find_manifests(path, part)
    return list(filter(is_manifest, manifests)) if manifests and audio_files(path) else manifests


def _named_by_recording(utterances: Sequence[Utterance]) -> list[Utterance]:
    """Tiers tell speakers apart where a recording has several."""
    speakers: dict[str, set[str]] = {}
    for utt in utterances:
        speakers.setdefault(utt.recording or utt.id, set()).add(utt.speaker)
    return [
        replace(
            utt,
            text=utt.text and spoken_text(utt.text),
            name=re.sub(r"[%/\\]|^\.", lambda match: f"%{ord(match[0]):02X}", utt.recording or utt.id),
            tier=utt.speaker if len(speakers[utt.recording or utt.id]) > 1 else "",
        )
        for utt in utterances
    ]


def _measured(utterances: Sequence[Utterance], failures: list[Failure]) -> tuple[list[Utterance], dict[str, AudioInfo]]:
    """The utterances that lie in readable audio. The others are added to `failures`."""
    by_name: dict[str, list[Utterance]] = {}
    for utt in utterances:
        by_name.setdefault(utt.name, []).append(utt)
    kept, infos = [], {}
    for name, own in progress(by_name.items(), "reading audio"):
        try:
            infos[name] = info = _measure(own[0].source)
        except PyadaptError as error:
            failures.append(Failure(name, str(error)))
            continue
        for utt in own:
            where = f"{utt.source}: the utterance '{(utt.text or utt.id)[:40]}'"
            try:
                _, end = Segment(name, utt.start, utt.end if utt.end >= 0 else None, where=where).span(info.seconds)
                kept.append(replace(utt, end=end) if utt.end >= 0 else utt)
            except PyadaptError as error:
                failures.append(Failure(name, str(error).removesuffix(", or give -1 as the end")))
    return kept, infos


def _measure(source: str) -> AudioInfo:
    info = measure_audio(source)
    if not info.seconds:
        raise PyadaptError(f"{source}: has no samples; record or copy it again")
    return info
