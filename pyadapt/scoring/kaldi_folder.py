"""The files of `scoring_kaldi/`, in the forms that Kaldi's `score_kaldi.sh` writes and its other scripts read."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import numpy as np

from pyadapt.runtime.text import write_lines
from pyadapt.scoring.results import Results
from pyadapt.scoring.wer import Errors

KALDI_SCORE_FILES = (
    "wer_*",
    *(f"scoring_kaldi/{name}" for name in ("best_wer", "test_filt.txt", "penalty_*/*.txt", "wer_details/*")),
)

_SCLITE_REPORTS = "score_*/*.sys"
_SHOWN_GAP = "***"
_OPERATIONS = {"C": "correct", "S": "substitution", "I": "insertion", "D": "deletion"}
_COMPUTE_WER = re.compile(r"(.*?):?(%WER\s+(\d+(?:\.\d+)?)\s.*)")
_SCLITE = re.compile(r"(.*?):?\s*\|\s*(?:Sum/Avg|Mean)\s*(\|(?:\s*[\d.]+){2}\s*\|\s*(?:[\d.]+\s+){4}([\d.]+)\s.*)")


def best_wer(lines: Iterable[str]) -> str | None:
    """Of lines of `compute-wer` or sclite, each perhaps after its file's name and a colon, the first with the lowest
    WER, as `%WER ... <file>`."""
    found = []
    for line in lines:
        if match := _COMPUTE_WER.match(line):
            found.append((float(match[3]), f"{match[2]} {match[1]}"))
        elif match := _SCLITE.match(line):
            found.append((float(match[3]), f"%WER {match[3]} {match[2].replace('|', ' | ')} {match[1]}"))
    return " ".join(min(found, key=lambda each: each[0])[1].split()) if found else None


def best_wer_under(directory: Path) -> str | None:
    """Of a decode directory, whether `compute-wer` or sclite scored it."""
    files = sorted(filter(Path.is_file, (*directory.glob("wer_*"), *directory.glob(_SCLITE_REPORTS))))
    lines = ((path, line) for path in files for line in path.read_text("utf-8", "replace").splitlines())
    return best_wer(f"{path}:{line}" for path, line in lines if "Mean" not in line)


def remove_sclite_reports(directory: Path) -> None:
    """Those of earlier lattices would pass for the scores of new ones."""
    for path in directory.glob(_SCLITE_REPORTS):
        path.unlink()


def write_transcripts(path: Path, transcripts: Mapping[str, list[str]]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    write_lines(path, (" ".join([key, *words]) for key, words in transcripts.items()))


def write_details(folder: Path, results: Results, weight: int, penalty: str) -> None:
    """`wer_details/`, of the best setting."""
    folder.mkdir(parents=True, exist_ok=True)
    aligned = {key: _marked(each.reference, each.hypothesis) for key, each in results.items()}
    write_lines(folder / "lmwt", [str(weight)])
    write_lines(folder / "wip", [penalty])
    write_lines(folder / "per_utt", (line for key, own in aligned.items() for line in _utterance_lines(key, own)))
    write_lines(folder / "per_spk", _speaker_lines(results, aligned))
    write_lines(folder / "ops", _operation_lines(Counter(column for own in aligned.values() for column in own)))
    write_lines(folder / "wer_bootci", [_interval_line([each.errors for each in results.values()])])


Column = tuple[str, str, str]  # the reference's word, the hypothesis's, and one of `_OPERATIONS`


def _marked(said: list[str], heard: list[str]) -> list[Column]:
    """Of equally good alignments, `align-text` takes the one that from the end pairs words first, and then deletes.
    kaldialign takes another, which would move counts between the kinds of error."""
    if said == heard:
        return [(word, word, "C") for word in said]
    differs, ramp = np.array(said, str)[:, None] != np.array(heard, str), np.arange(len(heard) + 1, dtype=np.int32)
    costs = np.tile(ramp, (len(said) + 1, 1))
    for row in range(len(said)):
        reached = costs[row] + 1
        reached[1:] = np.minimum(reached[1:], costs[row, :-1] + differs[row])
        costs[row + 1] = np.minimum.accumulate(reached - ramp) + ramp  # then any number of insertions
    columns, row, at = [], len(said), len(heard)
    while row or at:
        if row and at and costs[row, at] == costs[row - 1, at - 1] + differs[row - 1, at - 1]:
            row, at = row - 1, at - 1
            columns.append((said[row], heard[at], "S" if differs[row, at] else "C"))
        elif row and costs[row, at] == costs[row - 1, at] + 1:
            row -= 1
            columns.append((said[row], _SHOWN_GAP, "D"))
        else:
            at -= 1
            columns.append((_SHOWN_GAP, heard[at], "I"))
    return columns[::-1]


def _tally(columns: Iterable[Column]) -> list[int]:
    counts = Counter(column[2] for column in columns)
    return [counts[operation] for operation in _OPERATIONS]


def _utterance_lines(key: str, columns: list[Column]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in columns]
    for row, label in enumerate(("ref", "hyp", "op")):
        cells = (
            column[row].ljust((len(column[row]) + width) // 2).rjust(width) for column, width in zip(columns, widths)
        )
        yield f"{key} {label:<4} {'  '.join(cells)}"
    yield f"{key} #csid {' '.join(map(str, _tally(columns)))}"


def _speaker_lines(results: Results, aligned: Mapping[str, list[Column]]) -> Iterator[str]:
    speakers = sorted(results.split(lambda result: result.speaker).items())
    width = max([15, *(len(name) for name, _ in speakers)])

    def line(name: str, kind: str, cells: Iterable[object]) -> str:
        return f"{name:<{width}} {kind:<3} " + " ".join(f"{cell:>10}" for cell in cells)

    yield line("SPEAKER", "id", ("#SENT", "#WORD", "Corr", "Sub", "Ins", "Del", "Err", "S.Err"))
    for name, own in (*speakers, ("SUM", results)):
        errors, counts = own.errors, _tally(column for key in own for column in aligned[key])
        sizes, counts = (errors.utterances, errors.words), [*counts, errors.total]
        yield line(name, "raw", (*sizes, *counts, errors.wrong_utterances))
        if errors.words:
            shares = (*(count / errors.words for count in counts), errors.wrong_utterances / errors.utterances)
            yield line(name, "sys", (*sizes, *(f"{100 * share:.2f}" for share in shares)))


def _operation_lines(counts: Counter[Column]) -> Iterator[str]:
    width = min(max((len(word) for column in counts for word in column[:2]), default=0), 16)
    digits = len(str(max(counts.values(), default=0)))
    rows = sorted((_OPERATIONS[kind], -count, said, heard) for (said, heard, kind), count in counts.items())
    for kind, count, said, heard in rows:
        yield f"{kind:<14}{said:>{width}}    {heard:>{width}}    {-count:>{digits}}"


def _interval_line(utterances: list[Errors]) -> str:
    """Kaldi resamples utterances, and gives 1.96 standard deviations. This is that deviation's limit for a ratio."""
    errors, words = np.array([(each.total, each.words) for each in utterances], np.float64).T
    total = max(words.sum(), 1)
    rate = errors.sum() / total
    half = 1.96 * np.linalg.norm(errors - rate * words) / total
    return f"Set1: %WER {100 * rate:.2f} 95% Conf Interval [ {100 * (rate - half):.2f}, {100 * (rate + half):.2f} ]"
