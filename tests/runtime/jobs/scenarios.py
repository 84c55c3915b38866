"""What must hold for every kind of --cmd. A job here reads a vector from a shell command, which scripts its fate."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path
from shlex import quote

import pytest

from pyadapt.kaldi.files import read_array
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.workspace import open_workspace


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] not in "ZX"
    except (FileNotFoundError, ProcessLookupError):
        return False


def run_jobs(directory, cmd, commands):
    with open_workspace(directory, "key", cmd=cmd) as out:
        return [int(vector[0]) for vector in out.jobs.run("pass", read_array, [f"{each} |" for each in commands], 1)]


def check_rerun_does_only_missing_jobs(root, cmd, fate):
    """Job 2 of 3 fails or is killed, once the others are done."""
    directory, runs, fixed = root / "my exp é $x", root / "runs", root / "fixed"
    others_done = f"until [ $(find {quote(str(directory))} -name '*.done' | wc -l) = 2 ]; do sleep 0.05; done"
    mishap = {"fails": "echo no such device >&2; exit 3", "killed": "kill -9 $PPID; exit"}[fate]
    commands = [f"echo {job} >> {runs}; echo [ {job} ]" for job in (1, 2, 3)]
    commands[1] = f"[ -e {fixed} ] || {{ {others_done}; {mishap}; }}; {commands[1]}"
    with pytest.raises(PyadaptError) as failure:
        run_jobs(directory, cmd, commands)
    assert str(directory / "log/pass.2.log") in str(failure.value)
    assert {"fails": "no such device", "killed": "job 2"}[fate] in str(failure.value)
    fixed.touch()
    assert run_jobs(directory, cmd, commands) == [1, 2, 3]
    assert sorted(runs.read_text().split()) == ["1", "2", "3"]
    assert [path.name for path in directory.iterdir()] == ["log"]


def check_interrupt_ends_the_jobs(root, cmd, jobs=2):
    """Ctrl-C goes to the process group, as from a terminal."""
    data, pids = root / "data", root / "pids"
    data.mkdir()
    (data / "utt2spk").write_text("".join(f"u{job} s{job}\n" for job in range(jobs)))
    (data / "wav.scp").write_text("".join(f"u{job} echo $PPID $$ >> {pids}; exec sleep 100 |\n" for job in range(jobs)))
    (root / "mfcc.conf").touch()
    command = [sys.executable, "-m", "pyadapt", "make-mfcc", "--mfcc-config", root / "mfcc.conf"]
    command += ["--nj", str(jobs), "--cmd", cmd, data]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, process_group=0, preexec_fn=_hear_ctrl_c) as step:
        try:
            wait_until(lambda: step.poll() is not None or (pids.exists() and pids.read_text().count("\n") >= 2))
            os.killpg(step.pid, signal.SIGINT)
            said = step.communicate(timeout=30)[1]
        finally:
            step.kill()
    assert (step.returncode, "interrupted" in said, "Traceback" in said) == (130, True, False), said
    wait_until(lambda: not any(map(is_running, pids.read_text().split())), 20)
    assert not (data / "feats.scp").exists()


def _hear_ctrl_c():
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # a test run in the background inherits SIG_IGN
