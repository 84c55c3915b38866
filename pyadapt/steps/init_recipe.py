"""Write a recipe for your own data, or add steps_py/ to a Kaldi recipe.

<dir>/run.sh holds out speakers, sizes a model from the amount of speech, trains, chooses the best system,
adapts and writes a report. The options below become its defaults, and can be given to run.sh instead.

Example: pyadapt init-recipe --data speech --lexicon cmudict.dict my-recipe
"""

from dataclasses import dataclass
from pathlib import Path

from pyadapt.runtime.console import log
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.threads import available_cores
from pyadapt.steps._framework import StepOptions, argument, option, step_output
from pyadapt.steps._recipes import write_recipe, write_steps

_MOST_JOBS = 8


@dataclass(frozen=True, kw_only=True)
class Options(StepOptions):
    data: Path | None = option(
        None, "a Kaldi data directory, Lhotse manifests or a folder of audio, as for import-data"
    )
    lexicon: Path | None = option(None, "a lexicon file or a Kaldi dictionary directory (default: letters as units)")
    lm: Path | None = option(None, "an ARPA language model (default: estimate one)")
    steps_only: bool = option(False, "write steps_py/ and nothing else")
    dir: Path = argument("the recipe's directory")


def run(options: Options) -> None:
    paths = {"data": options.data, "lexicon": options.lexicon, "lm": options.lm}
    for name, path in paths.items():
        if path and options.steps_only:
            raise PyadaptError(f"--{name}: has no use with --steps-only, which writes no run.sh; leave one out")
        if path and not path.exists():
            raise PyadaptError(f"{path}: no such file or directory; correct --{name}")
    if options.steps_only:
        with step_output(options, options.dir / "steps_py") as out:
            write_steps(out.staged)
        log.info("wrote %s; in run.sh, change steps/ or utils/ to steps_py/ on any line", options.dir / "steps_py")
        return
    settings: dict[str, object] = {name: path.resolve() if path else "" for name, path in paths.items()}
    settings |= {"encoding": options.encoding or "", "nj": min(available_cores(), _MOST_JOBS)}
    with step_output(options, options.dir) as out:
        write_recipe(out.staged, options.dir, "own_data.sh", settings)
    log.info("wrote the recipe; now run %s%s", options.dir / "run.sh", "" if options.data else " --data PATH")
