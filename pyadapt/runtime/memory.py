"""How a process of our own treats freed memory."""

import sys
from contextlib import suppress

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_KEPT, _LARGEST_KEPT = 2**27, 2**25  # bytes in all, and in one block; glibc allows no larger block


def keep_freed_memory() -> None:
    """For a loop that allocates the same arrays again and again. Left alone, glibc returns them to the system each
    time, and faulting their pages in again takes a tenth of a small model's training."""
    if sys.platform == "linux":
        import ctypes

        with suppress(AttributeError):  # another C library
            set_option = ctypes.CDLL(None).mallopt
            set_option(_M_MMAP_THRESHOLD, _LARGEST_KEPT)
            set_option(_M_TRIM_THRESHOLD, _KEPT)
