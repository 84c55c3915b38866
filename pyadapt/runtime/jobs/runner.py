"""Hand parts of a corpus to a launcher, and collect the results."""

import shlex
import shutil
from collections.abc import Callable, Iterator, Sequence, Sized
from pathlib import Path
from typing import Concatenate, ParamSpec, Protocol, Self, TypeVar

from pyadapt.runtime import bundle
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.jobs.local import LocalLauncher
from pyadapt.runtime.jobs.task import Task
from pyadapt.runtime.text import legacy_encoding

P = ParamSpec("P")
Part = TypeVar("Part")
Result = TypeVar("Result")


class Launcher(Protocol):
    def launch(self, tasks: Sequence[Task], utterances: int | None) -> None:
        """Return when every task is done, or raise the failure of one."""

    def close(self) -> None:
        """End whatever still runs or waits."""


def _launcher(cmd: str) -> Launcher:
    try:
        words = shlex.split(cmd) or ["local"]
    except ValueError as error:
        raise PyadaptError(f"--cmd '{cmd}': {error}; correct the quotes") from None
    # A recipe's cmd.sh names run.pl whether or not Kaldi is there.
    if words == ["local"] or (words[0] == "run.pl" and shutil.which("run.pl") is None):
        return LocalLauncher()
    from pyadapt.runtime.jobs.command import CommandLauncher
    from pyadapt.runtime.jobs.slurm import SlurmLauncher

    return SlurmLauncher(words[1:]) if words[0] == "slurm" else CommandLauncher(words)


class Jobs:
    def __init__(self, cmd: str, folder: Path, log_dir: Path) -> None:
        self._launcher = _launcher(cmd)
        self._folder = folder
        self.log_dir = log_dir

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._launcher.close()

    def run(
        self,
        name: str,
        function: Callable[Concatenate[Part, P], Result],
        parts: Sequence[Part],
        /,
        *arguments: P.args,
        **keywords: P.kwargs,
    ) -> Iterator[Result]:
        """Call `function(part, *arguments)` for each part, then yield the results in order, one in memory at a time.

        `name` is unique within the step: a job that finished under that name in an interrupted run is not repeated.
        `function` stands at a module's top level, and what it takes and returns can be bundled."""
        tasks = [Task(self._folder / name, number, self.log_dir) for number in range(1, len(parts) + 1)]
        missing = [(task, part) for task, part in zip(tasks, parts) if not task.done]
        if missing:
            self.log_dir.mkdir(parents=True, exist_ok=True)
            shared = bundle.qualified_name(function), Path.cwd(), legacy_encoding.get(), arguments, keywords
            bundle.save(tasks[0].shared, shared)
            for task, part in missing:
                bundle.save(task.file("part"), part)
                task.file("error").unlink(missing_ok=True)
                task.log.unlink(missing_ok=True)
            utterances = sum(len(part) for _, part in missing if isinstance(part, Sized))
            self._launcher.launch([task for task, _ in missing], utterances or None)
            tasks[0].shared.unlink()
        return (bundle.load(task.file("done")) for task in tasks)

    def forget_results(self) -> None:
        for file in self._folder.iterdir():
            if file.is_file():
                file.unlink()
