"""Damage files, and require of whatever reads them a result or a one-line error, within caps on memory and time."""

import contextlib
import faulthandler
import io
import re
import resource
import struct
import traceback
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

from pyadapt.runtime.errors import PyadaptError

SPARE_BYTES = 2**30
SECONDS_A_CASE = 60  # of wall time, with room to compile a kernel on a busy machine
INTEGERS = (0, 1, 2, 3, -1, -2, 127, 255, 4096, 2**16, 10**6, 10**8, 2**31 - 1, -(2**31))
REALS = (0.0, -1.0, 1e-40, 3e38, -3e38, np.inf, -np.inf, np.nan)


def damaged_bytes(data, random):
    data = bytearray(data)
    for _ in range(random.choice((1, 1, 1, 2, 4))):
        # Kaldi puts the byte 4 before each integer, and OpenFst's small numbers stand before runs of zeros.
        fields = [match.start() for match in re.finditer(rb"(?s)(?<=\x04).|[^\0](?=\0\0\0)", data)]
        at = random.choice(fields) if fields and random.random() < 0.6 else random.randrange(len(data) + 1)
        kind, span = random.randrange(8), random.randint(1, 40)
        if kind < 2:
            data[at : at + 4] = struct.pack("<i", random.choice(INTEGERS))
        elif kind == 2:
            data[at : at + 4] = struct.pack("<f", random.choice(REALS))
        elif kind == 3 and at < len(data):
            data[at] = (data[at] + random.choice((1, -1, random.randrange(256)))) % 256
        elif kind == 4:
            del data[at : at + span if random.random() < 0.5 else None]
        elif kind == 5:
            data[at:at] = data[at : at + span]
        elif numbers := list(re.finditer(rb"-?[0-9][0-9.]*", data)):
            data[slice(*random.choice(numbers).span())] = str(random.choice((*INTEGERS, *REALS, 10**30))).encode()
    return bytes(data)


def damaged_contents(settings, arrays, random):
    """For our own formats, whose checksums catch damaged bytes: a sound file with wrong contents."""
    if settings and (not arrays or random.random() < 0.25):
        return _damaged_value(settings, random), arrays
    name = random.choice(sorted(arrays))
    array, others = np.atleast_1d(arrays[name]), {key: value for key, value in arrays.items() if key != name}
    poked = array.astype(np.float64 if array.dtype.kind == "f" else np.int64)
    poked.reshape(-1)[random.randrange(max(array.size, 1)) :][:1] = random.choice(INTEGERS)
    shapes = array[:0], array[1:], array[..., 1:], array[..., :0], array[None], array.T, np.concatenate([array, array])
    values = poked, poked, poked, array * 0, array * -1, array[::-1], array + 0.5, array != 0, array.astype(np.int64)
    choice = random.choice((None, *shapes, *values))
    return settings, others if choice is None else others | {name: choice}


def _damaged_value(value, random):
    if isinstance(value, dict) and value and random.random() < 0.95:
        key = random.choice(sorted(value))
        rest = {name: each for name, each in value.items() if name != key}
        return rest if random.random() < 0.2 else rest | {key: _damaged_value(value[key], random)}
    if isinstance(value, list) and value and random.random() < 0.7:
        return [_damaged_value(value[0], random), *value[1:]]
    return {} if isinstance(value, dict) else random.choice((None, "x", [], {}, 0.5, np.nan, *INTEGERS))


@contextlib.contextmanager
def capped_memory():
    limits = resource.getrlimit(resource.RLIMIT_AS)
    in_use = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (in_use + SPARE_BYTES, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_AS, limits)


def outcomes(attempt, cases):
    """Count how `attempt(case)` ends: "read", "refused", or anything else, under its description."""
    counts, first_case = Counter(), {}
    with capped_memory(), warnings.catch_warnings(), contextlib.redirect_stderr(io.StringIO()):
        warnings.simplefilter("ignore", RuntimeWarning)  # a sound file may hold numbers that overflow
        for case in range(cases):
            faulthandler.dump_traceback_later(SECONDS_A_CASE, exit=True, file=2)
            try:
                attempt(case)
                counts["read"] += 1
            except Exception as error:
                if isinstance(error, PyadaptError) and "\n" not in str(error) and "was killed" not in str(error):
                    counts["refused"] += 1
                else:
                    place = traceback.extract_tb(error.__traceback__)[-1]
                    what = re.sub("[0-9]+", "N", f"{type(error).__name__} in {place.name}: {str(error)[-300:]}")
                    counts[f"case {first_case.setdefault(what, case)}: {what}"] += 1
            finally:
                faulthandler.cancel_dump_traceback_later()
    return counts


def assert_only_clean_refusals(counts):
    assert set(counts) <= {"read", "refused"}, "\n".join(f"{count} x {what}" for what, count in counts.items())
    assert counts["refused"], "the damage never reached the reader"
