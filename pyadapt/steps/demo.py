"""Train and adapt a recogniser on synthetic speech, with nothing to download.

Writes a recipe into <dir> and runs it. Needs the extra 'demo'.

Example: pyadapt demo my-demo
"""

import subprocess
from dataclasses import dataclass
from pathlib import Path

from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.extras import import_extra
from pyadapt.steps._framework import StepOptions, argument, step_output
from pyadapt.steps._recipes import write_recipe


@dataclass(frozen=True, kw_only=True)
class Options(StepOptions):
    dir: Path = argument("directory for the recipe and its results")


def run(options: Options) -> None:
    import_extra("espeakng_loader", "demo")
    with step_output(options, options.dir) as out:
        write_recipe(out.staged, options.dir, "demo.sh", {})
    script = options.dir.absolute() / "run.sh"
    if subprocess.run(["bash", script]).returncode:
        raise PyadaptError(f"{script}: stopped at the step above; fix its cause, and run the demo again")
