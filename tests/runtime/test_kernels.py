import os
import platform
import subprocess
import sys
from pathlib import Path
from types import ModuleType

import pytest

import pyadapt
from pyadapt.runtime.compiled.cache import KernelCache
from pyadapt.runtime.compiled.identity import fingerprint

CALLEE = """
from pyadapt.runtime.kernels import kernel
STEP = {step}
@kernel
def stepped(value):
    return value + STEP
"""
CALLER = """
import sys
from typing import NamedTuple
import numpy as np
import callee
from pyadapt.runtime.kernels import kernel

class Pair(NamedTuple):
    values: np.ndarray
    scale: float

@kernel
def scaled(pair, shift=1):
    if shift < 0:
        raise ValueError("negative")
    out = np.empty(len(pair.values))
    for at in range(len(out)):
        out[at] = callee.stepped(pair.values[at]) * pair.scale + shift
    return Pair(out, 1.0)

@kernel
def first(values):
    return values[0]

def main():
    values = np.arange(4.0)
    print(scaled(Pair(values[:2], 2.0)).values.tolist(), scaled(Pair(values[::2], 2.0), shift=0).values.tolist())
    try:
        scaled(Pair(values, 1.0), -1)
    except ValueError as error:
        print(error)
    print("numba" in sys.modules)
    if sys.argv[1:]:
        print(first([7, 8]), scaled(Pair(values[:1], 1.0)).values.tolist())
"""


def run(folder, *arguments):
    path = os.pathsep.join([str(folder), str(Path(pyadapt.__file__).parent.parent)])
    environment = os.environ | {"PYTHONPATH": path, "NUMBA_CACHE_DIR": str(folder), "PYTHONDONTWRITEBYTECODE": "1"}
    command = [sys.executable, "-c", "import caller; caller.main()", *arguments]
    return subprocess.run(command, env=environment, stdout=subprocess.PIPE, text=True, check=True).stdout.splitlines()


def test_a_second_run_needs_no_numba_until_a_callee_changes(tmp_path):
    (tmp_path / "caller.py").write_text(CALLER)
    (tmp_path / "callee.py").write_text(CALLEE.format(step=1))
    assert run(tmp_path) == ["[3.0, 5.0] [2.0, 6.0]", "negative", "True"]
    maps_images = (sys.platform, platform.machine()) == ("linux", "x86_64")
    # A list is an argument that only numba can type, and numba must work beside mapped code.
    assert run(tmp_path, "list") == ["[3.0, 5.0] [2.0, 6.0]", "negative", str(not maps_images), "7 [2.0]"]
    (tmp_path / "callee.py").write_text(CALLEE.format(step=2))
    assert run(tmp_path) == ["[5.0, 7.0] [4.0, 8.0]", "negative", "True"]


@pytest.mark.parametrize(
    ("old", "new", "matters"),
    [
        ("STEP = 1", "STEP = 1.0", True),
        ("[1, 2]", "[1, 3]", True),
        ("value + STEP", "value - STEP", True),
        ("by=2", "by=3", True),
        ("@kernel\ndef inner", "@fast_kernel\ndef inner", True),
        ("simd.add", "simd.subtract", True),
        ("UNUSED = 1", "\n\nUNUSED = 2  # moved", False),
    ],
)
def test_the_fingerprint_follows_what_a_kernel_reaches(old, new, matters):
    source = (
        "import numpy as np\nfrom pyadapt.runtime import simd\nfrom pyadapt.runtime.kernels import *\n"
        "UNUSED = 1\nSTEP = 1\nTABLE = np.array([1, 2])\n"
        "@kernel\ndef inner(value, by=2):\n    return simd.add(value + STEP, TABLE[by]) + outer(0)\n"
        "@kernel\ndef outer(count):\n    return [inner(each) for each in range(count)]\n"
    )
    prints = set()
    for text in source, source.replace(old, new):
        module = ModuleType("sample")
        exec(text, vars(module))
        prints.add(fingerprint(module.outer))
    assert len(prints) == 1 + matters


def test_a_damaged_file_counts_as_missing():
    files = KernelCache(run, "source")
    files.save("key", "image", [1, 2])
    assert files.load("key", "image") == [1, 2]
    path = files._path("key", "image")
    for damaged in path.read_bytes()[:-1], path.read_bytes().replace(b"K\x02", b"K\x03"), b"":
        path.write_bytes(damaged)
        assert files.load("key", "image") is None
    path.unlink()
