"""What is wrong with a data directory, and what only Kaldi's own tools would object to."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from pathlib import Path

from pyadapt.kaldi.data_dir import DataDir, read_transcripts
from pyadapt.kaldi.data_files import DataFiles, key_of
from pyadapt.kaldi.recordings import read_segments
from pyadapt.runtime.console import some
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.text import Table, parse_float, read_text, split_fields

_RESERVED_WORDS = frozenset({"<s>", "</s>", "#0"})
# Other utt2* and spk2* files are notes of the user's, and may have gaps.
_COMPLETE = ("utt2dur", "utt2num_frames", "utt2uniq", "utt2group", "spk2gender")
_FIX = "run fix_data_dir.sh"


def check_data(data: DataDir, tables: Mapping[str, Table]) -> None:
    for utt, words in read_transcripts(data.path / "text").items() if "text" in tables else ():
        if reserved := _RESERVED_WORDS.intersection(words):
            raise PyadaptError(f"{tables['text'].where(utt)}: has the reserved word {min(reserved)}; remove it")
    if "segments" in tables:
        read_segments(data.path / "segments")
    _check_coverage(data, tables)
    if data.has("spk2utt"):
        listed = data.table("spk2utt")
        for speaker in {**listed, **data.spk2utt}:
            if sorted(split_fields(listed.get(speaker, ""))) != data.spk2utt.get(speaker):
                raise PyadaptError(f"{listed.path}: disagrees with utt2spk about '{speaker}'; {_FIX}")
    for name, table in tables.items():
        for key, value in table.items():
            if not value and name != "text":
                raise PyadaptError(f"{table.where(key)}: has an id only; add its value")
            if name == "spk2gender" and value not in ("m", "f"):
                raise PyadaptError(f"{table.where(key)}: has the gender '{value}'; give m or f")
            if name in ("utt2dur", "reco2dur", "utt2num_frames") and parse_float(value, table.where(key)) < 0:
                raise PyadaptError(f"{table.where(key)}: has the negative length {value}; correct it")


def _check_coverage(data: DataDir, tables: Mapping[str, Table]) -> None:
    files = DataFiles(tables)
    for name, table in tables.items():
        if name.startswith(("utt2", "spk2")) and name not in _COMPLETE:
            continue
        kind = key_of(name)
        needed = dict.fromkeys(files.key(utt, kind) for utt in data.utt2spk)
        if missing := [key for key in needed if key not in table]:
            raise PyadaptError(f"{table.path}: has no line for {kind} {some(missing)}; add the lines, or {_FIX}")
        if extra := [key for key in table if key not in needed]:
            raise PyadaptError(f"{table.where(extra[0])}: utt2spk has no use for {kind} {some(extra)}; {_FIX}")


def kaldi_objections(data: DataDir, tables: Mapping[str, Table]) -> Iterator[str]:
    """Faults of form, which our steps read past."""
    if data.has("spk2utt"):
        tables = {**tables, "spk2utt": data.table("spk2utt")}
    else:
        yield f"{data.path / 'spk2utt'} is missing; {_FIX}"
    for table in tables.values():
        if pair := next(((first, second) for first, second in pairwise(table) if first > second), None):
            yield f"{table.where(pair[1])}: '{pair[1]}' sorts before '{pair[0]}'; {_FIX}"
        elif not _is_plain_utf8(table.path):
            yield f"{table.path} is not plain UTF-8 with LF after each line and none empty; {_FIX}"


def _is_plain_utf8(path: Path) -> bool:
    text = read_text(path)
    return text.encode() == path.read_bytes() and text.endswith("\n") and "\n\n" not in f"\n{text}"


def speaker_order_objection(utt2spk: Mapping[str, str]) -> str | None:
    for first, second in pairwise(sorted(utt2spk)):
        if utt2spk[first] > utt2spk[second]:
            return (
                f"utterance '{first}' sorts before '{second}', but its speaker '{utt2spk[first]}' sorts after "
                f"'{utt2spk[second]}'; start each utterance id with its speaker's id and a hyphen"
            )
    return None
