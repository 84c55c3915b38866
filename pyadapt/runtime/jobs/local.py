"""Local worker processes. They last for the whole step, so that kernels load once, not once per iteration."""

import ctypes
import gc
import multiprocessing
import signal
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from multiprocessing.connection import wait
from multiprocessing.sharedctypes import RawArray
from typing import Any

from pyadapt.runtime import console
from pyadapt.runtime.jobs.task import Task
from pyadapt.runtime.threads import available_cores

_PR_SET_PDEATHSIG = 1


@dataclass
class _Worker:
    process: Any
    pipe: Any
    ticks: Any


def _serve(pipe: Any, ticks: Any) -> None:
    # The parent hears Ctrl-C and ends us. SIG_IGN would be inherited by the commands in wav.scp.
    signal.signal(signal.SIGINT, lambda *_: None)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    gc.freeze()  # or each collection would walk the parent's objects, and so copy their pages
    console.log.handlers.clear()
    console.tick_counter = ticks
    try:
        while True:
            pipe.send(pipe.recv().execute())
    except (EOFError, OSError):
        return


class LocalLauncher:
    def __init__(self) -> None:
        self._workers: list[_Worker] = []

    def launch(self, tasks: Sequence[Task], utterances: int | None) -> None:
        context: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
        while len(self._workers) < min(len(tasks), available_cores()):
            ours, theirs = context.Pipe()
            ticks = RawArray("q", 1)
            process = context.Process(target=_serve, args=(theirs, ticks), daemon=True)
            process.start()
            theirs.close()
            self._workers.append(_Worker(process, ours, ticks))
        for worker in self._workers:
            worker.ticks[0] = 0
        if not sys.stderr.isatty():
            self._dispatch(list(tasks), None)
            return
        with console.progress_bar(tasks[0].stem.name, utterances) as bar:
            self._dispatch(list(tasks), bar)

    def _dispatch(self, waiting: list[Task], bar: Any) -> None:
        idle = list(self._workers)
        running: dict[Any, tuple[_Worker, Task]] = {}
        while waiting or running:
            while waiting and idle:
                worker, task = idle.pop(0), waiting.pop(0)
                running[worker.pipe] = worker, task
                try:
                    worker.pipe.send(task)
                except OSError:
                    raise task.failure(_how_it_ended(worker)) from None
            for pipe in wait(list(running), None if bar is None else 0.2):
                worker, task = running.pop(pipe)
                try:
                    succeeded = worker.pipe.recv()
                except (EOFError, OSError):
                    raise task.failure(_how_it_ended(worker)) from None
                if not succeeded:
                    raise task.failure("failed")
                idle.append(worker)
            if bar is not None:
                bar.update(sum(worker.ticks[0] for worker in self._workers) - bar.n)

    def close(self) -> None:
        for worker in self._workers:
            worker.process.kill()
        for worker in self._workers:
            worker.process.join()
            worker.pipe.close()
        self._workers.clear()


def _how_it_ended(worker: _Worker) -> str:
    worker.process.join()
    code = worker.process.exitcode
    return f"was killed by {signal.Signals(-code).name}" if code < 0 else "failed"
