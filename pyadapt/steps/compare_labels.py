"""Measure the boundary error of sets of time marks, with paired 95% intervals.

Prints a Markdown table of the mean distance from each unit's start and end to the reference's. Each set is compared
with the first, by a bootstrap over speakers or over utt2group.

Example: pyadapt compare-labels data/train marked/ before=labels1/words.ctm after=labels2/words.ctm
"""

from dataclasses import dataclass
from pathlib import Path

from pyadapt.data.labels.reader import read_labels
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.console import log, some
from pyadapt.runtime.errors import PyadaptError
from pyadapt.scoring.boundaries import boundary_errors, boundary_table
from pyadapt.scoring.comparison import markdown_table
from pyadapt.steps._framework import argument
from pyadapt.steps._labels import LABELS_HELP, LabelOptions


@dataclass(frozen=True, kw_only=True)
class Options(LabelOptions):
    data: Path = argument("data directory")
    reference: Path = argument(f"the true marks: a {LABELS_HELP}")
    labels: tuple[str, ...] = argument("sets of marks, each as PATH or NAME=PATH; the first is the baseline")


def run(options: Options) -> None:
    data = DataDir(options.data)
    reference = read_labels(options.reference, data, options.unit, options.tier)
    systems: dict[str, dict[str, Array]] = {}
    for each in options.labels:
        name, _, path = (each, "", each) if Path(each).exists() else each.partition("=")
        found = read_labels(Path(path or name), data, options.unit, options.tier)
        errors = {utt: boundary_errors(reference[utt], found[utt]) for utt in reference if utt in found}
        systems[name] = {utt: own for utt, own in errors.items() if own is not None and len(own)}
    common = [utt for utt in reference if all(utt in errors for errors in systems.values())]
    if not common:
        raise PyadaptError(f"{options.reference}: no utterance has the same units in all the labels; check --unit")
    if left_out := sorted(reference.keys() - set(common)):
        log.warning("%d utterances lack marks or differ in units, and are left out: %s", len(left_out), some(left_out))
    paired = {name: [errors[utt] for utt in common] for name, errors in systems.items()}
    print("\n".join(markdown_table(*boundary_table(paired, [data.utt2group[utt] for utt in common]))))
