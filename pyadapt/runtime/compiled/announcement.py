"""The line that explains why a first run is slow."""

import mmap
import sys

_said = mmap.mmap(-1, 1)  # shared with forked workers, so that one of them speaks


def announce_compiling() -> None:
    if not _said[0]:
        _said[0] = 1
        print("pyadapt: compiling kernels for this machine; later runs reuse them", file=sys.stderr, flush=True)
