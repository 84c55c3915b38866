"""A step's output directory: locked while the step runs, staged out of sight, and published at the end."""

import fcntl
import os
import shutil
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pyadapt.runtime import bundle
from pyadapt.runtime.atomic import is_temporary
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.jobs import Jobs

_UNFINISHED = ".unfinished"
_LOCK_PATIENCE = 2.0  # seconds: the workers of a killed step hold its lock for a moment longer


@dataclass(frozen=True)
class Workspace:
    path: Path  # the directory that the user named
    staged: Path  # what is written here moves to `path` when the step succeeds
    scratch: Path  # survives a kill for the rerun; removed when the step succeeds
    jobs: Jobs
    afterwards: list[Callable[[], None]] = field(default_factory=list)  # called once the output is in place

    def checkpoint(self, state: Any) -> None:
        """Save a loop's state, which stands in for the results of all jobs so far."""
        bundle.save(self.scratch / "checkpoint", state)
        self.jobs.forget_results()

    def restore(self) -> Any:
        """The last checkpoint of an interrupted run on the same inputs, or None."""
        path = self.scratch / "checkpoint"
        return bundle.load(path) if path.exists() else None


def check_finished(directory: Path) -> None:
    if (directory / _UNFINISHED).exists():
        raise PyadaptError(f"{directory}: the step that writes it was stopped while moving files in; run it again")


@contextmanager
def open_workspace(
    path: Path, key: str, replaces: Sequence[str] = (), cmd: str = "local", log_dir: Path | None = None
) -> Iterator[Workspace]:
    """`key` identifies the inputs: work left under another key is discarded. Files that match a glob in `replaces`
    and that this run did not write are removed, so that nothing stale stays beside the new output. A glob that
    ends in a slash removes whole folders."""
    if path.exists() and not path.is_dir():
        raise PyadaptError(f"{path}: is a file, where a directory is to be written; name another path")
    created = not path.exists()
    path.mkdir(parents=True, exist_ok=True)
    work = path / ".work"
    try:
        with _locked(path):
            staged, scratch, results = (work / key / name for name in ("staged", "scratch", "jobs"))
            if not staged.is_dir() or (path / _UNFINISHED).exists():
                shutil.rmtree(work, ignore_errors=True)
            for folder in (scratch, results, staged):
                folder.mkdir(parents=True, exist_ok=True)
            try:
                with Jobs(cmd, results, log_dir or path / "log") as jobs:
                    workspace = Workspace(path, staged, scratch, jobs)
                    yield workspace
            except BaseException:
                if not any(results.glob("*.done")) and not (scratch / "checkpoint").exists():
                    shutil.rmtree(work, ignore_errors=True)
                raise
            _publish(staged, path, replaces)
            shutil.rmtree(work, ignore_errors=True)
    finally:
        if created:
            with suppress(OSError):
                path.rmdir()  # only if the step left nothing
    for action in workspace.afterwards:
        action()


def _publish(staged: Path, path: Path, replaces: Sequence[str]) -> None:
    # Temporary files here were left by killed writers.
    files = sorted(file for file in staged.rglob("*") if not file.is_dir() and not is_temporary(file))
    targets = {path / file.relative_to(staged): file for file in files}
    for target in targets:
        target.parent.mkdir(parents=True, exist_ok=True)
    matches = (old for pattern in replaces if not pattern.endswith("/") for old in path.glob(pattern))
    stale = [old for old in matches if old not in targets and not old.is_dir()]
    (path / _UNFINISHED).touch()
    for folder in [old for pattern in replaces if pattern.endswith("/") for old in path.glob(pattern) if old.is_dir()]:
        if folder.is_symlink():
            folder.unlink()
        else:
            shutil.rmtree(folder)
    for old in stale:
        old.unlink(missing_ok=True)
    for target, file in targets.items():
        file.replace(target)
    staged.rename(staged.with_name("published"))  # a kill from here on must not resume into an emptied folder
    (path / _UNFINISHED).unlink()


@contextmanager
def _locked(directory: Path) -> Iterator[None]:
    path, deadline = directory / ".lock", time.monotonic() + _LOCK_PATIENCE
    while True:
        with path.open("a") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                if time.monotonic() < deadline:
                    time.sleep(0.05)
                    continue
                raise PyadaptError(
                    f"{directory}: another step is writing here; wait for it to end, or name another directory"
                ) from None
            # The last holder may have removed the file between our open and our lock.
            if path.exists() and os.path.samestat(os.fstat(file.fileno()), path.stat()):
                try:
                    yield
                finally:
                    path.unlink(missing_ok=True)
                return
