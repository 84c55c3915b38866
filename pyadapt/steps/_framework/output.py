"""Open a step's output directory, keyed by its options and the state of its input files."""

import dataclasses
import hashlib
import re
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, suppress
from pathlib import Path

import pyadapt
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.options import StepOptions
from pyadapt.runtime.text import read_table
from pyadapt.runtime.workspace import Workspace, open_workspace

_NO_EFFECT_ON_RESULTS = ("cmd", "stage")


def step_output(
    options: StepOptions,
    directory: Path,
    *,
    replaces: Sequence[str] = (),
    also_reads: Sequence[Path] = (),
    log_dir: Path | None = None,
) -> AbstractContextManager[Workspace]:
    """Every path among the options but `directory` counts as input; `also_reads` names any others."""
    settings = {field.name: getattr(options, field.name) for field in dataclasses.fields(options)}
    settings = {name: value for name, value in settings.items() if name not in _NO_EFFECT_ON_RESULTS}
    values = [each for value in settings.values() for each in (value if isinstance(value, tuple) else (value,))]
    inputs = [value for value in values if isinstance(value, Path) and value not in (directory, log_dir)]
    digest = hashlib.sha256(repr((pyadapt.__version__, type(options).__module__, settings)).encode())
    for path in (*inputs, *also_reads):
        for file in _files_of(path):
            with suppress(OSError, ValueError):
                status = file.stat()
                digest.update(repr((str(file), status.st_size, status.st_mtime_ns)).encode())
    return open_workspace(directory, digest.hexdigest()[:16], replaces, getattr(options, "cmd", "local"), log_dir)


def _files_of(path: Path) -> Iterator[Path]:
    files = [*sorted(path.glob("[!.]*")), *sorted(path.glob("phones/*"))] if path.is_dir() else [path]
    for file in filter(Path.is_file, files):
        yield file
        if file.suffix == ".scp":
            with suppress(PyadaptError):  # the step's own reader reports a broken list
                targets = {re.sub(r"(:\d+)?(\[.*\])?$", "", target) for target in read_table(file).values()}
                yield from map(Path, sorted(targets))
