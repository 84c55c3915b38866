import os

import pytest

from pyadapt.kaldi.files import read_array
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.threads import available_cores
from pyadapt.runtime.workspace import open_workspace
from tests.runtime.jobs.scenarios import check_interrupt_ends_the_jobs, check_rerun_does_only_missing_jobs, run_jobs

two_cores = pytest.mark.skipif(available_cores() < 2, reason="two jobs must run at once")

# Kaldi's convention: options, JOB=1:N, a log, and a command that is pasted into a shell with JOB replaced.
USERS_SCRIPT = """#!/usr/bin/env bash
while [[ $1 == --* ]]; do echo "$1 $2" >> "$0.options"; shift 2; done
range=${1#JOB=} log=$2 status=0
shift 2
command="$*"
for job in $(seq "${range%:*}" "${range#*:}"); do
  bash -c "${command//JOB/$job}" >> "${log//JOB/$job}" 2>&1 &
  started+=($!)
done
for pid in "${started[@]}"; do wait "$pid" || status=1; done
exit $status
"""


@pytest.fixture(params=["local", "script"])
def cmd(request, tmp_path):
    if request.param == "local":
        return "local"
    (tmp_path / "my.pl").write_text(USERS_SCRIPT)
    (tmp_path / "my.pl").chmod(0o755)
    return f"{tmp_path / 'my.pl'} --mem 2G"


@two_cores
@pytest.mark.parametrize("fate", ["fails", "killed"])
def test_a_rerun_does_only_the_missing_jobs(tmp_path, cmd, fate):
    check_rerun_does_only_missing_jobs(tmp_path, cmd, fate)
    assert cmd == "local" or (tmp_path / "my.pl.options").read_text() == "--mem 2G\n" * 2


@two_cores
def test_ctrl_c_ends_the_jobs_and_their_pipes(tmp_path, cmd):
    check_interrupt_ends_the_jobs(tmp_path, cmd)


@pytest.mark.parametrize("fate", ["fails", "killed"])
def test_kaldis_own_run_pl(tmp_path, kaldi_root, fate):
    check_rerun_does_only_missing_jobs(tmp_path, f"{kaldi_root}/egs/wsj/s5/utils/run.pl --max-jobs-run 3", fate)


def test_run_pl_means_local_where_there_is_no_kaldi(tmp_path, monkeypatch):
    kept = [folder for folder in os.get_exec_path() if not os.access(f"{folder}/run.pl", os.X_OK)]
    monkeypatch.setenv("PATH", os.pathsep.join(kept))
    assert run_jobs(tmp_path / "out", "run.pl --mem 2G", ["echo [ 4 ]"]) == [4]


@pytest.mark.parametrize(
    ("cmd", "cause"), [("queue.pl -q all", "not on PATH"), ("slurm", "sbatch"), ("a 'b", "quotes")]
)
def test_a_command_that_cannot_run_is_named(tmp_path, monkeypatch, cmd, cause):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(PyadaptError, match=cause):
        run_jobs(tmp_path / "out", cmd, ["echo [ 1 ]"])
    assert not (tmp_path / "out").exists()


def script(path, text):
    path.write_text(text)
    path.chmod(0o755)
    return str(path)


def test_a_result_that_shows_late_is_waited_for(tmp_path, monkeypatch):
    hide = f'done=$(find {tmp_path}/out -name "*.done"); mv $done {tmp_path}/hidden'
    show = f"(sleep 1.5; mv {tmp_path}/hidden $done) >/dev/null 2>&1 &"
    late = script(tmp_path / "late.pl", USERS_SCRIPT.replace("exit $status", f"{hide}\n{show}"))
    assert run_jobs(tmp_path / "out", late, ["echo [ 4 ]"]) == [4]
    monkeypatch.setattr("pyadapt.runtime.jobs.command.AFTER_SUCCESS_SECONDS", 0.2)
    with pytest.raises(PyadaptError, match="left no result"):
        run_jobs(tmp_path / "out", script(tmp_path / "idle.pl", "#!/bin/sh\n"), ["echo [ 4 ]"])


def test_a_pass_may_be_named_after_any_data_directory(tmp_path):
    with open_workspace(tmp_path / "out", "key", cmd=script(tmp_path / "my.pl", USERS_SCRIPT)) as out:
        (vector,) = out.jobs.run("make_mfcc_my JOB (1)", read_array, ["echo [ 4 ] |"], 1)
    assert vector[0] == 4 and [log.name for log in tmp_path.glob("out/log/*")] == ["make_mfcc_my_job__1_.1.log"]
