"""The folder that `align` writes: a TextGrid for each recording, alignment.tsv, and a record for the next run."""

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from pyadapt.aligning.passage import Alignment
from pyadapt.data.labels.marks import Mark
from pyadapt.data.labels.textgrid import write_textgrid
from pyadapt.recipes.spoken_corpus import SpokenUtterance, digest
from pyadapt.runtime.atomic import atomic_file
from pyadapt.runtime.console import log, some
from pyadapt.runtime.tsv import write_tsv

KEPT = ".pyadapt"  # what a rerun can use again
REPORT = "alignment.tsv"


@dataclass(frozen=True)
class FileRecord:
    inputs: str  # a digest of all that it was made from
    written: str  # a digest of the TextGrid; empty if there is none
    score: float
    words: int
    problems: list[str]


class OutputFolder:
    def __init__(self, folder: Path, sources: Sequence[Path]) -> None:
        """A person's TextGrid in one of the folders `sources` is never replaced."""
        self._folder, self._sources = folder, [source.resolve() for source in sources]
        self._record = folder / KEPT / "results.json"
        self._results: dict[str, FileRecord] = {}
        with suppress(OSError, ValueError, TypeError, AttributeError):  # without a record, all is done again
            self._results = {name: FileRecord(**each) for name, each in json.loads(self._record.read_bytes()).items()}

    def path(self, name: str) -> Path:
        return self._folder / f"{name}.TextGrid"

    def untouched(self) -> set[Path]:
        """The TextGrids that are as an earlier run wrote them."""
        return {self.path(name).resolve() for name in self._results if self._is_ours(name)}

    def is_current(self, name: str, inputs: str) -> bool:
        result = self._results.get(name)
        return result is not None and result.inputs == inputs and (not result.written or self.path(name).exists())

    def add(self, name: str, inputs: str, aligned: Sequence[tuple[SpokenUtterance, Alignment]], seconds: float) -> None:
        tiers: dict[str, list[Mark]] = {}
        for entry, alignment in sorted(aligned, key=lambda pair: (pair[0].utterance.tier, pair[0].utterance.start)):
            prefix = f"{entry.utterance.tier} - " if entry.utterance.tier else ""
            for unit, intervals in (("words", alignment.words), ("phones", alignment.phones)):
                tiers.setdefault(prefix + unit, []).extend(Mark(*each) for each in intervals)
        problems = [problem for _, alignment in aligned for problem in alignment.problems]
        path, written, words = self.path(name), "", sum(len(alignment.words) for _, alignment in aligned)
        if not words:
            self._withdraw(name)
        elif path.exists() and not self._is_ours(name) and any(map(path.resolve().is_relative_to, self._sources)):
            problems.append(f"{path} is left as it is, since it is one of the inputs")
        else:
            if path.exists() and not self._is_ours(name):
                log.warning("%s was changed by hand, and is kept as %s", path, path.replace(_free_name(path)).name)
            with atomic_file(path) as temporary:
                write_textgrid(temporary, tiers, seconds)
            written = digest(path.read_bytes())
        total = sum(len(entry.words) for entry, _ in aligned)
        score = sum(alignment.score * len(entry.words) for entry, alignment in aligned) / total
        self._results[name] = FileRecord(inputs, written, score, words, problems)

    def save(self) -> None:
        with atomic_file(self._record) as temporary:
            temporary.write_text(json.dumps({name: asdict(result) for name, result in self._results.items()}))

    def report(self, names: set[str], failures: Mapping[str, list[str]]) -> list[tuple[str, str]]:
        """Write the table for the recordings `names` and those that failed. Return each that has no alignment, with
        the cause."""
        for gone in self._results.keys() - names:
            self._withdraw(gone)
            del self._results[gone]
        nothing, rows = FileRecord("", "", 0.0, 0, []), []
        for name in names | failures.keys():
            result = self._results.get(name, nothing)
            problems = "; ".join([*failures.get(name, ()), *result.problems])
            rows.append((result.words > 0, result.score, name, result.words, problems))
        rows.sort()
        with atomic_file(self._folder / REPORT) as temporary:
            cells = ((name, f"{score:.3f}", "aligned" if ok else "failed", *rest) for ok, score, name, *rest in rows)
            write_tsv(temporary, ("file", "score", "status", "words", "problems"), cells)
        if partly := [name for ok, _, name, _, problems in rows if ok and problems]:
            log.warning("%s says what is amiss in %s", REPORT, some(partly))
        return [(name, problems) for ok, _, name, _, problems in rows if not ok]

    def _is_ours(self, name: str) -> bool:
        path, result = self.path(name), self._results.get(name)
        return result is not None and path.is_file() and digest(path.read_bytes()) == result.written

    def _withdraw(self, name: str) -> None:
        """An alignment of what the corpus no longer has would pass for a current one."""
        if self._is_ours(name):
            self.path(name).unlink()


def _free_name(path: Path) -> Path:
    names = (path.with_name(f"{path.name}.{number}.bak") for number in range(1, 10**6))
    return next(name for name in names if not name.exists())
