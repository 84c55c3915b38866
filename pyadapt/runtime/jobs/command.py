"""Jobs through a user's `run.pl`, `queue.pl` or `slurm.pl`, by Kaldi's `JOB=1:N log command` convention."""

import os
import re
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from itertools import groupby
from pathlib import Path
from urllib.parse import quote

from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.jobs.late_files import AFTER_FAILURE_SECONDS, AFTER_SUCCESS_SECONDS, refresh_listings
from pyadapt.runtime.jobs.task import Task


def worker_command(task: Task) -> list[str]:
    """The command of any job in this task's pass, short of its last argument, the job's number."""
    return [sys.executable, "-m", "pyadapt.runtime.jobs", _inert(task.stem), _inert(task.log_dir)]


def _inert(path: Path) -> str:
    # These scripts paste the command into a shell, and replace JOB wherever it stands.
    return quote(str(path.absolute()), errors="surrogateescape").replace("JOB", "%4AOB")


def _place_of_logs(log_dir: Path) -> tuple[Path | None, Path]:
    """Where to start the script, and the log folder from there. The scripts paste that into a shell too, so a folder
    whose name would not survive is entered, not named."""
    for spelling in (str(log_dir), os.path.relpath(log_dir)):
        if re.fullmatch(r"[\w./+,@-]+", spelling) and "JOB" not in spelling:
            return None, Path(spelling)
    return log_dir, Path()


def _unfinished(tasks: Sequence[Task], patience: float) -> Task | None:
    """One that has left an error, or that has no result after `patience` seconds."""
    deadline, pause = time.monotonic() + patience, 0.1
    while True:
        refresh_listings(tasks[0])
        waiting = [task for task in tasks if not task.done]
        failed = [task for task in waiting if task.file("error").exists()]
        if failed or not waiting or time.monotonic() > deadline:
            return next(iter(failed or waiting), None)
        time.sleep(pause := min(1.5 * pause, 1.0))


class CommandLauncher:
    def __init__(self, command: Sequence[str]) -> None:
        if (program := shutil.which(command[0])) is None:
            raise PyadaptError(f"--cmd: '{command[0]}' is not on PATH; add it in path.sh, or use --cmd local")
        self._command = [str(Path(program).absolute()), *command[1:]]
        self._running: list[subprocess.Popen[bytes]] = []

    def launch(self, tasks: Sequence[Task], utterances: int | None) -> None:
        start_in, log_dir = _place_of_logs(tasks[0].log_dir)
        log = f"{log_dir}/{tasks[0].log_stem}.JOB.log"
        # The convention has ranges only, so missing jobs go as runs of consecutive numbers.
        runs = [[task for _, task in run] for _, run in groupby(enumerate(tasks), lambda at: at[1].number - at[0])]
        for run in runs:
            array = f"JOB={run[0].number}:{run[-1].number}"
            command = [*self._command, array, log, *worker_command(run[0]), "JOB"]
            self._running.append(
                subprocess.Popen(
                    command,
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.STDOUT,
                    cwd=start_in,
                    process_group=0,
                )
            )
        said = [process.communicate()[0].decode(errors="replace").strip() for process in self._running]
        succeeded = not any(process.returncode for process in self._running)
        self._running.clear()
        if task := _unfinished(tasks, AFTER_SUCCESS_SECONDS if succeeded else AFTER_FAILURE_SECONDS):
            words = next(words for run, words in zip(runs, said) if task in run)
            how = "left no result" if succeeded else "failed"
            raise task.failure(f"{how} under {self._command[0]} ({words or 'it said nothing'})")

    def close(self) -> None:
        for process in self._running:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGTERM)
            process.communicate()
        self._running.clear()
