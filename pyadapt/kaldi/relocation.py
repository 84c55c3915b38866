"""Make a data directory's lists work from anywhere. Their relative paths start where their own recipe ran."""

import re
import shlex
from dataclasses import replace
from pathlib import Path

from pyadapt.kaldi.data_files import DataFiles
from pyadapt.runtime.console import log

_TARGET = re.compile(r"(.*?)((?::[0-9]+)?(?:\[[0-9:,]*\])?)", re.DOTALL)
_FEATURE_FILES = ("feats.scp", "cmvn.scp", "vad.scp", "utt2num_frames")


def relocated(files: DataFiles, directory: Path) -> DataFiles:
    """A relative path is looked for from the working directory, from `directory`, and from each folder above that.
    Features that are not there are forgotten, if there is audio to make them from."""
    roots = [Path.cwd(), directory.resolve(), *directory.resolve().parents]
    tables = {
        name: {key: _absolute(target, roots) for key, target in table.items()} if name.endswith(".scp") else table
        for name, table in files.tables.items()
    }
    archives = {_split(target)[0] for target in tables.get("feats.scp", {}).values() if not target.endswith("|")}
    if "wav.scp" in tables and (lost := sorted(path for path in archives if not Path(path).exists())):
        log.warning("%s: points at %s, which is not there, so features are left out", directory / "feats.scp", lost[0])
        tables = {name: table for name, table in tables.items() if name not in _FEATURE_FILES}
    return replace(files, tables=tables)


def _split(target: str) -> tuple[str, str]:
    """A path, and any offset and range after it."""
    match = _TARGET.fullmatch(target)
    assert match is not None
    return match[1], match[2]


def _absolute(target: str, roots: list[Path]) -> str:
    if not target.endswith("|"):
        path, place = _split(target)
        return next((f"{(root / path).absolute()}{place}" for root in roots if (root / path).is_file()), target)
    try:
        relative = [word for word in shlex.split(target[:-1]) if not word.startswith("/") and len(word) < 255]
    except ValueError:  # the shell will say what is wrong with the quotes
        return target
    root = next((root for root in roots if any((root / word).is_file() for word in relative)), None)
    return f"cd {shlex.quote(str(root))} && {target}" if root else target
