"""Archives that a data directory's lists point into, and which may lie in another directory."""

import hashlib
import os
import shutil
from dataclasses import dataclass
from pathlib import Path

from pyadapt.runtime.atomic import atomic_file
from pyadapt.steps._framework import StepOptions, argument


@dataclass(frozen=True, kw_only=True)
class ArchiveOptions(StepOptions):
    data: Path = argument("data directory")
    log_dir: Path | None = argument("directory for logs (default: <data>/log)", None)
    ark_dir: Path | None = argument("directory for archives (default: <data>/data)", None)


def keep_archive(scratch_file: Path, options: ArchiveOptions, prefix: str, suffix: str = "") -> Path:
    """Put a finished archive in its place, and return its absolute path.

    Its name ends in a digest of its content, so it never replaces one that an older list or a subset points into."""
    with scratch_file.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()[:8]
    folder = (options.ark_dir or options.data / "data").resolve()
    path = folder / f"{prefix}_{options.data.resolve().name}{suffix}.{digest}.ark"
    with atomic_file(path) as temporary:
        try:
            os.link(scratch_file, temporary)
        except OSError:  # another file system
            shutil.copyfile(scratch_file, temporary)
    return path
