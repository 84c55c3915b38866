"""Kill steps, fill the disk under them, and run two at once. PYADAPT_FUZZ_SCALE above 1 takes in every step."""

import contextlib
import io
import multiprocessing
import os
import resource
import signal
import sys
from multiprocessing.sharedctypes import RawValue
from random import Random

import pytest

from pyadapt.cli import main
from tests.fuzz.recipe import SCALE, STEPS, command, jobs_in_this_process
from tests.runtime.jobs.scenarios import wait_until
from tests.support import failing_step, step

FORK = multiprocessing.get_context("fork")
CHOSEN = list(STEPS) if SCALE > 1 else ["make-mfcc", "prepare-lang", "train-mono", "decode", "adapt"]


def visible_files(root):
    paths = {path.relative_to(root): path for path in root.rglob("*") if path.is_file()}
    hidden = (name for name in paths if any(part[0] == "." or part == "log" for part in name.parts))
    return {str(name): paths[name].read_bytes() for name in paths.keys() - hidden}


class Run:
    """A step in a child process, to which `mishap` happens at each change to a file from the `moment`-th on."""

    def __init__(self, root, arguments, mishap=None, moment=0):
        self.changes = RawValue("q", 0)  # its workers count too
        self._said, theirs = FORK.Pipe(duplex=False)
        self.process = FORK.Process(target=self._child, args=(root, arguments, mishap, moment, theirs))
        self.process.start()
        theirs.close()

    def _child(self, root, arguments, mishap, moment, pipe):
        def watch(event, details):
            if event in ("os.rename", "os.remove", "os.mkdir") or (event == "open" and details[2] & os.O_CREAT):
                self.changes.value += 1
                if mishap and self.changes.value >= moment:
                    mishap()

        os.setpgrp()
        os.chdir(root)
        sys.addaudithook(watch)
        with contextlib.redirect_stderr(io.StringIO()) as said:
            try:
                status = main(arguments)
            except Exception:
                sys.excepthook(*sys.exc_info())
                status = 99
        pipe.send(said.getvalue())
        os._exit(status)

    def finish(self):
        try:
            said = self._said.recv()
        except EOFError:
            said = ""
        self.process.join()
        return self.process.exitcode, said


def kill():
    os.killpg(0, signal.SIGKILL)


def fill_disk():
    """From here on the kernel takes the first bytes of a file, and refuses the rest."""
    resource.setrlimit(resource.RLIMIT_FSIZE, (10, 10))


@pytest.mark.parametrize("name", CHOSEN)
def test_a_stopped_step_harms_nothing_and_its_rerun_gives_the_same(recipe_state, name):
    place, random = list(STEPS).index(name), Random(name)
    expected, root = visible_files(recipe_state(place + 1)), recipe_state(place)
    whole = Run(root, command(name))
    assert whole.finish()[0] == 0
    assert differing(visible_files(root), expected) == []
    for trial in range(2 * SCALE):
        # With the output of an earlier run in place, or without.
        root, mishap = recipe_state(place + random.randrange(2)), (kill, fill_disk)[trial % 2]
        earlier, moment = visible_files(root), random.randint(1, whole.changes.value)
        status, said = Run(root, command(name), mishap, moment).finish()
        where = f"{mishap.__name__} at change {moment}: {said}"
        assert status in (0, -signal.SIGKILL if mishap is kill else 1), where
        assert "Traceback" not in said, where
        assert status != 1 or "space" in said or "disk" in said, where
        left = visible_files(root)
        assert earlier.keys() & expected.keys() <= left.keys(), where
        assert [file for file, data in left.items() if data not in (earlier.get(file), expected.get(file))] == [], where
        with contextlib.chdir(root), jobs_in_this_process():
            step(*command(name))
        assert differing(visible_files(root), expected) == [], where
        assert not [*root.rglob(".work"), *root.rglob(".lock"), *root.rglob(".unfinished")], where


def differing(files, expected):
    return sorted(name for name in files.keys() | expected.keys() if files.get(name) != expected.get(name))


def test_a_second_writer_is_turned_away(recipe_state, monkeypatch):
    place = list(STEPS).index("train-mono")
    expected, root = visible_files(recipe_state(place + 1)), recipe_state(place)
    monkeypatch.chdir(root)
    go_on = FORK.Event()
    first = Run(root, command("train-mono"), go_on.wait, 30)
    try:
        wait_until(lambda: first.changes.value >= 30)
        assert "another step is writing" in failing_step("train-mono", "--totgauss", 200, "data", "lang", "mono")
    finally:
        go_on.set()
    assert first.finish()[0] == 0
    assert differing(visible_files(root), expected) == []


def test_a_half_published_directory_is_refused_as_input(recipe_state, monkeypatch):
    root = recipe_state(list(STEPS).index("train-mono") + 1)
    monkeypatch.chdir(root)
    retrain = ["train-mono", "--num-iters", "2", "data", "lang", "mono"]
    assert Run(root, retrain, lambda: (root / "mono/.unfinished").exists() and kill()).finish()[0] == -signal.SIGKILL
    assert "run it again" in failing_step(*command("align-si"))


def test_changed_input_is_not_served_from_a_killed_run(recipe_state, monkeypatch):
    root = recipe_state(list(STEPS).index("decode"))
    monkeypatch.chdir(root)
    killed = Run(root, command("decode"), lambda: len(list(root.rglob("decode.*.done"))) == 2 and kill())
    assert killed.finish()[0] == -signal.SIGKILL
    (first, one), (second, other) = (line.split(" ", 1) for line in (root / "test/feats.scp").read_text().splitlines())
    (root / "test/feats.scp").write_text(f"{first} {other}\n{second} {one}\n")
    with jobs_in_this_process():
        step(*command("decode"))
        (root / "mono/decode").rename(root / "mono/resumed")  # best_wer names its directory
        step(*command("decode"))
    assert differing(visible_files(root / "mono/resumed"), visible_files(root / "mono/decode")) == []
