"""Find the matrices with no rows among those of an scp file, from their first bytes alone."""

import os
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

# Text; float or double with 0 rows; compressed with 0 rows, after its least value and its range.
_EMPTY = re.compile(rb"\s*\[\s*\]|\0B[FD]M \x04\0{4}|\0BCM[23]? .{8}\0{4}", re.DOTALL)


def empty_matrices(targets: Mapping[str, str]) -> list[str]:
    """Only entries of the form `archive:offset` are looked at. Faults are left for the reader of the whole matrix."""
    offsets: dict[str, list[tuple[str, int]]] = {}
    for key, target in targets.items():
        archive, _, offset = target.rpartition(":")
        if offset.isascii() and offset.isdigit():
            offsets.setdefault(archive, []).append((key, int(offset[:18])))
    empty = []
    for archive, entries in offsets.items():
        with suppress(OSError, ValueError):
            if Path(archive).is_file():
                with Path(archive).open("rb", buffering=0) as file:
                    empty += [key for key, offset in entries if _EMPTY.match(os.pread(file.fileno(), 24, offset))]
    return empty
