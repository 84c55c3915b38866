"""All files of a data directory at once, to filter them and write them as Kaldi wants them."""

import shutil
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from pyadapt.kaldi.data_dir import invert
from pyadapt.runtime.text import Table, read_lines, read_table, split_fields, write_lines

Key = Literal["utterance", "speaker", "recording"]

_KEYED_BY: dict[Key, tuple[str, ...]] = {
    "utterance": ("utt2*", "text", "segments", "feats.scp", "vad.scp"),
    "speaker": ("spk2*", "cmvn.scp"),
    "recording": ("reco2*", "wav.scp"),
}
_TIMED = ("stm", "ctm", "*.ctm")  # several lines for each utterance or recording
_UNKEYED = ("frame_shift", "glm", "conf/*")
# Kaldi's scripts keep copies of the lists here, and notice only a change to feats.scp. Whatever changes a list must
# remove them; Kaldi makes them again.
KALDIS_SPLITS = tuple(f"split{'[0-9]' * digits}{by}/" for digits in range(1, 5) for by in ("", "utt"))
# Every file that `DataFiles` knows, as globs.
DATA_FILES = (*(pattern for patterns in _KEYED_BY.values() for pattern in patterns), *_TIMED, *_UNKEYED, *KALDIS_SPLITS)


def _matching(directory: Path, patterns: tuple[str, ...]) -> list[Path]:
    return [path for pattern in patterns for path in sorted(directory.glob(pattern)) if path.is_file()]


def key_of(name: str) -> Key:
    return next(key for key, patterns in _KEYED_BY.items() if any(map(Path(name).match, patterns)))


def read_tables(directory: Path, read: Callable[[Path], Table] = read_table) -> dict[str, Table]:
    """The keyed files by name. `spk2utt` is left out, since `utt2spk` decides it."""
    paths = [path for patterns in _KEYED_BY.values() for path in _matching(directory, patterns)]
    # Names such as utt2spk.bak or utt2spk~ are users' backups.
    return {path.name: read(path) for path in paths if path.name != "spk2utt" and _is_table_name(path.name)}


def _is_table_name(name: str) -> bool:
    return name.removesuffix(".scp").replace("-", "_").isidentifier()


@dataclass(frozen=True)
class DataFiles:
    tables: Mapping[str, Mapping[str, str]]  # by file name; utt2spk at least
    timed: Mapping[str, list[str]] = field(default_factory=dict)  # lines of CTM and STM files
    copied: Mapping[str, Path] = field(default_factory=dict)

    @classmethod
    def read(cls, directory: Path) -> "DataFiles":
        timed = {path.name: [line for _, line in read_lines(path)] for path in _matching(directory, _TIMED)}
        copied = {str(path.relative_to(directory)): path for path in _matching(directory, _UNKEYED)}
        return cls(read_tables(directory), timed, copied)

    def key(self, utterance: str, kind: Key) -> str:
        """The id under which files of this kind describe the utterance; empty if `segments` lacks it."""
        if kind == "speaker":
            return self.tables["utt2spk"][utterance]
        if kind == "recording" and "segments" in self.tables:
            return "".join(split_fields(self.tables["segments"].get(utterance, ""))[:1])
        return utterance

    def subset(self, utterances: Collection[str]) -> "DataFiles":
        kept = {kind: {self.key(utt, kind) for utt in utterances} for kind in _KEYED_BY}
        tables = {}
        for name, table in self.tables.items():
            keys = kept[key_of(name)]
            tables[name] = {key: value for key, value in table.items() if key in keys}
        files = {word for line in tables.get("reco2file_and_channel", {}).values() for word in split_fields(line)[:1]}
        starts = kept["utterance"] | kept["recording"] | files | {";;"}
        timed = {name: [row for row in rows if split_fields(row)[0] in starts] for name, rows in self.timed.items()}
        return DataFiles(tables, timed, self.copied)

    def write(self, directory: Path) -> None:
        for name, table in self.tables.items():
            write_table(directory / name, table)
        spk2utt = invert(dict(sorted(self.tables["utt2spk"].items())))
        write_table(directory / "spk2utt", {speaker: " ".join(utts) for speaker, utts in spk2utt.items()})
        for name, lines in self.timed.items():
            write_lines(directory / name, lines)
        for name, source in self.copied.items():
            (directory / name).parent.mkdir(exist_ok=True)
            shutil.copyfile(source, directory / name)


def write_table(path: Path, table: Mapping[str, object]) -> None:
    """`key value` lines in the order of their keys' bytes."""
    write_lines(path, (f"{key} {table[key]}".rstrip(" ") for key in sorted(table)))
