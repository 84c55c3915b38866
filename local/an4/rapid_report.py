"""The tables and figures of egs/an4/run_rapid.sh, from whichever of its decodes exist.

usage: rapid_report.py <folds>
Replaces what stands between the two marks in RESULTS.md, and writes figures/rapid_<amount>.svg.
"""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path

from rapid_trials import AMOUNTS, CLASSES, QUARTERS, SECONDS, SYSTEMS

from pyadapt.kaldi.data_dir import DataDir
from pyadapt.runtime.text import read_text, write_lines
from pyadapt.scoring.comparison import by_group, markdown_table
from pyadapt.scoring.plots import write_line_chart
from pyadapt.scoring.results import PER_UTTERANCE, Results, read_results

RESULTS = Path("RESULTS.md")
START, END = "<!-- run_rapid.sh writes from here -->", "<!-- to here -->"
MODELS = {"": "LDA+MLLT", "_sat": "SAT"}


class Report:
    def __init__(self, folds: Sequence[str]) -> None:
        self.folds = folds
        self.words = {utt for fold in folds for utt in DataDir(Path(f"data/rapid/{fold}/adapt_word")).utt2spk}

    def decoded(self, suffix: str, *names: str) -> Results:
        """All folds together, or nothing if one is missing."""
        directories = [Path(f"exp/rapid{fold}{suffix}/decode_{name}") for fold, name in product(self.folds, names)]
        return read_results(*directories) if all((each / PER_UTTERANCE).exists() for each in directories) else Results()

    def at(self, suffix: str, name: str, amounts: Sequence[str]) -> Results:
        """The amounts pooled. No utterance is scored that was adapted on."""
        pooled = Results()
        for amount in amounts:
            results = self.decoded(suffix, name if name == "unadapted" else f"{name}_{amount}")
            if not results:
                return results
            left_out = self.words if amount == "word" else ()
            kept = (result for utt, result in results.items() if utt not in left_out)
            pooled.update(Results.of(replace(result, utterance=f"{amount} {result.utterance}") for result in kept))
        return pooled

    def methods(self, suffix: str) -> Iterator[str]:
        columns = {"shortest utterance": ["word"], **{amount: [amount] for amount in SECONDS}, "2, 5 and 10 s": SECONDS}
        baselines = [self.at(suffix, "unadapted", amounts) for amounts in columns.values()]
        rows = [["unadapted", *(f"{baseline.errors.wer:.2f}" for baseline in baselines)]]
        for name in filter(lambda name: self.at(suffix, name, AMOUNTS), SYSTEMS):
            results = [self.at(suffix, name, amounts) for amounts in columns.values()]
            rows.append([name, *map(cell, results, baselines)])
        yield from table(f"{MODELS[suffix]} models", ["method", *columns], rows)

    def duels(self) -> Iterator[str]:
        pairs = [("KEMLLR against EMLLR", self.at("", "kemllr", SECONDS), self.at("", "emllr", SECONDS))]
        for suffix, model in MODELS.items():
            supervised = (self.at(suffix, name, SECONDS) for name in ("auto", "basis-fmllr"))
            pairs.append((f"{model}: auto against basis fMLLR, 2, 5 and 10 s", *supervised))
            auto, basis = (self.decoded(suffix, f"{name}_unsupervised") for name in ("auto", "basis-fmllr"))
            pairs.append((f"{model}, no transcripts: auto against unadapted", auto, self.decoded(suffix, "unadapted")))
            pairs.append((f"{model}, no transcripts: auto against basis fMLLR", auto, basis))
        by_sex = self.decoded("", "auto-f_5s", "auto-m_5s")
        pairs.append(("LDA+MLLT, 5 s: a prior for each sex against one", by_sex, self.decoded("", "auto_5s")))
        priors = (self.at("", name, SECONDS) for name in ("auto-perturbed", "auto"))
        pairs.append(("LDA+MLLT, 2, 5 and 10 s: a prior from perturbed speakers too, against the plain one", *priors))
        rows = [[name, cell(ours, other), f"{other.errors.wer:.2f}"] for name, ours, other in pairs if ours and other]
        yield from table("Head to head", ["comparison", "the first", "the second"], rows)

    def figures(self) -> Iterator[str]:
        for amount in SECONDS:
            lines = {}
            for method, classes in product(("kemllr", "emllr"), CLASSES):
                lines[f"{method.upper()}, {classes} class{'es' * (classes > 1)}"] = [
                    self.at("", f"{method}-{classes}-{quarters}", [amount]) for quarters in QUARTERS
                ]
            for label, name in (("diagonal MLLR", "mllr-diagonal"), ("full MLLR", "mllr"), ("unadapted", "unadapted")):
                lines[label] = [self.at("", name, [amount])] * len(QUARTERS)
            if not all(map(all, lines.values())):
                continue
            points = {
                label: {25 * quarters: results.errors.wer for quarters, results in zip(QUARTERS, line)}
                for label, line in lines.items()
            }
            path = Path(f"figures/rapid_{amount}.svg")
            path.parent.mkdir(exist_ok=True)
            write_line_chart(path, points, "eigenmatrices kept, %", "WER %", title=f"{amount[:-1]} s of speech")
            yield from (f"![Error against the number of eigenmatrices, {amount[:-1]} s]({path})", "")


def cell(results: Results, baseline: Results) -> str:
    """WER, its change with a paired 95% interval, and the share of speakers with more errors."""
    harmed = [after.errors.total > before.errors.total for before, after in by_group(baseline, results).values()]
    change = results.change_from(baseline).format(signed=True)
    return f"**{results.errors.wer:.2f}** {change} {sum(harmed) / len(harmed):.0%}"


def table(title: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> list[str]:
    return [f"### {title}", "", *markdown_table(header, rows), ""]


def main(folds: str) -> None:
    report = Report(folds.split())
    if not all(report.decoded(suffix, "unadapted") for suffix in MODELS):
        sys.exit("rapid_report.py: error: the unadapted decodes are missing; run run_rapid.sh from stage 2")
    lines = [*report.methods(""), *report.methods("_sat"), *report.duels(), *report.figures()]
    before, _, rest = (read_text(RESULTS) if RESULTS.exists() else "").partition(START)
    write_lines(RESULTS, [before + START, "", *lines, END + rest.partition(END)[2].rstrip("\n")])
    print(*lines, sep="\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
