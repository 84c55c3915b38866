"""The `pyadapt` command. It imports only the step that it runs, so that help is instant."""

import atexit
import difflib
import gc
import importlib
import io
import os
import signal
import sys
from collections.abc import Sequence

import pyadapt
from pyadapt.runtime.errors import FULL_DISK, NEEDS_WSL, PyadaptError
from pyadapt.runtime.memory import keep_freed_memory
from pyadapt.runtime.threads import use_one_blas_thread
from pyadapt.steps import grouped_summaries, step_summaries


def _overview() -> str:
    groups = grouped_summaries()
    width = 2 + max(len(name) for steps in groups.values() for name in steps)
    lines = [
        "usage: pyadapt <step> [--option value]... <argument>...",
        "       pyadapt <step> --help",
        "       pyadapt --version",
    ]
    for title, steps in groups.items():
        lines += ["", f"{title}:", *(f"  {name:<{width}}{summary}" for name, summary in steps.items())]
    return "\n".join(lines)


def run_step(name: str, arguments: Sequence[str]) -> None:
    steps = step_summaries()
    if name not in steps:
        close = difflib.get_close_matches(name, steps, 1)
        raise PyadaptError("no such step; " + (f"did you mean {close[0]}?" if close else "see pyadapt --help"))
    use_one_blas_thread()
    from pyadapt.steps._framework import execute

    execute(importlib.import_module(f"pyadapt.steps.{name.replace('-', '_')}"), arguments)


def main(argv: Sequence[str] | None = None) -> int:
    if sys.platform == "win32":
        print(NEEDS_WSL, file=sys.stderr)
        return 1
    owns_process = argv is None
    if argv is None:
        _restart_in_utf8_mode()
        argv = sys.argv[1:]
        gc.set_threshold(100_000)  # imports and tables make many objects and few cycles
        atexit.register(gc.freeze)  # no last walk over all of them
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # end children and queued jobs, as on Ctrl-C
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    if not argv or argv[0] in ("-h", "--help"):
        print(_overview(), file=sys.stdout if argv else sys.stderr)
        return 0 if argv else 1
    if argv[0] == "--version":
        print(f"pyadapt {pyadapt.__version__}")
        return 0
    name = argv[0].removesuffix(".sh").replace("_", "-")
    if owns_process and name.startswith("train"):
        keep_freed_memory()
    try:
        run_step(name, argv[1:])
    except KeyboardInterrupt:
        print(f"pyadapt {name}: interrupted; the same command goes on from here", file=sys.stderr)
        return 130
    except BrokenPipeError:
        return 141
    except (PyadaptError, OSError, MemoryError) as error:
        print(f"pyadapt {name}: error: {_explain(error)}", file=sys.stderr)
        return 1
    return 0


def _restart_in_utf8_mode() -> None:
    """Lists hold paths in UTF-8, which Python cannot open under a locale with another code page."""
    if sys.getfilesystemencoding() != "utf-8":
        command = [sys.executable, "-X", "utf8", *sys.orig_argv[1:]]
        os.execve(sys.executable, command, os.environ | {"PYTHONUTF8": "1"})


def _explain(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "out of memory; use fewer jobs, narrower beams or shorter utterances"
    if isinstance(error, OSError):
        full = error.errno in FULL_DISK
        fix = "free some space and run the step again" if full else "check the path and its permissions"
        return f"{error.filename or 'the output'}: {error.strerror or error}; {fix}"
    return str(error)
