"""Where a data directory's utterances lie in its audio: `wav.scp` and `segments`."""

import re
import shlex
import sys
from dataclasses import dataclass
from pathlib import Path

from pyadapt.kaldi.data_dir import DataDir
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.text import parse_float, parse_int, read_table, split_fields

_OVERSHOOT_SECONDS = 0.5
_DECODER = "-m pyadapt to-wav"


@dataclass(frozen=True)
class Segment:
    recording: str
    start: float = 0.0
    end: float | None = None  # None runs to the end of the recording
    channel: int | None = None
    where: str = ""  # file and line, for messages

    def span(self, seconds: float) -> tuple[float, float]:
        """Start and end within a recording of this length."""
        if self.start > seconds or (self.end or 0) > seconds + _OVERSHOOT_SECONDS + 1e-6:
            raise PyadaptError(
                f"{self.where}: reaches {self.end or self.start:g} s, but recording '{self.recording}' lasts "
                f"{seconds:g} s; correct the times, or give -1 as the end"
            )
        return self.start, min(self.end or seconds, seconds)


@dataclass(frozen=True)
class Recording:
    source: str  # a path, or a command that ends in |
    segments: dict[str, Segment]  # by utterance


def with_decoder(path: str) -> str:
    """An entry of `wav.scp` through which Kaldi's programs, which know only 16-bit WAV, can read any audio file."""
    return f"{shlex.quote(sys.executable)} {_DECODER} {shlex.quote(path)} |"


def without_decoder(source: str) -> str:
    """The file of an entry that `with_decoder` made, since we read it ourselves. Any other entry is unchanged."""
    word = r"""(?:[\w@%+=:,./-]|'[^']*'|"'")+"""
    match = re.fullmatch(rf"{word} {_DECODER} ({word}) \|", source) if _DECODER in source else None
    return shlex.split(match[1])[0] if match else source


def read_segments(path: Path) -> dict[str, Segment]:
    table = read_table(path)
    segments = {}
    for utt, rest in table.items():
        where, fields = table.where(utt), split_fields(rest)
        if len(fields) not in (3, 4):
            raise PyadaptError(f"{where}: expected 'utterance recording start end', found '{utt} {rest}'; correct it")
        start, end = parse_float(fields[1], where), parse_float(fields[2], where)
        if start < 0 or (end <= start and end != -1):
            raise PyadaptError(f"{where}: runs from {start:g} to {end:g} s; give a start from 0 and a later end, or -1")
        channel = parse_int(fields[3], where) if len(fields) == 4 else None
        if channel is not None and channel < 0:
            raise PyadaptError(f"{where}: has channel {channel}; count channels from 0")
        segments[utt] = Segment(fields[0], start, None if end == -1 else end, channel, where)
    return segments


def read_recordings(data: DataDir) -> dict[str, Recording]:
    """The recordings that hold the utterances. Without `segments`, each utterance is a whole recording."""
    sources = data.table("wav.scp")
    if data.has("segments"):
        name, segments = "segments", read_segments(data.path / "segments")
    else:
        name, segments = "wav.scp", {utt: Segment(utt) for utt in sources}
    recordings: dict[str, Recording] = {}
    for utt in data.utterances_in(segments, name):
        segment = segments[utt]
        if segment.recording not in sources:
            raise PyadaptError(f"{segment.where}: recording '{segment.recording}' is not in {sources.path}; add it")
        if not sources[segment.recording]:
            raise PyadaptError(f"{sources.where(segment.recording)}: has an id only; add its file or command")
        source = without_decoder(sources[segment.recording])
        recordings.setdefault(segment.recording, Recording(source, {})).segments[utt] = segment
    return recordings
