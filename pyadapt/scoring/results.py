"""A scored decode, utterance by utterance: the tables under `scoring/` that comparisons and reports read."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from pyadapt.runtime.console import some
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.text import parse_int, split_fields
from pyadapt.runtime.tsv import read_tsv, write_tsv
from pyadapt.runtime.workspace import check_finished
from pyadapt.scoring.bootstrap import ConfidenceInterval, paired_interval, wer_interval
from pyadapt.scoring.wer import Errors, sum_errors

PER_UTTERANCE = Path("scoring/per_utt.tsv")
_LABELS = ("utterance", "speaker", "group", "condition")
_COUNTS = ("words", "insertions", "deletions", "substitutions")
_COLUMNS = (*_LABELS, *_COUNTS, "reference", "hypothesis")


@dataclass(frozen=True)
class Result:
    utterance: str
    speaker: str
    group: str  # the unit that bootstraps resample
    condition: str  # from utt2env, or empty
    errors: Errors
    reference: list[str]
    hypothesis: list[str]


class Results(dict[str, Result]):
    """By utterance."""

    @classmethod
    def of(cls, results: Iterable[Result]) -> "Results":
        return cls((result.utterance, result) for result in results)

    @property
    def errors(self) -> Errors:
        return sum_errors(result.errors for result in self.values())

    def only(self, utterances: Iterable[str]) -> "Results":
        return Results.of(self[utterance] for utterance in utterances if utterance in self)

    def split(self, label: Callable[[Result], str]) -> dict[str, "Results"]:
        parts: dict[str, Results] = {}
        for result in self.values():
            parts.setdefault(label(result), Results())[result.utterance] = result
        return parts

    def interval(self) -> ConfidenceInterval:
        return wer_interval(self._totals(self), *self._words_and_groups())

    def change_from(self, baseline: "Results") -> ConfidenceInterval:
        """`baseline` must have all of these utterances."""
        return paired_interval(self._totals(baseline), self._totals(self), *self._words_and_groups())

    def mismatch(self, other: "Results") -> str:
        """Why the two cannot be paired, or nothing if they can."""
        if strays := sorted(self.keys() ^ other.keys()):
            return f"only one of them has {some(strays, 3)}"
        differing = [utterance for utterance, result in self.items() if result.reference != other[utterance].reference]
        return f"their transcripts differ for {some(differing, 3)}" if differing else ""

    def _totals(self, source: "Results") -> list[int]:
        return [source[utterance].errors.total for utterance in self]

    def _words_and_groups(self) -> tuple[list[int], list[str]]:
        return [result.errors.words for result in self.values()], [result.group for result in self.values()]


def write_results(directory: Path, results: Results) -> None:
    def counts(errors: Errors) -> list[int]:
        return [getattr(errors, name) for name in _COUNTS]

    path = directory / PER_UTTERANCE
    path.parent.mkdir(exist_ok=True)
    rows = (
        [
            *(getattr(each, name) for name in _LABELS),
            *counts(each.errors),
            *map(" ".join, (each.reference, each.hypothesis)),
        ]
        for each in results.values()
    )
    write_tsv(path, _COLUMNS, rows)
    speakers = {name: part.errors for name, part in sorted(results.split(lambda result: result.speaker).items())}
    rows = ([name, errors.utterances, *counts(errors), f"{errors.wer:.2f}"] for name, errors in speakers.items())
    write_tsv(path.with_name("per_spk.tsv"), ("speaker", "utterances", *_COUNTS, "wer"), rows)


def read_results(*directories: Path) -> Results:
    """Several directories are pooled, as the folds of one experiment."""
    results = Results()
    for directory in directories:
        check_finished(directory)
        path = directory / PER_UTTERANCE
        if not path.is_file():
            raise PyadaptError(f"{directory}: has no {PER_UTTERANCE}; check the path, or run pyadapt score on it")
        rows = read_tsv(path, _COLUMNS)
        if not rows:
            raise PyadaptError(f"{path}: lists no utterances; run pyadapt score again")
        for row in rows:
            utterance, speaker, group, condition = (row[name] for name in _LABELS)
            if utterance in results:
                raise PyadaptError(f"{path}: '{utterance}' is scored twice; pool only decodes of different utterances")
            words, inserted, deleted, swapped = (parse_int(row[name], f"{path}: '{utterance}'") for name in _COUNTS)
            errors = Errors(words, inserted, deleted, swapped, 1, int(inserted + deleted + swapped > 0))
            transcripts = split_fields(row["reference"]), split_fields(row["hypothesis"])
            results[utterance] = Result(utterance, speaker, group, condition, errors, *transcripts)
    return results
