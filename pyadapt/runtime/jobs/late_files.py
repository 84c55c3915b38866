"""On a network file system, what a job wrote may show here only some time after the job has ended."""

from contextlib import suppress

from pyadapt.runtime.jobs.task import Task

AFTER_SUCCESS_SECONDS = 75.0  # about as long as Kaldi's queue.pl waits
AFTER_FAILURE_SECONDS = 5.0  # only for the job's message


def refresh_listings(task: Task) -> None:
    """Of the task's folder and those beside it, where jobs put their output. NFS keeps a folder's listing until this
    machine changes the folder."""
    for folder in task.stem.parent.parent.iterdir():
        with suppress(OSError):
            (folder / ".refresh").touch()
            (folder / ".refresh").unlink()
