"""What the page shows, as plain values. The templates lay them out, and escape them so that users' text stays text."""

import base64
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from pyadapt.runtime.console import some
from pyadapt.scoring.bootstrap import ConfidenceInterval
from pyadapt.scoring.comparison import by_group
from pyadapt.scoring.plots import line_chart
from pyadapt.scoring.report.experiment import Decode, Experiment, before_and_after, natural_order
from pyadapt.scoring.wer import GAP, align_words

_MOST_LINES = 7  # in one chart
_MOST_CONDITIONS = 50  # in one chart
_MOST_UTTERANCES = 25

Pairs = list[tuple[Decode, Decode]]
Part = dict[str, Any]


@dataclass(frozen=True)
class _Change:
    text: str
    verdict: str  # better, worse or unclear


@dataclass(frozen=True)
class _Bar:
    value: float  # in percent of the cell's width
    whisker: tuple[float, float] | None  # its start and its length


def report_page(title: str, experiment: Experiment) -> str:
    templates = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.tests.update(change=lambda value: isinstance(value, _Change), bar=lambda value: isinstance(value, _Bar))
    return templates.get_template("page.html").render(
        title=title,
        gap=GAP,
        unscored=some(experiment.unscored) if experiment.unscored else "",
        test_sets=[_test_set(decodes) for decodes in experiment.test_sets],
        curves=[each for (x, y), lines in experiment.curves.items() for each in _charts(lines, x, y.replace("_", " "))],
        fallbacks=[_fallbacks(name, speakers) for name, speakers in experiment.adaptations.items()],
    )


def _test_set(decodes: list[Decode]) -> Part:
    results, pairs = decodes[0].results, list(before_and_after(decodes))
    return {
        "utterances": len(results),
        "words": results.errors.words,
        "groups": len(results.split(lambda result: result.group)),
        "systems": list(_systems(decodes, pairs)),
        "speakers": [_speakers(*pair) for pair in pairs],
        "amounts": _amounts(pairs),
        "conditions": _conditions(decodes),
        "errors": [_aligned_errors(decode) for decode in decodes if decode.results.errors.total],
    }


def _change(change: ConfidenceInterval) -> _Change:
    verdict = ("worse" if change.value > 0 else "better") if change.excludes_zero else "unclear"
    return _Change(change.format(signed=True), verdict)


def _systems(decodes: list[Decode], pairs: Pairs) -> Iterator[list[object]]:
    intervals = [decode.results.interval() for decode in decodes]
    widest = max(1e-9, *(max(each.value, each.high) for each in intervals))
    changes: list[list[object]] = [
        ["", ""],
        *([_change(after.results.change_from(before.results)), before.name] for before, after in pairs),
    ]
    for decode, interval, change in zip(decodes, intervals, changes):
        errors = decode.results.errors
        low, value, high = (100 * each / widest for each in (interval.low, interval.value, interval.high))
        counts = f"{errors.insertions} / {errors.deletions} / {errors.substitutions}"
        yield [
            decode.name,
            interval.format(),
            _Bar(value, None if math.isnan(low) else (low, high - low)),
            counts,
            *change,
        ]


def _speakers(before: Decode, after: Decode) -> Part:
    speakers = [(name, old.errors, new.errors) for name, (old, new) in by_group(before.results, after.results).items()]
    rows, verdicts = [], Counter[str]()
    for name, old, new in sorted(speakers, key=lambda each: each[1].wer - each[2].wer):
        verdict = "worse" if new.total > old.total else "better" if new.total < old.total else "unclear"
        verdicts[verdict] += 1
        rows.append(
            [name, old.words, f"{old.wer:.2f}", f"{new.wer:.2f}", _Change(f"{new.wer - old.wer:+.2f}", verdict)]
        )
    return {
        "before": before.name,
        "after": after.name,
        "worse": verdicts["worse"],
        "better": verdicts["better"],
        "rows": rows,
    }


def _amounts(pairs: Pairs) -> Part | None:
    lines: dict[str, dict[float, float]] = {}
    rows = []
    for before, after in pairs:
        frames = {key: after.frames.get(key, after.frames.get(each.speaker)) for key, each in after.results.items()}
        known = {key: max(count, 0) for key, count in frames.items() if count is not None}
        bands: dict[int, list[str]] = {}  # each twice as wide as the last, from 100 frames
        for key, count in sorted(known.items(), key=lambda item: item[1]):
            bands.setdefault(int(count // 100).bit_length(), []).append(key)
        for band, keys in bands.items():
            part = after.results.only(keys)
            change = part.change_from(before.results)
            lines.setdefault(str(after.name), {})[2**band * 75] = change.value
            wers = (f"{each.errors.wer:.2f}" for each in (before.results.only(keys), part))
            rows.append(
                [after.name, f"{2**band // 2 * 100} to {2**band * 100}", part.errors.words, *wers, _change(change)]
            )
    charts = list(_charts(lines, "frames of adaptation speech", "change in WER, points", log_x=True))
    return {"charts": charts, "rows": rows} if rows else None


def _conditions(decodes: list[Decode]) -> Part | None:
    parts = decodes[0].results.split(lambda result: result.condition or "unknown")
    if len(parts) < 2:
        return None
    names = sorted(parts, key=natural_order)
    lines = {str(each.name): {name: each.results.only(parts[name]).errors.wer for name in names} for each in decodes}
    return {
        "charts": list(_charts(lines, "condition", "WER %")) if len(names) <= _MOST_CONDITIONS else [],
        "systems": list(lines),
        "rows": [[name, parts[name].errors.words, *(f"{line[name]:.2f}" for line in lines.values())] for name in names],
    }


def _aligned_errors(decode: Decode) -> Part:
    wrong = sorted((each for each in decode.results.values() if each.errors.total), key=lambda each: -each.errors.total)
    worst = {each.utterance: align_words(each.reference, each.hypothesis) for each in wrong[:_MOST_UTTERANCES]}
    return {"name": decode.name, "wrong": len(wrong), "worst": worst}


def _charts(lines: dict[str, dict], x_label: str, y_label: str, log_x: bool = False) -> Iterator[Part]:
    named = list(lines.items())
    for first in range(0, len(named), _MOST_LINES):
        image = line_chart(dict(named[first : first + _MOST_LINES]), x_label, y_label, log_x=log_x)
        yield {"image": base64.b64encode(image).decode(), "description": f"{y_label} by {x_label}"}


def _fallbacks(name: object, speakers: list[dict[str, str]]) -> Part:
    return {
        "name": name,
        "speakers": len(speakers),
        "methods": Counter(row["method"] for row in speakers).most_common(),
        "rows": [
            [row["speaker"], row["frames"], row["method"], row["fallback"]] for row in speakers if row["fallback"]
        ],
    }
