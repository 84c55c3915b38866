"""Checks on a real one-node Slurm that listens on 127.0.0.1 only, and that this file starts and stops.

It needs Debian's slurm-wlm and munge, and root. Its name keeps it out of `make test`: give pytest its path.
"""

import os
import socket
import subprocess
import tempfile
from contextlib import ExitStack
from pathlib import Path

import pytest

from pyadapt.runtime.errors import PyadaptError
from tests.runtime.jobs.scenarios import (
    check_interrupt_ends_the_jobs,
    check_rerun_does_only_missing_jobs,
    run_jobs,
    wait_until,
)
from tests.support import REPOSITORY, step

CONFIGURATION = """
ClusterName=check
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket={root}/munge.socket
SlurmUser=root
StateSaveLocation={root}/state
SlurmdSpoolDir={root}/spool
SlurmctldPidFile={root}/slurmctld.pid
SlurmdPidFile={root}/slurmd.pid
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_min_interval=0,sched_interval=1
SlurmdParameters=config_overrides
ReturnToService=2
NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=4000
PartitionName=main Nodes=ALL Default=YES State=UP
"""


def output_of(*command):
    return subprocess.run(command, capture_output=True, text=True).stdout.strip()


def free_ports():
    with socket.create_server(("127.0.0.1", 0)) as first, socket.create_server(("127.0.0.1", 0)) as second:
        return first.getsockname()[1], second.getsockname()[1]


@pytest.fixture(scope="module", autouse=True)
def cluster():
    host = socket.gethostname()
    if socket.gethostbyname(host) != "127.0.0.1":
        pytest.fail(f"Slurm listens at the address of the host name: map {host} to 127.0.0.1 in /etc/hosts")
    with ExitStack() as stack:
        root = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm-")))
        root.chmod(0o755)
        (root / "munge.key").touch(0o600)
        (root / "munge.key").write_bytes(os.urandom(128))
        (root / "slurm.conf").write_text(
            CONFIGURATION.format(host=host.partition(".")[0], ports=free_ports(), root=root)
        )
        stack.enter_context(pytest.MonkeyPatch.context()).setenv("SLURM_CONF", str(root / "slurm.conf"))

        def start(*command):
            daemon = stack.enter_context(subprocess.Popen(command, stdin=subprocess.DEVNULL))
            stack.callback(daemon.terminate)

        files = (f"--{kind}-file={root}/munge.{kind}" for kind in ("key", "pid", "seed"))
        start("munged", "--foreground", f"--socket={root}/munge.socket", *files)
        wait_until((root / "munge.socket").exists)
        start("slurmctld", "-D")
        start("slurmd", "-D")
        wait_until(lambda: output_of("sinfo", "--noheader", "--format=%t") == "idle")
        yield
        output_of("scancel", "--partition=main")
        wait_until(queue_is_empty)


def queue_is_empty():
    return not output_of("squeue", "--noheader")


@pytest.mark.parametrize("fate", ["fails", "killed"])
def test_a_rerun_does_only_the_missing_jobs(tmp_path, fate):
    check_rerun_does_only_missing_jobs(tmp_path, "slurm", fate)


def test_ctrl_c_cancels_running_and_queued_jobs(tmp_path):
    check_interrupt_ends_the_jobs(tmp_path, "slurm", jobs=5)
    wait_until(queue_is_empty, 20)
    assert (tmp_path / "pids").read_text().count("\n") == 2


def test_a_cancelled_job_is_reported_in_slurms_words(tmp_path):
    with pytest.raises(PyadaptError, match="CANCELLED"):
        run_jobs(tmp_path / "out", "slurm", ["scancel $SLURM_JOB_ID; sleep 60"])


def test_options_reach_sbatch(tmp_path):
    cmd = "slurm --mem 300M --cpus-per-task=2 --time 5 --max-jobs-run 1"
    commands = ["echo [ $SLURM_MEM_PER_NODE ]", "echo [ $SLURM_CPUS_PER_TASK ]"]
    assert run_jobs(tmp_path / "out", cmd, commands) == [300, 2]
    for cmd, cause in (("slurm --partition nowhere", "invalid partition"), ("slurm -p main", "long option")):
        with pytest.raises(PyadaptError, match=cause):
            run_jobs(tmp_path / "bad", cmd, commands)


def test_training_and_decoding_give_the_local_result(reference, tmp_path):
    data, lang = reference / "data/test", reference / "data/lang"
    for cmd in ("local", "slurm"):
        jobs, exp = ("--nj", 3, "--cmd", cmd), tmp_path / cmd
        step("train-mono", *jobs, "--num-iters", 5, "--totgauss", 300, data, lang, exp)
        step("mkgraph", lang, exp, exp / "graph")
        step("decode", *jobs, exp / "graph", data, exp / "decode")
    for name in ("final.mdl", "ali.2.gz", "decode/lat.3.gz", "decode/hyp.txt", "decode/wer_12_0.0"):
        assert (tmp_path / "slurm" / name).read_bytes() == (tmp_path / "local" / name).read_bytes(), name


@pytest.fixture
def slurm_pl(kaldi_root, tmp_path, monkeypatch):
    """Kaldi's script, in a recipe directory that configures it for this cluster."""
    (tmp_path / "conf").mkdir()
    (tmp_path / "conf/slurm.conf").write_text(
        "command sbatch --export=ALL --ntasks-per-node=1\noption mem=* --mem $0\n"
    )
    (tmp_path / "path.sh").write_text(f"export PYTHONPATH={REPOSITORY}\n")
    monkeypatch.chdir(tmp_path)
    return f"{kaldi_root}/egs/wsj/s5/utils/slurm.pl --mem 500M"


def test_kaldis_slurm_pl_reports_a_failure_and_reruns_only_that_job(slurm_pl, tmp_path):
    commands = ["echo 1 >> runs; echo [ 1 ]", "sleep 3; [ -e fixed ] && echo 2 >> runs && echo [ 2 ]"]
    with pytest.raises(PyadaptError, match=r"pass\.2\.log"):
        run_jobs(Path("exp/out"), slurm_pl, commands)
    (tmp_path / "fixed").touch()
    assert run_jobs(Path("exp/out"), slurm_pl, commands) == [1, 2]
    assert (tmp_path / "runs").read_text() == "1\n2\n"


def test_kaldis_run_pl_and_slurm_pl_give_the_local_result(slurm_pl, kaldi_root, reference):
    step("subset-data-dir", "--per-spk", reference / "data/test", 1, "data")
    commands = {"local": "local", "run": f"{kaldi_root}/egs/wsj/s5/utils/run.pl", "slurm": slurm_pl}
    for name, cmd in commands.items():
        step(
            "align-si", "--nj", 2, "--cmd", cmd, "data", reference / "data/lang", reference / "exp/mono", f"exp/{name}"
        )
    assert len({Path(f"exp/{name}/ali.2.gz").read_bytes() for name in commands}) == 1
