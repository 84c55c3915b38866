"""Write one HTML page about an experiment directory.

Shows every scored decode below it with intervals, each speaker before and after adaptation, errors by amount of
speech and by condition (utt2env), learning curves, fallbacks and aligned errors. The page needs no other file.

Example: pyadapt report exp
"""

from dataclasses import dataclass
from pathlib import Path

from pyadapt.runtime.atomic import atomic_file
from pyadapt.runtime.console import log
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.text import write_lines
from pyadapt.scoring.report.experiment import read_experiment
from pyadapt.scoring.report.page import report_page
from pyadapt.steps._framework import StepOptions, argument, option


@dataclass(frozen=True, kw_only=True)
class Options(StepOptions):
    output: Path | None = option(None, "the page's file (default: report.html in <exp-dir>)")

    exp_dir: Path = argument("directory that holds models and decodes, at any depth")


def run(options: Options) -> None:
    root = options.exp_dir
    if not root.is_dir():
        raise PyadaptError(f"{root}: no such directory; name the one that holds the models, such as exp")
    experiment = read_experiment(root)
    if not (experiment.test_sets or experiment.adaptations or experiment.curves):
        fix = (
            f"run pyadapt score on {experiment.unscored[0]}"
            if experiment.unscored
            else "decode data that has a text file"
        )
        raise PyadaptError(f"{root}: has no scored decode, adaptation or training to show; {fix}")
    page = options.output or root / "report.html"
    with atomic_file(page) as temporary:
        write_lines(temporary, [report_page(root.resolve().name, experiment)])
    log.info("wrote %s", page)
