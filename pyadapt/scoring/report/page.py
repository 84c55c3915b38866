"""The sections of the page."""

import math
from collections import Counter
from collections.abc import Iterator
from importlib.resources import files

from pyadapt.runtime.console import some
from pyadapt.scoring.bootstrap import Interval
from pyadapt.scoring.comparison import by_group
from pyadapt.scoring.report.experiment import Decode, Experiment, before_and_after, natural_order
from pyadapt.scoring.report.markup import Html, chart, folded, join, note, table, tag
from pyadapt.scoring.results import Result, Results
from pyadapt.scoring.wer import GAP, align_words

_MOST_LINES = 7  # in one chart
_MOST_UTTERANCES = 25
_NOTHING_FROM_OUTSIDE = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"

Pairs = list[tuple[Decode, Decode]]


def report_page(title: str, experiment: Experiment) -> str:
    sections = {f"Test set {at}": join(_test_set(each)) for at, each in enumerate(experiment.test_sets, 1)}
    sections |= {"Learning curves": join(_curves(experiment)), "Fallbacks": join(_fallbacks(experiment))}
    shown = [(f"part-{at}", name, body) for at, (name, body) in enumerate(sections.items(), 1) if body]
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("meta", **{"http-equiv": "Content-Security-Policy"}, content=_NOTHING_FROM_OUTSIDE),
        tag("title", f"{title}: pyadapt report"),
        tag("style", Html((files(__package__) / "style.css").read_text("utf-8"))),
    )
    body = tag(
        "body",
        tag("h1", title),
        tag("nav", *(tag("a", name, href=f"#{anchor}") for anchor, name, _ in shown)),
        note(f"Not scored, so not shown: {some(experiment.unscored)}. See pyadapt score.")
        if experiment.unscored
        else "",
        *(tag("section", tag("h2", name), body, id=anchor) for anchor, name, body in shown),
    )
    return "<!DOCTYPE html>\n" + tag("html", head, body, lang="en")


def _test_set(decodes: list[Decode]) -> Iterator[Html]:
    results, pairs = decodes[0].results, list(before_and_after(decodes))
    speakers = len(results.split(lambda result: result.group))
    yield note(
        f"{len(results)} utterances, {results.errors.words} words, {speakers} speakers. Brackets are 95% intervals, "
        "from a bootstrap over speakers. Changes are paired, in points of WER; one whose interval holds zero is black."
    )
    for heading, parts in (
        ("Systems", _systems(decodes, pairs)),
        ("Speakers, the harmed ones first", _speakers(pairs)),
        ("By amount of adaptation speech", _amounts(pairs)),
        ("By condition", _conditions(decodes)),
        ("Errors to read", _aligned_errors(decodes)),
    ):
        if body := join(parts):
            yield join([tag("h3", heading), body])


def _change(change: Interval) -> Html:
    verdict = ("worse" if change.value > 0 else "better") if change.excludes_zero else "unclear"
    return tag("span", change.format(signed=True), class_=verdict)


def _systems(decodes: list[Decode], pairs: Pairs) -> Iterator[Html]:
    intervals = [decode.results.interval() for decode in decodes]
    widest = max(1e-9, *(max(each.value, each.high) for each in intervals))
    changes: list[list[object]] = [
        ["", ""],
        *([_change(after.results.change_from(before.results)), before.name] for before, after in pairs),
    ]
    rows = []
    for decode, interval, change in zip(decodes, intervals, changes):
        errors = decode.results.errors
        low, value, high = (100 * each / widest for each in (interval.low, interval.value, interval.high))
        whisker = "" if math.isnan(low) else tag("i", style=f"left:{low:.1f}%;width:{high - low:.1f}%")
        bar = tag("div", tag("b", style=f"width:{value:.1f}%"), whisker, class_="bar")
        counts = f"{errors.insertions} / {errors.deletions} / {errors.substitutions}"
        rows.append([decode.name, interval.format(), bar, counts, *change])
    yield table(["system", "WER %", "", "ins / del / sub", "change", "against"], rows, len(rows))


def _speakers(pairs: Pairs) -> Iterator[Html]:
    for before, after in pairs:
        speakers = [
            (name, old.errors, new.errors) for name, (old, new) in by_group(before.results, after.results).items()
        ]
        speakers.sort(key=lambda each: each[1].wer - each[2].wer)
        rows, verdicts = [], Counter[str]()
        for name, old, new in speakers:
            verdict = "worse" if new.total > old.total else "better" if new.total < old.total else "unclear"
            verdicts[verdict] += 1
            change = tag("span", f"{new.wer - old.wer:+.2f}", class_=verdict)
            rows.append([name, old.words, f"{old.wer:.2f}", f"{new.wer:.2f}", change])
        yield folded(
            f"{before.name} → {after.name}: {verdicts['worse']} worse, {verdicts['better']} better, of {len(rows)}",
            table(["speaker", "words", "WER % before", "WER % after", "change"], rows),
            unfolded=after is pairs[-1][1],
        )


def _amounts(pairs: Pairs) -> Iterator[Html]:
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
    if rows:
        yield from _charts(lines, "frames of adaptation speech", "change in WER, points", log_x=True)
        yield folded("Figures", table(["system", "frames", "words", "WER % before", "WER % after", "change"], rows))


def _conditions(decodes: list[Decode]) -> Iterator[Html]:
    parts = decodes[0].results.split(lambda result: result.condition or "unknown")
    if len(parts) > 1:
        conditions = sorted(parts, key=natural_order)
        lines = {
            str(decode.name): {name: decode.results.only(parts[name]).errors.wer for name in conditions}
            for decode in decodes
        }
        if len(conditions) <= 50:
            yield from _charts(lines, "condition", "WER %")
        rows = [
            [name, parts[name].errors.words, *(f"{line[name]:.2f}" for line in lines.values())] for name in conditions
        ]
        yield folded("Figures", table(["condition", "words", *lines], rows))


def _aligned_errors(decodes: list[Decode]) -> Iterator[Html]:
    for decode in decodes:
        wrong = Results.of(result for result in decode.results.values() if result.errors.total)
        if worst := sorted(wrong.values(), key=lambda result: -result.errors.total)[:_MOST_UTTERANCES]:
            yield folded(
                f"{decode.name}: the worst {len(worst)} of {len(wrong)} utterances with errors",
                note("What was said is above what was recognised; * marks a missing word."),
                *map(_alignment, worst),
                unfolded=decode is decodes[-1],
            )


def _alignment(result: Result) -> Html:
    words = (
        tag(
            "span",
            *(tag("bdi", "*" if word == GAP else word) for word in pair),
            class_="right" if len({*pair}) == 1 else "wrong",
        )
        for pair in align_words(result.reference, result.hypothesis)
    )
    return tag("div", note(result.utterance), tag("div", *words, dir="auto"), class_="alignment")


def _charts(lines: dict[str, dict], x_label: str, y_label: str, log_x: bool = False) -> Iterator[Html]:
    named = list(lines.items())
    for first in range(0, len(named), _MOST_LINES):
        yield chart(dict(named[first : first + _MOST_LINES]), x_label, y_label, log_x)


def _curves(experiment: Experiment) -> Iterator[Html]:
    for (x, y), lines in experiment.curves.items():
        yield from _charts(lines, x, y.replace("_", " "))


def _fallbacks(experiment: Experiment) -> Iterator[Html]:
    for name, speakers in experiment.adaptations.items():
        methods = Counter(row["method"] for row in speakers).most_common()
        rows = [[row["speaker"], row["frames"], row["method"], row["fallback"]] for row in speakers if row["fallback"]]
        yield folded(
            f"{name}: {len(rows)} of {len(speakers)} fell back",
            note("Methods used: " + ", ".join(f"{method} ({count})" for method, count in methods)),
            table(["speaker", "frames", "method", "reason"], rows) if rows else "",
        )
