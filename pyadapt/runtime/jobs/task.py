"""One job's files, and what a worker does with them."""

import os
import re
import traceback
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from pyadapt.runtime import bundle
from pyadapt.runtime.console import log, log_to_file
from pyadapt.runtime.errors import FULL_DISK, PyadaptError
from pyadapt.runtime.text import legacy_encoding


@dataclass(frozen=True)
class Task:
    stem: Path  # <folder>/<name>, the same for all jobs of one pass
    number: int  # from 1, as Kaldi's JOB
    log_dir: Path

    def file(self, kind: str) -> Path:
        return self.stem.with_name(f"{self.stem.name}.{self.number}.{kind}")

    @property
    def shared(self) -> Path:
        return self.stem.with_name(f"{self.stem.name}.shared")

    @property
    def log_stem(self) -> str:
        """Kaldi's scripts paste a log's name into a shell, and replace JOB in it."""
        return re.sub(r"[^\w.+,@-]", "_", self.stem.name).replace("JOB", "job")

    @property
    def log(self) -> Path:
        return self.log_dir / f"{self.log_stem}.{self.number}.log"

    @property
    def done(self) -> bool:
        return self.file("done").exists()

    def execute(self) -> bool:
        """Leave a `.done` file with the result. On bad input leave an `.error` file with the message; on a full
        disk, which has no room for one, an empty `.error` file."""
        with log_to_file(self.log, "a"):
            try:
                function, directory, encoding, arguments, keywords = bundle.load(self.shared)
                os.chdir(directory)
                legacy_encoding.set(encoding)
                result = bundle.resolve(function)(bundle.load(self.file("part")), *arguments, **keywords)
                bundle.save(self.file("done"), result)
            except PyadaptError as error:
                log.error("%s", error)
                with suppress(OSError):
                    bundle.save(self.file("error"), str(error))
                return False
            except OSError as error:
                log.error("%s", error)
                if error.errno in FULL_DISK:
                    with suppress(OSError):
                        self.file("error").touch()
                return False
            except Exception:
                log.error("%s", traceback.format_exc())
                return False
            log.debug("finished")
        return True

    def failure(self, how: str) -> PyadaptError:
        if self.file("error").exists():
            if not self.file("error").stat().st_size:
                return PyadaptError(f"job {self.number} filled the disk; free some space and run the step again")
            return PyadaptError(f"{bundle.load(self.file('error'))} (log: {self.log})")
        tail = self.log.read_text("utf-8", "replace").strip().splitlines()[-20:] if self.log.exists() else []
        return PyadaptError(
            f"job {self.number} {how}; fix the cause and run the step again, which keeps the finished jobs. "
            + (
                f"Its log, {self.log}, ends:\n" + "\n".join(tail)
                if tail
                else f"Its log, {self.log}, is empty: is the disk full?"
            )
        )
