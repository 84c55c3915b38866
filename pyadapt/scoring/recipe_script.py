"""The `local/score.sh` of the recipe in the current directory, which Kaldi's decoding steps end by running."""

import os
import re
import shlex
import subprocess
from collections.abc import Sequence
from pathlib import Path

from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.text import write_lines

SCRIPT = Path("local/score.sh")

_NO_PROGRAM = re.compile(r"([^\s:]+): (?:command )?not found")
_NO_SCRIPT = re.compile(r"([^\s:]+\.(?:sh|pl|py)): No such file or directory")
_NO_SCLITE = re.compile(r"Cannot find scoring program at (\S+)")


def script_text() -> str | None:
    """Without its comments. Empty if it is a link into a Kaldi that is not there. None if the recipe has none."""
    if not os.path.lexists(SCRIPT):
        return None
    lines = SCRIPT.read_text("utf-8", "replace").splitlines() if SCRIPT.is_file() else []
    return "\n".join(line for line in lines if not line.lstrip().startswith("#"))


def script_defaults(names: Sequence[str]) -> dict[str, str]:
    """The numbers that the script gives these variables at its top."""
    found = re.findall(r"^(\w+)=[\"']?([-0-9.,]+)[\"']?\s*(?:#|$)", script_text() or "", re.MULTILINE)
    return {name: value for name, value in reversed(found) if name in names}


def why_not_runnable() -> str:
    if not SCRIPT.exists():
        return "it is a link to a file that is not there"
    return "" if os.access(SCRIPT, os.X_OK) else "it is not executable"


def run_script(options: Sequence[str], cmd: str, data: Path, graph: Path, directory: Path) -> str:
    """Returns nothing if it scored, or else which program it lacks. Any other failure is an error, as in Kaldi."""
    log_file = directory / "log/score.log"
    log_file.parent.mkdir(exist_ok=True)
    command = [str(SCRIPT), "--cmd", _kaldi_cmd(cmd), *options, *map(str, (data, graph, directory))]
    write_lines(log_file, [f"# {shlex.join(command)}"])
    before = _reports(directory)
    with log_file.open("ab") as file:
        status = _in_recipe(f"{shlex.join(command)} 2>&1", file.fileno())
    said = log_file.read_text("utf-8", "replace")
    fresh = [path for path, time in _reports(directory).items() if before.get(path) != time and path != log_file]
    by_jobs = "\n".join(path.read_text("utf-8", "replace") for path in fresh)
    # A script without `set -e` ends well whatever it lacks.
    lacking = _NO_PROGRAM.findall(by_jobs)
    lacking += [name for name in _NO_PROGRAM.findall(said) if status or name in (script_text() or "")]
    if status:
        lacking += _NO_SCLITE.findall(said) + _NO_SCRIPT.findall(f"{said}\n{by_jobs}")
        if not lacking and _in_recipe("command -v lattice-best-path", subprocess.DEVNULL):
            lacking = ["lattice-best-path"]
        if not lacking:
            raise PyadaptError(
                f"{SCRIPT} ended with status {status} ({' '.join(said.split())[-300:]}; log: {log_file}); the decode "
                f"is kept, so fix the script and run it on {directory}, or run pyadapt score"
            )
    return f"{lacking[0]} is not there" if lacking else ""


def _in_recipe(line: str, output: int) -> int:
    """Kaldi's steps have read path.sh by the time that they score. The shell's messages must be in English."""
    command = ["bash", "-c", f"if [ -f ./path.sh ]; then . ./path.sh; fi >/dev/null 2>&1; {line}"]
    environment = os.environ | {"LANGUAGE": "C", "LC_MESSAGES": "C"}
    return subprocess.call(command, stdin=subprocess.DEVNULL, stdout=output, stderr=output, env=environment)


def _kaldi_cmd(cmd: str) -> str:
    if cmd.split()[:1] not in ([], ["local"], ["slurm"]):
        return cmd
    return "utils/run.pl" if os.access("utils/run.pl", os.X_OK) else "run.pl"


def _reports(directory: Path) -> dict[Path, int]:
    """The files in which the script's jobs may complain, and when each was written."""
    paths = (*directory.rglob("*.log"), *directory.glob("wer_*"))
    return {path: path.stat().st_mtime_ns for path in paths if path.is_file()}
