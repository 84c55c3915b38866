"""Join data directories, and copy one under new ids."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from pyadapt.data.durations import utterance_seconds
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.kaldi.data_files import DataFiles, key_of
from pyadapt.runtime.console import log, some
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.text import parse_float, read_text, split_fields

# What a directory without one of these files means by its absence.
_IMPLIED: dict[str, Callable[[DataDir], Mapping[str, str]]] = {
    "utt2uniq": lambda data: {utt: utt for utt in data.utt2spk},
    "utt2group": lambda data: data.utt2spk,
    "segments": lambda data: {utt: f"{utt} 0 {round(length, 5)}" for utt, length in utterance_seconds(data).items()},
}


def combined(sources: Sequence[DataDir]) -> DataFiles:
    """The files that all of them have. Where two describe one id differently, the first counts."""
    parts = [DataFiles.read(source.path) for source in sources]
    _check_frame_shifts(sources)
    tables, timed, copied = {}, {}, {}
    names = dict.fromkeys(name for part in parts for name in (*part.tables, *part.timed, *part.copied))
    for name in names:
        if name in _IMPLIED:
            own = (part.tables.get(name) or _IMPLIED[name](source) for part, source in zip(parts, sources))
            tables[name] = _merged(name, list(own))
        elif all(name in part.tables for part in parts):
            tables[name] = _merged(name, [part.tables[name] for part in parts])
        elif all(name in part.timed for part in parts):
            timed[name] = sorted((line for part in parts for line in part.timed[name]), key=_comments_first)
        else:
            paths = [part.copied[name] for part in parts if name in part.copied]
            alike = len(paths) == len(parts) and len({path.read_bytes() for path in paths}) == 1
            if alike or name == "frame_shift":
                copied[name] = paths[0]
            else:
                log.warning(
                    "%s is left out, since it %s", name, "differs" if len(paths) == len(parts) else "is not in all"
                )
    return DataFiles(tables, timed, copied)


def _merged(name: str, tables: Sequence[Mapping[str, str]]) -> dict[str, str]:
    merged: dict[str, str] = {}
    conflicts = [key for table in tables for key, value in table.items() if merged.setdefault(key, value) != value]
    if conflicts:
        fix = "run compute_cmvn_stats.sh on the result" if name == "cmvn.scp" else "give each directory ids of its own"
        log.warning("the first %s counts for %s, on which the directories disagree; %s", name, some(conflicts), fix)
    return merged


def _comments_first(line: str) -> str:
    return "" if line.startswith(";;") else split_fields(line)[0]


def _check_frame_shifts(sources: Sequence[DataDir]) -> None:
    paths = [source.path / "frame_shift" for source in sources if source.has("frame_shift") and source.has("feats.scp")]
    by_shift = {parse_float(read_text(path).strip(), str(path)): path for path in paths}
    if len(by_shift) > 1:
        raise PyadaptError(
            f"{' and '.join(map(str, by_shift.values()))} differ; make the features with one frame shift"
        )


def renamed(files: DataFiles, utterance: Callable[[str], str], speaker: Callable[[str], str]) -> DataFiles:
    """Recordings keep their ids, unless they are the utterances. `utt2uniq` remembers the old ids."""
    utt2spk, segmented = files.tables["utt2spk"], "segments" in files.tables
    new_key = {"utterance": utterance, "speaker": speaker, "recording": str if segmented else utterance}
    tables = {**files.tables, "utt2spk": {utt: speaker(owner) for utt, owner in utt2spk.items()}}
    if any(utterance(utt) != utt for utt in utt2spk):
        tables.setdefault("utt2uniq", {utt: utt for utt in utt2spk})
    tables = {name: {new_key[key_of(name)](key): row for key, row in table.items()} for name, table in tables.items()}

    def timed_line(line: str) -> str:
        first = split_fields(line)[0]
        names_a_file = "reco2file_and_channel" in tables or (segmented and first in tables.get("wav.scp", ()))
        return utterance(first) + line[len(first) :] if first in utt2spk and not names_a_file else line

    return replace(
        files, tables=tables, timed={name: list(map(timed_line, rows)) for name, rows in files.timed.items()}
    )
