"""Find each utterance's marks in a label file, or in a folder of them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote

from pyadapt.data.labels.columns import read_audacity, read_ctm, read_timit, starts_with_times
from pyadapt.data.labels.lhotse_alignments import read_lhotse
from pyadapt.data.labels.marks import Mark, Unit
from pyadapt.data.labels.textgrid import read_textgrid
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.kaldi.recordings import read_segments, without_decoder
from pyadapt.runtime.console import log, some
from pyadapt.runtime.errors import PyadaptError

_TIMIT = {"word": ".wrd", "phone": ".phn"}
_MANIFESTS = (".jsonl", ".json")
_SUFFIXES = (".ctm", ".textgrid", ".txt", *_TIMIT.values(), *_MANIFESTS)


def read_labels(path: Path, data: DataDir, unit: Unit, tier: str | None = None) -> dict[str, list[Mark]]:
    """Marks in order of time, timed from the utterance's start. Utterances with none are left out."""
    owners = _Owners(data)
    labels: dict[str, list[Mark]] = {}
    sources: dict[str, Path] = {}
    strangers = []
    for file in label_files(path, unit):
        for name, key, marks in _read_file(file, owners, unit, tier):
            if key is None:
                strangers.append(name)
                continue
            for utt, own in owners.share_out(key, marks).items():
                if sources.setdefault(utt, file) != file or utt in labels:
                    raise PyadaptError(f"{sources[utt]} and {file} both have marks for '{utt}'; keep one set")
                labels[utt] = sorted(own, key=lambda mark: mark.start + mark.end)
    if not labels:
        found = f" (it names {some(strangers)})" if strangers else ""
        raise PyadaptError(
            f"{path}: has no marks for the utterances of {data.path}{found}; name them by utterance or recording id"
        )
    if strangers:
        log.warning("%s: %d ids are not in %s, and are skipped: %s", path, len(strangers), data.path, some(strangers))
    return labels


def label_files(path: Path, unit: Unit) -> list[Path]:
    if not path.is_dir():
        return [path]
    files = [
        file
        for file in sorted(path.rglob("*"))
        if file.is_file() and not any(part.startswith(".") for part in file.relative_to(path).parts)
    ]
    # Beside TIMIT's labels, a .txt file holds the sentence.
    timit = {file.with_suffix("") for file in files if _suffix(file) in _TIMIT.values()}
    files = [
        file
        for file in files
        if (_suffix(file) == _TIMIT[unit] if file.with_suffix("") in timit else _suffix(file) in _SUFFIXES)
    ]
    # Among other labels, a .txt file with no times is a transcript. Where all are so, the first one's error tells.
    return [file for file in files if _suffix(file) != ".txt" or starts_with_times(file)] or files


def _suffix(file: Path) -> str:
    name = file.name.lower().removesuffix(".gz")
    return ".ctm" if name == "ctm" or name.startswith("ctm.") else Path(name).suffix


def _read_file(
    file: Path, owners: "_Owners", unit: Unit, tier: str | None
) -> Iterator[tuple[str, str | None, list[Mark]]]:
    """Each name that the file uses, the utterance or recording that it stands for, and its marks."""
    suffix = _suffix(file)
    if suffix not in _SUFFIXES and file.exists():
        raise PyadaptError(
            f"{file}: its name does not say its format; end it in .ctm, .TextGrid, .txt (Audacity), .phn, .wrd "
            "or .jsonl.gz (Lhotse)"
        )
    if suffix not in (".textgrid", ".txt", *_TIMIT.values()):
        table = read_lhotse(file, unit, tier) if suffix in _MANIFESTS else read_ctm(file)
        yield from ((name, name if owners.knows(name) else None, marks) for name, marks in table.items())
    elif (key := owners.of_file(file)) is None and file.exists():
        yield file.name, None, []
    elif suffix == ".textgrid":
        yield file.name, key, _choose_tier(file, read_textgrid(file), unit, tier)
    else:
        yield file.name, key, read_audacity(file) if suffix == ".txt" else read_timit(file)


def _choose_tier(file: Path, tiers: Sequence[tuple[str, list[Mark]]], unit: Unit, wanted: str | None) -> list[Mark]:
    if wanted:
        chosen = [marks for name, marks in tiers if name == wanted]
    else:
        chosen = [marks for name, marks in tiers if name.lower().removesuffix("s").endswith(unit)]
        chosen = chosen or [marks for _, marks in tiers]
    if len(chosen) != 1:
        names = some(f"'{name}'" for name, _ in tiers) or "none"
        raise PyadaptError(f"{file}: has no single tier of {wanted or unit + 's'} (its tiers: {names}); give --tier")
    return chosen[0]


class _Owners:
    """The utterances and recordings that marks can belong to."""

    def __init__(self, data: DataDir) -> None:
        self._utterances = data.utt2spk
        self._segments: dict[str, list[tuple[str, float, float]]] = {}
        if data.has("segments"):
            for utt, segment in read_segments(data.path / "segments").items():
                self._segments.setdefault(segment.recording, []).append((utt, segment.start, segment.end or math.inf))
        self._by_name: dict[str, set[str]] = {}
        for key in (*self._utterances, *self._segments):
            self._by_name.setdefault(key.casefold(), set()).add(key)
        self._by_audio: dict[str, set[str]] = {}
        audio: Mapping[str, str] = data.table("wav.scp") if data.has("wav.scp") else {}
        for key in filter(self.knows, audio):
            for name in _names_of(Path(without_decoder(audio[key]))):
                self._by_audio.setdefault(name, set()).add(key)

    def knows(self, key: str) -> bool:
        return key in self._utterances or key in self._segments

    def of_file(self, file: Path) -> str | None:
        """A file is named after an id or an audio file, perhaps with its folders, as in FCJF0/SA1.PHN."""
        if file.suffix.lower() == ".gz":
            file = file.with_suffix("")
        for name in (file.stem, unquote(file.stem)):
            if self.knows(name):
                return name
        for index in (self._by_name, self._by_audio):
            for name in _names_of(file.absolute()):
                if len(keys := index.get(name, set())) == 1:
                    return min(keys)
        return None

    def share_out(self, key: str, marks: list[Mark]) -> dict[str, list[Mark]]:
        """A recording's marks go to the segments that hold their middles. The rest lie in audio that is not used."""
        if key in self._utterances:
            return {key: marks} if marks else {}
        shares = {
            utt: [
                replace(mark, start=mark.start - start, end=mark.end - start)
                for mark in marks
                if start <= (mark.start + mark.end) / 2 < end
            ]
            for utt, start, end in self._segments[key]
            if utt in self._utterances
        }
        return {utt: own for utt, own in shares.items() if own}


def _names_of(file: Path) -> list[str]:
    parts = [part.casefold() for part in (*file.parent.parts, file.stem)]
    return [joint.join(parts[-count:]) for count in (3, 2, 1) for joint in "-_"]
