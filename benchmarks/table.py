"""Markdown tables, printed a row at a time as the runs finish."""

from benchmarks.recipe import KALDI, OURS, Cost


def heading(title: str, *columns: str) -> None:
    print(f"\n## {title}\n")
    row(*columns)
    print("|---" * len(columns) + "|")


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def race_heading(title: str) -> None:
    times = "our s (CPU)", "Kaldi's s (CPU)", "times as fast (CPU)"
    heading(title, "job", *times, "our MB", "Kaldi's MB", "our WER %", "Kaldi's WER %")


def race_row(job: str, costs: dict[str, Cost], errors: dict[str, str]) -> None:
    ours, kaldis = costs[OURS], costs.get(KALDI)
    ratio = f"{kaldis.seconds / ours.seconds:.1f} ({kaldis.cpu_seconds / ours.cpu_seconds:.1f})" if kaldis else ""
    memory = f"{ours.megabytes:.0f}", f"{kaldis.megabytes:.0f}" if kaldis else ""
    row(job, ours, kaldis or "", ratio, *memory, errors[OURS], errors.get(KALDI, ""))
