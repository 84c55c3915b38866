"""The alignments in Lhotse's supervision and cut manifests, read without Lhotse."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pyadapt.data.labels.marks import Mark, Unit
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.text import parse_float, read_lines, read_text


def read_lhotse(path: Path, unit: Unit, tier: str | None) -> dict[str, list[Mark]]:
    """Marks by supervision, timed from its start. Lhotse times them from the start of the recording."""
    names = [tier] if tier else [unit, f"{unit}s"]
    marks = {}
    for where, entry in manifest_entries(path):
        try:
            is_cut = "supervisions" in entry
            for supervision in entry["supervisions"] if is_cut else [entry]:
                origin = supervision["start"] + (entry["start"] if is_cut else 0)
                alignments = supervision.get("alignment") or {}
                if items := next((alignments[name] for name in names if name in alignments), None):
                    if supervision["id"] in marks:
                        raise PyadaptError(f"{where}: '{supervision['id']}' appears twice; keep one of the two")
                    found = (_mark(item, origin, where) for item in items)
                    marks[str(supervision["id"])] = [mark for mark in found if mark.label]
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            raise PyadaptError(
                f"{where}: is not a Lhotse supervision or mono cut ({error!r}); check the path"
            ) from None
    if not marks:
        raise PyadaptError(f"{path}: has no alignment named '{names[0]}'; choose one with --unit or --tier")
    return marks


def manifest_entries(path: Path) -> Iterator[tuple[str, Any]]:
    whole = ".jsonl" not in path.name.lower()
    for number, text in [(1, read_text(path))] if whole else read_lines(path):
        try:
            value = json.loads(text)
        except (ValueError, RecursionError) as error:
            line = number + getattr(error, "lineno", 1) - 1
            raise PyadaptError(f"{path}:{line}: is not JSON; write the manifest again with Lhotse") from None
        if whole and isinstance(value, list):
            yield from ((f"{path}: entry {index}", entry) for index, entry in enumerate(value, 1))
        else:
            yield f"{path}:{number}", value


def _mark(item: Any, origin: float, where: str) -> Mark:
    symbol, *times = (item["symbol"], item["start"], item["duration"]) if isinstance(item, dict) else item[:3]
    start, duration = (parse_float(str(time), where) for time in times)
    return Mark(str(symbol), start - origin, start - origin + duration, where)
