"""Write the files of a recipe, from the templates in `pyadapt/recipes`."""

import re
import shlex
import shutil
import sys
import sysconfig
from collections.abc import Mapping
from pathlib import Path

from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.options import dashed
from pyadapt.runtime.text import read_text, write_lines
from pyadapt.steps._framework.scripts import step_script

_PACKAGE = Path(__file__).parent.parent


def write_steps(folder: Path) -> None:
    """One script for each step, which starts `pyadapt <step>`."""
    folder.mkdir(exist_ok=True)
    for module in (_PACKAGE / "steps").glob("[a-z]*.py"):
        _write_script(folder / f"{module.stem}.sh", step_script(dashed(module.stem)))


def write_recipe(staged: Path, directory: Path, template: str, settings: Mapping[str, object]) -> None:
    """`settings` fill the template's `@name@`. A different run.sh in `directory` is the user's, and is an error."""
    text = read_text(_PACKAGE / "recipes" / template)
    _write_script(staged / "run.sh", re.sub(r"@(\w+)@", lambda match: shlex.quote(str(settings[match[1]])), text))
    if (directory / "run.sh").exists() and (directory / "run.sh").read_bytes() != (staged / "run.sh").read_bytes():
        raise PyadaptError(f"{directory / 'run.sh'}: is another recipe, and is left as it is; name a new directory")
    for folder in ("local", "conf"):
        (staged / folder).mkdir(exist_ok=True)
    for name in ("local/parse_options.sh", "cmd.sh", "conf/mfcc.conf"):
        shutil.copyfile(_PACKAGE / "recipes" / Path(name).name, staged / name)
    export = f'export PATH={shlex.quote(str(_command_folder()))}:"$PATH"'
    write_lines(staged / "path.sh", ["# The pyadapt that wrote this recipe.", export])
    for name in ("path.sh", "cmd.sh", "conf/mfcc.conf"):
        if (directory / name).exists():
            (staged / name).unlink()  # the user may have edited it
    write_steps(staged / "steps_py")


def _command_folder() -> Path:
    started = Path(sys.argv[0])
    return started.absolute().parent if started.name == "pyadapt" else Path(sysconfig.get_path("scripts"))


def _write_script(path: Path, text: str) -> None:
    write_lines(path, [text.rstrip("\n")])
    path.chmod(0o755)
