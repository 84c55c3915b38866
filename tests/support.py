"""What many tests share."""

import contextlib
import io
import os
from pathlib import Path

import pytest

from pyadapt.cli import main

REPOSITORY = Path(__file__).parent.parent


def shared_folder():
    if not os.environ.get("PYADAPT_TEST_DATA"):
        pytest.skip("PYADAPT_TEST_DATA does not name the folder of corpora and Kaldi's reference files")
    return Path(os.environ["PYADAPT_TEST_DATA"]).resolve()


def _call(arguments):
    said = io.StringIO()
    with contextlib.redirect_stderr(said), contextlib.redirect_stdout(said):
        status = main([str(argument) for argument in arguments])
    return status, said.getvalue()


def step(*arguments):
    """Run a step that must succeed, and return all that it printed."""
    status, said = _call(arguments)
    assert status == 0, said
    return said


def failing_step(*arguments):
    """Run a step that must refuse its input cleanly, and return its message."""
    status, said = _call(arguments)
    assert status == 1, said
    assert "Traceback" not in said, said
    return said[said.index(": error: ") :]
