"""Compare scored decodes, with paired 95% intervals.

Prints a Markdown table. Each system is set against the first, by a bootstrap over speakers or over utt2group.
Decodes that are given one name are pooled, so that mllr=exp/fold{0..3}/decode is one system.

Example: pyadapt compare exp/tri2/decode exp/tri2/decode_adapted
"""

from dataclasses import dataclass
from pathlib import Path

from pyadapt.runtime.atomic import atomic_file
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.text import read_table, split_fields, write_lines
from pyadapt.scoring.comparison import comparison_table, markdown_table
from pyadapt.scoring.results import Results, read_results
from pyadapt.steps._framework import StepOptions, argument, option


@dataclass(frozen=True, kw_only=True)
class Options(StepOptions):
    by: Path | None = option(None, "file of an utterance and its labels a line; each label gets rows of its own")
    output: Path | None = option(None, "file that gets the table too")

    decodes: tuple[str, ...] = argument("decode directories, each as DIR or NAME=DIR; the first is the baseline")


def run(options: Options) -> None:
    systems = {name: read_results(*directories) for name, directories in _named(options.decodes).items()}
    (first, baseline), *others = systems.items()
    for name, results in others:
        if reason := results.mismatch(baseline):
            raise PyadaptError(f"{first} and {name} cannot be paired: {reason}; compare decodes of the same data")
    header, rows = comparison_table(systems)
    if options.by:
        header, rows = ["subset", *header], [["all", *row] for row in rows]
        for label, utterances in _subsets(options.by, baseline).items():
            subset = {name: results.only(utterances) for name, results in systems.items()}
            rows += [[label, *row] for row in comparison_table(subset)[1]]
    lines = markdown_table(header, rows)
    if options.output:
        with atomic_file(options.output) as temporary:
            write_lines(temporary, lines)
    print("\n".join(lines))


def _named(decodes: tuple[str, ...]) -> dict[str, list[Path]]:
    named: dict[str, list[Path]] = {}
    for decode in decodes:
        name, _, directory = (decode, "", decode) if Path(decode).is_dir() else decode.partition("=")
        named.setdefault(name, []).append(Path(directory or name))
    return named


def _subsets(path: Path, results: Results) -> dict[str, list[str]]:
    subsets: dict[str, list[str]] = {}
    for utterance, labels in read_table(path).items():
        if utterance in results:
            for label in split_fields(labels):
                subsets.setdefault(label, []).append(utterance)
    if not subsets:
        raise PyadaptError(f"{path}: labels none of the scored utterances; write an utterance and its labels a line")
    return subsets
