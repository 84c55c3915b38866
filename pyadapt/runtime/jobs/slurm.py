"""Jobs as Slurm arrays, submitted through submitit.

Jobs are watched with `squeue`: submitit's own watcher needs the accounting database, and without it waits for ever
on a job that was killed.
"""

import hashlib
import os
import shutil
import subprocess
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.jobs.command import worker_command
from pyadapt.runtime.jobs.late_files import AFTER_FAILURE_SECONDS, AFTER_SUCCESS_SECONDS, refresh_listings
from pyadapt.runtime.jobs.task import Task

_FILE_POLL_SECONDS = 0.1
_QUEUE_POLL_SECONDS = (1.0, 30.0)  # at first, and at most: the controller is shared
_FAILED = ("FAILED", "CANCELLED", "TIMEOUT", "OUT_OF_MEMORY", "NODE_FAIL", "BOOT_FAIL", "DEADLINE")
_SILENT_CONTROLLER_SECONDS = 600.0


class SlurmLauncher:
    def __init__(self, words: Sequence[str]) -> None:
        """`words` are long options of sbatch, and Kaldi's --max-jobs-run."""
        for program in ("sbatch", "srun", "squeue", "scancel"):
            if shutil.which(program) is None:
                raise PyadaptError(f"--cmd slurm: {program} is not on PATH; run on a login node, or use --cmd local")
        self._options = _sbatch_options(words)
        self._at_once = int(self._options.pop("max-jobs-run", 10**6))
        self._job_name = ""

    def launch(self, tasks: Sequence[Task], utterances: int | None) -> None:
        folder = tasks[0].stem.parent.absolute()
        # Jobs are cancelled by a name that follows from the folder, so that a rerun finds those of a killed run, and
        # Ctrl-C finds those whose ids sbatch has not yet told us.
        name = f"pyadapt-{hashlib.sha256(os.fsencode(folder)).hexdigest()[:12]}"
        if not self._job_name:
            _cancel(name)
        self._job_name = name
        self._wait(dict(zip(tasks, self._submit(tasks, folder / "slurm", name))), name)
        refresh_listings(tasks[0])

    def _submit(self, tasks: Sequence[Task], folder: Path, name: str) -> list[Any]:
        import submitit

        if "%" in str(folder):
            raise PyadaptError(
                f"{tasks[0].log_dir.parent}: Slurm gives % a meaning in paths; use a directory without it"
            )
        executor = submitit.SlurmExecutor(folder)
        # With no time of ours, the partition's limit applies in place of submitit's five minutes.
        executor.update_parameters(
            job_name=name,
            time=None,
            signal_delay_s=0,
            use_srun=False,
            stderr_to_stdout=True,
            array_parallelism=self._at_once,
            additional_parameters=self._options,
        )
        commands = [[*worker_command(task), str(task.number)] for task in tasks]
        try:
            # The worker replaces submitit's process, which would ignore the signal that cancels it.
            return executor.map_array(os.execv, [command[0] for command in commands], commands)
        except submitit.core.utils.FailedJobError as error:
            said = " ".join(str(error).split())
            raise PyadaptError(f"--cmd slurm: sbatch refused the jobs ({said}); correct the options in --cmd") from None

    def _wait(self, jobs: dict[Task, Any], name: str) -> None:
        interval, longest = _QUEUE_POLL_SECONDS
        asked = answered = time.monotonic()
        deadlines: dict[Task, float] = {}  # for the results of jobs that have ended
        while jobs := {task: job for task, job in jobs.items() if not task.done}:
            now = time.monotonic()
            if now - asked > interval:
                asked, interval = now, min(1.2 * interval, longest)
                queue = _slurm("squeue", "--noheader", "--array", "--states=all", "--format=%i %T", f"--name={name}")
                if queue.returncode == 0:
                    answered, states = now, dict(line.strip().partition(" ")[::2] for line in queue.stdout.splitlines())
                    fates = {task: states.get(job.job_id, "COMPLETED") for task, job in jobs.items()}
                    deadlines = {
                        task: deadlines.get(
                            task, now + (AFTER_FAILURE_SECONDS if fate in _FAILED else AFTER_SUCCESS_SECONDS)
                        )
                        for task, fate in fates.items()
                        if fate in ("COMPLETED", *_FAILED)
                    }
                    refresh_listings(next(iter(jobs)))
                elif now - answered > _SILENT_CONTROLLER_SECONDS:
                    raise PyadaptError(f"--cmd slurm: squeue fails ({queue.stderr.strip()}); rerun when Slurm is back")
            for task, job in jobs.items():
                if task.file("error").exists() or (now > deadlines.get(task, now) and not task.done):
                    with suppress(OSError), task.log.open("ab") as log:
                        log.write(job.paths.stdout.read_bytes())  # Slurm says here why it ended a job
                    raise task.failure(f"(Slurm's {job.job_id}) failed or was killed")
            time.sleep(_FILE_POLL_SECONDS)

    def close(self) -> None:
        if self._job_name:
            _cancel(self._job_name)


def _cancel(name: str) -> None:
    _slurm("scancel", f"--name={name}", f"--user={os.getuid()}")


def _slurm(*command: str) -> subprocess.CompletedProcess[str]:
    return subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace")


def _sbatch_options(words: Sequence[str]) -> dict[str, str | bool]:
    options: dict[str, str | bool] = {}
    rest = list(words)
    while rest:
        flag, equals, value = rest.pop(0).partition("=")
        if not flag.startswith("--"):
            raise PyadaptError(f"--cmd slurm: '{flag}' is not a long option of sbatch; write as in --partition short")
        if flag in ("--array", "--job-name", "--output", "--error", "--wrap"):
            raise PyadaptError(f"--cmd slurm: pyadapt sets {flag} itself; leave it out")
        if not equals and rest and not rest[0].startswith("--"):
            value = rest.pop(0)
        if flag == "--max-jobs-run" and not (value.isdecimal() and int(value) > 0):
            raise PyadaptError(f"--cmd slurm: --max-jobs-run is '{value}'; give a whole number above 0")
        options[flag[2:]] = value or True
    return options
