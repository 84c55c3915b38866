"""How often each pronunciation was spoken, after which other, and next to silence: the files of Kaldi's `get_prons`."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.text import parse_float, read_lines, split_fields, write_lines

Spoken = tuple[str, ...]  # a word, then its phones

PAUSE = "<eps>"  # the word of an optional silence
START: Spoken = ("<s>",)
END: Spoken = ("</s>",)


@dataclass
class PronunciationCounts:
    spoken: dict[Spoken, float] = field(default_factory=lambda: defaultdict(int))
    pairs: dict[tuple[Spoken, Spoken], float] = field(
        default_factory=lambda: defaultdict(int)
    )  # with or without a pause between
    # Times after silence, after speech, before silence and before speech.
    neighbours: dict[Spoken, list[float]] = field(default_factory=dict)

    def add(self, sentence: Sequence[Spoken]) -> None:
        """`sentence` has its pauses, as the word `PAUSE`."""
        for each in sentence:
            self.spoken[each] += 1
        marked = [START, *sentence, END]
        for pair in pairwise(each for each in marked if each[0] != PAUSE):
            self.pairs[pair] += 1
        for left, right in pairwise(marked):
            if right[0] != PAUSE:
                self.neighbours.setdefault(right, [0] * 4)[0 if left[0] == PAUSE else 1] += 1
            if left[0] != PAUSE:
                self.neighbours.setdefault(left, [0] * 4)[2 if right[0] == PAUSE else 3] += 1


def write_spoken_counts(path: Path, counts: dict[Spoken, float]) -> None:
    """The commonest first."""
    rows = sorted(counts.items(), key=lambda row: row[::-1], reverse=True)
    write_lines(path, (f"{count} {' '.join(spoken)}" for spoken, count in rows))


def write_counts(directory: Path, counts: PronunciationCounts) -> None:
    write_spoken_counts(directory / "pron_counts_nowb.txt", counts.spoken)
    write_lines(
        directory / "sil_counts_nowb.txt",
        (" ".join([*map(str, four), *spoken]) for spoken, four in sorted(counts.neighbours.items())),
    )
    write_lines(
        directory / "pron_bigram_counts_nowb.txt",
        ("\t".join([str(count), *map(" ".join, pair)]) for pair, count in sorted(counts.pairs.items())),
    )


def read_counts(spoken: Path, neighbours: Path | None = None, pairs: Path | None = None) -> PronunciationCounts:
    """Repeated lines add up, so the files of several runs may be joined."""
    counts = PronunciationCounts()
    for (count,), each in _counted_lines(spoken, 1, "pron_counts_nowb.txt"):
        counts.spoken[each] += count
    for four, each in _counted_lines(neighbours, 4, "sil_counts_nowb.txt") if neighbours else ():
        counts.neighbours[each] = [old + new for old, new in zip(counts.neighbours.get(each, [0] * 4), four)]
    for number, line in read_lines(pairs) if pairs else ():
        where, columns = f"{pairs}:{number}", [tuple(split_fields(column)) for column in line.split("\t")]
        if len(columns) != 3 or len(columns[0]) != 1 or not all(columns):
            raise PyadaptError(
                f"{where}: expected a count and two pronunciations, with tabs between; give pron_bigram_counts_nowb.txt"
            )
        counts.pairs[columns[1], columns[2]] += _count(columns[0][0], where)
    return counts


def _counted_lines(path: Path, columns: int, wanted: str) -> Iterator[tuple[list[float], Spoken]]:
    rows = [(f"{path}:{number}", split_fields(line)) for number, line in read_lines(path)]
    if not rows:
        raise PyadaptError(f"{path}: is empty; give the {wanted} of get-prons")
    for where, fields in rows:
        if len(fields) <= columns:
            raise PyadaptError(f"{where}: has too few fields; give the {wanted} of get-prons")
        yield [_count(each, where) for each in fields[:columns]], tuple(fields[columns:])


def _count(text: str, where: str) -> float:
    if (count := parse_float(text, where)) < 0:
        raise PyadaptError(f"{where}: the count {text} is negative; correct it")
    return count
