"""Utterances from any source, turned into the files of a data directory that Kaldi accepts."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache

from pyadapt.data.audio import measure_audio
from pyadapt.data.labels.columns import ctm_lines
from pyadapt.data.labels.marks import Mark
from pyadapt.kaldi.data_checks import speaker_order_objection
from pyadapt.kaldi.data_files import DataFiles
from pyadapt.runtime.console import log, some
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.text import split_fields


@dataclass(frozen=True)
class Utterance:
    id: str
    speaker: str
    text: str | None
    source: str  # as in wav.scp
    recording: str = ""  # empty where the utterance is all of `source`
    start: float = 0.0
    end: float = -1.0
    channel: int = 0  # of `source`; a data directory gets mono sources only
    gender: str = ""
    fields: dict[str, str] = field(default_factory=dict)  # each becomes utt2<name>
    marks: dict[str, list[Mark]] = field(default_factory=dict)  # each becomes <name>.ctm; times within the recording
    name: str = ""  # where results for its recording go: a relative path with no suffix, such as ann/one
    tier: str = ""  # its speaker's tier, in a TextGrid that has several


@dataclass(frozen=True)
class Failure:
    """A file that is left out."""

    name: str
    cause: str  # names the file and the fix


def as_id(name: str) -> str:
    """One field of UTF-8 text. Bytes of a file name in another code page are spelled in hexadecimal."""
    return "_".join(name.encode(errors="surrogateescape").decode(errors="backslashreplace").split())


def data_files(utterances: Sequence[Utterance]) -> DataFiles:
    utterances = with_kaldi_ids(_alike_in_text(utterances))
    segmented = any(utt.recording for utt in utterances)
    tables: dict[str, dict[str, str]] = {"wav.scp": {}}
    timed: dict[str, list[str]] = {}
    for utt in utterances:
        recording = as_id(utt.recording or utt.id)
        if re.search(r"[\n\r\ud800-\udfff]", utt.source):
            raise PyadaptError(
                f"{utt.source!a}: has a line break or is not UTF-8, so wav.scp cannot hold it; rename it"
            )
        if tables["wav.scp"].setdefault(recording, utt.source) != utt.source:
            raise PyadaptError(
                f"{utt.source} and {tables['wav.scp'][recording]} share the id '{recording}'; rename one"
            )
        values = {f"utt2{name}": " ".join(value.split()) for name, value in utt.fields.items() if value.strip()}
        values["utt2spk"] = utt.speaker
        if utt.text is not None:
            values["text"] = " ".join(utt.text.split())
        if segmented:
            values["segments"] = f"{recording} {round(utt.start, 5)} {round(utt.end, 5) if utt.end >= 0 else -1}"
        for name, value in values.items():
            tables.setdefault(name, {})[utt.id] = value
        for name, marks in utt.marks.items():
            timed.setdefault(f"{name}.ctm", []).extend(ctm_lines(recording, marks))
    genders = {(utt.speaker, utt.gender[:1].lower()) for utt in utterances}
    if all(gender in ("m", "f") for _, gender in genders) and len(dict(genders)) == len(genders):
        tables["spk2gender"] = dict(genders)
    return with_segment_ends(DataFiles(tables, timed))


def with_segment_ends(files: DataFiles) -> DataFiles:
    """Kaldi's programs take -1 for the end of the recording, but the validator that its scripts run does not."""
    sources, segments = files.tables.get("wav.scp", {}), dict(files.tables.get("segments", {}))
    seconds = cache(lambda recording: measure_audio(sources[recording]).seconds)
    for utt, line in segments.items():
        fields = split_fields(line)
        if len(fields) > 2 and re.fullmatch(r"-1(\.0*)?", fields[2]) and fields[0] in sources:
            with suppress(PyadaptError):  # make_mfcc.sh names unreadable audio, and skips it
                segments[utt] = " ".join([*fields[:2], str(round(seconds(fields[0]), 5)), *fields[3:]])
    return replace(files, tables={**files.tables, "segments": segments}) if segments else files


def _alike_in_text(utterances: Sequence[Utterance]) -> Sequence[Utterance]:
    """A data directory has transcripts for all utterances or for none, and an empty one would mean silence."""
    lacking = [utt.id for utt in utterances if utt.text is None]
    if len(lacking) in (0, len(utterances)):
        return utterances
    log.warning("left out %d utterances with no transcript: %s", len(lacking), some(lacking))
    return [utt for utt in utterances if utt.text is not None]


def with_kaldi_ids(utterances: Sequence[Utterance]) -> list[Utterance]:
    """Sorted, with ids that sort as their speakers do."""
    named = [replace(utt, id=as_id(utt.id), speaker=as_id(utt.speaker)) for utt in utterances]
    if speaker_order_objection({utt.id: utt.speaker for utt in named}):
        log.info("each utterance id now starts with its speaker, since Kaldi needs the two to sort alike")
        speakers = [re.sub(r"[\x00-\x2d]", "_", utt.speaker) for utt in named]  # nothing may sort before the hyphen
        named = [replace(utt, id=f"{speaker}-{utt.id}", speaker=speaker) for utt, speaker in zip(named, speakers)]
    by_id: dict[str, Utterance] = {}
    original_speakers: dict[str, str] = {}
    for old, new in zip(utterances, named):
        if by_id.setdefault(new.id, new) is not new:
            raise PyadaptError(
                f"'{new.id}' is the id of two utterances, in {by_id[new.id].source} and {new.source}; rename one"
            )
        if (other := original_speakers.setdefault(new.speaker, old.speaker)) != old.speaker:
            raise PyadaptError(f"speakers '{other}' and '{old.speaker}' would both be '{new.speaker}'; rename one")
    return [by_id[name] for name in sorted(by_id)]
