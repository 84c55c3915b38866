"""Jobs are the unit of parallelism, so BLAS gets one thread: more would oversubscribe and change rounding."""

import os
import sys
from collections.abc import Callable


def use_one_blas_thread() -> None:
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ[name] = "1"
    if "numpy" in sys.modules:  # too late for the variables
        from threadpoolctl import threadpool_limits

        threadpool_limits(1, "blas")


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def share_among_cores(work: Callable[[int, int], object], count: int, least: int = 1) -> None:
    """Call `work(start, stop)` on ranges that cover `count` items, `least` or more in each, a thread for each core.

    For what a step does between its jobs. Only kernels and large array operations run side by side, and the result
    must not depend on where the ranges are cut. No thread outlives the call, so it is safe to fork afterwards."""
    shares = max(min(available_cores(), count // least), 1)
    if shares == 1:
        work(0, count)
        return
    from concurrent.futures import ThreadPoolExecutor

    cuts = [count * share // shares for share in range(shares + 1)]
    with ThreadPoolExecutor(shares - 1) as pool:
        others = pool.map(work, cuts[1:-1], cuts[2:])
        work(0, cuts[1])
        list(others)
