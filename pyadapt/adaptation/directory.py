"""Adaptation directories: a copy of the model, each speaker's parameters, the priors that they need, and a report."""

import shutil
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from pathlib import Path

from pyadapt.adaptation.adapter import ALIMDL, Adaptation, restore
from pyadapt.adaptation.aligned_data import make_setup
from pyadapt.adaptation.evidence import Adapted
from pyadapt.adaptation.method import Setup, Stage
from pyadapt.adaptation.priors import check_model, prior_path
from pyadapt.adaptation.registry import OUR_METHODS, method_class, method_names
from pyadapt.kaldi.model_dir import SYSTEM_FILES, System, copy_system, load_system
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.console import log, some
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.stored import Stored, read_stored, write_stored
from pyadapt.runtime.tsv import write_tsv
from pyadapt.runtime.workspace import check_finished

_VERSION = 1
_INDEX = "adaptation.npz"
_SHARD_BYTES = 2**23
_REPORT_COLUMNS = ("speaker", "frames", "method", "objective_before", "objective_after", "fallback")

CMVN_FILE = "cmvn.mat"  # only where `Recognizer.save` wrote the directory
ADAPTATION_FILES = (
    _INDEX,
    CMVN_FILE,
    "speakers.*.npz",
    "report.tsv",
    *SYSTEM_FILES,
    *(f"{name}.npz" for name in OUR_METHODS),
)


@dataclass(frozen=True)
class Entry:
    """A speaker whose parameters are on disk."""

    key: str
    shard: str
    adaptation: Adaptation  # whose stages keep only their names


@dataclass
class ShardWriter:
    """Writes one job's speakers, a few megabytes to a file."""

    directory: Path
    job: int
    fingerprint: str
    _entries: list[Entry] = field(default_factory=list)
    _arrays: dict[str, Array] = field(default_factory=dict)
    _keys: list[str] = field(default_factory=list)
    _bytes: int = 0
    _number: int = 1

    def add(self, key: str, adaptation: Adaptation) -> None:
        if self._bytes > _SHARD_BYTES:
            self._flush()
        for position, stage in enumerate(adaptation.stages):
            for name, array in stage.parameters.items():
                self._arrays[f"{len(self._keys)}/{position}/{name}"] = array
                self._bytes += array.nbytes
        self._keys.append(key)
        self._entries.append(Entry(key, self._shard, adaptation.without_parameters()))

    def finish(self) -> list[Entry]:
        if self._keys:
            self._flush()
        return self._entries

    @property
    def _shard(self) -> str:
        return f"speakers.{self.job}.{self._number}.npz"

    def _flush(self) -> None:
        settings = {"speakers": self._keys}
        write_stored(self.directory / self._shard, "speakers", _VERSION, self.fingerprint, settings, self._arrays)
        self._arrays, self._keys, self._bytes, self._number = {}, [], 0, self._number + 1


def check_apart(output: Path, *inputs: Path | None) -> None:
    """An adaptation directory replaces the model and the priors that it finds in its place."""
    if output.resolve() in [path.resolve() for path in inputs if path]:
        raise PyadaptError(f"{output}: is both an input and the output; name a new directory for the output")
    if not (output / _INDEX).exists() and not (output / ".unfinished").exists():
        for file in (*output.glob("final.mdl"), *(output / f"{name}.npz" for name in method_names())):
            if file.exists():
                raise PyadaptError(f"{output}: holds {file.name}, which would be lost; name a new directory")


def write_adaptation(
    directory: Path,
    entries: Sequence[Entry],
    system: System,
    silence_phones: Sequence[int],
    prior_dir: Path | None,
    per_utterance: bool = False,
) -> None:
    """Complete a directory whose shards are written."""
    speakers = {
        entry.key: {"file": entry.shard, "methods": [stage.method for stage in entry.adaptation.stages]}
        for entry in entries
    }
    settings = {"per_utterance": per_utterance, "silence_phones": list(silence_phones), "speakers": speakers}
    write_stored(directory / _INDEX, "adaptation", _VERSION, system.model.fingerprint, settings, {})
    copy_system(system.path, directory)
    for kind in map(method_class, {stage.method for entry in entries for stage in entry.adaptation.stages} - {ALIMDL}):
        if kind.applies_prior and kind.needs_prior and prior_dir:
            shutil.copyfile(prior_path(prior_dir, kind.needs_prior), prior_path(directory, kind.needs_prior))
    write_report(directory, {entry.key: entry.adaptation for entry in entries}, per_utterance)


def write_report(directory: Path, adaptations: Mapping[str, Adaptation], per_utterance: bool) -> None:
    rows = (
        (key, f"{own.frames:.0f}", own.method, f"{own.before:.4f}", f"{own.after:.4f}", "; ".join(own.fallbacks))
        for key, own in adaptations.items()
    )
    write_tsv(directory / "report.tsv", _REPORT_COLUMNS, rows)
    used = Counter(own.method for own in adaptations.values())
    unit = "utterances" if per_utterance else "speakers"
    log.info("%s by method: %s", unit, "; ".join(f"{method} ({count})" for method, count in used.most_common()))
    if plain := [key for key, own in adaptations.items() if not own.stages]:
        log.warning("%d %s keep the unadapted model, and report.tsv says why: %s", len(plain), unit, some(plain))


class AdaptationDir:
    def __init__(self, path: Path) -> None:
        check_finished(path)
        if not (path / _INDEX).is_file():
            raise PyadaptError(f"{path}: has no {_INDEX}; name the output of adapt.sh or decode_adapted.sh")
        self.path = path
        self._index = read_stored(path / _INDEX, "adaptation", _VERSION)
        try:
            settings = self._index.settings
            self.per_utterance = bool(settings["per_utterance"])
            self._silence_phones = [int(phone) for phone in settings["silence_phones"]]
            self._speakers = {
                key: (Path(entry["file"]).name, [str(name) for name in entry["methods"]])
                for key, entry in settings["speakers"].items()
            }
        except (KeyError, TypeError, ValueError, AttributeError):
            raise PyadaptError(f"{path / _INDEX}: is damaged; run adapt.sh again") from None
        self._shard = lru_cache(1)(self._read_shard)

    def __iter__(self) -> Iterator[str]:
        return iter(self._speakers)

    @cached_property
    def system(self) -> System:
        system = load_system(self.path)
        self.check_system(system)
        return system

    @cached_property
    def setup(self) -> Setup:
        return make_setup(self.system, self._silence_phones, self.path)

    def check_system(self, system: System) -> None:
        check_model(self._index, system.model.fingerprint, system.path)

    def key_of(self, utt: str, speaker: str) -> str:
        return utt if self.per_utterance else speaker

    def check_coverage(self, utt2spk: Iterable[tuple[str, str]], data: Path) -> None:
        unit = "utterances" if self.per_utterance else "speakers"
        wanted = dict.fromkeys(self.key_of(utt, speaker) for utt, speaker in utt2spk)
        missing = [key for key in wanted if key not in self._speakers]
        if len(missing) == len(wanted):
            raise PyadaptError(
                f"{self.path} and {data} disagree: the first is keyed by {unit} ({some(self._speakers, 2)}) and has "
                f"none of the second's ({some(missing, 2)}); adapt to the {unit} that are decoded"
            )
        if missing:
            log.warning("%s lacks %d %s, which stay unadapted: %s", self.path, len(missing), unit, some(missing))

    def adapted(self, key: str) -> Adapted:
        """The unadapted model, for a key that is not here."""
        shard, methods = self._speakers.get(key, ("", []))
        stages = [Stage(name, self._shard(shard).get((key, str(at)), {})) for at, name in enumerate(methods)]
        return restore(self.setup, stages)

    def _read_shard(self, name: str) -> dict[tuple[str, str], dict[str, Array]]:
        """Parameters by speaker and stage."""
        stored: Stored = read_stored(self.path / name, "speakers", _VERSION)
        check_model(stored, self._index.model, self.path)
        parameters: dict[tuple[str, str], dict[str, Array]] = {}
        try:
            for member, array in stored.arrays.items():
                speaker, stage, own_name = member.split("/", 2)
                parameters.setdefault((stored.settings["speakers"][int(speaker)], stage), {})[own_name] = array
        except (LookupError, TypeError, ValueError):
            raise PyadaptError(f"{stored.path}: is damaged; run adapt.sh again") from None
        return parameters
