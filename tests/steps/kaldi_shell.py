"""Run a pipeline of Kaldi's programs, as an oracle."""

import subprocess


def kaldi(work, command):
    done = subprocess.run(["bash", "-eo", "pipefail", "-c", command], cwd=work, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
