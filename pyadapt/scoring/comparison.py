"""Tables that set systems against a baseline."""

import re
from collections.abc import Mapping, Sequence

from pyadapt.scoring.results import Results


def comparison_table(systems: Mapping[str, Results]) -> tuple[list[str], list[list[str]]]:
    """A header and one row per system. All have the same utterances, and the first is the baseline."""
    baseline = next(iter(systems.values()))
    rows = []
    for name, results in systems.items():
        errors = results.errors
        row = [name, f"{errors.total} / {errors.words}", results.interval().format()]
        if results is baseline:
            rows.append([*row, "baseline", ""])
        else:
            changes = [
                after.errors.total - before.errors.total for before, after in by_group(baseline, results).values()
            ]
            better, worse = sum(change < 0 for change in changes), sum(change > 0 for change in changes)
            rows.append(
                [*row, results.change_from(baseline).format(signed=True), f"{better} / {worse} of {len(changes)}"]
            )
    return ["system", "errors / words", "WER % [95%]", "change [paired 95%]", "speakers better / worse"], rows


def by_group(before: Results, after: Results) -> dict[str, tuple[Results, Results]]:
    """Each real speaker's share of two decodes of the same utterances."""
    return {group: (before.only(part), part) for group, part in after.split(lambda result: result.group).items()}


def markdown_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> list[str]:
    cells = [[re.sub(r"([|<\\])", r"\\\1", cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells)]
    cells.insert(1, ["-" * width for width in widths])
    return ["| " + " | ".join(cell.ljust(width) for cell, width in zip(row, widths)) + " |" for row in cells]
