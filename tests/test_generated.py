import os
import subprocess
import sys
from pathlib import Path

import pytest

from pyadapt.cli import step_summaries
from tests.support import REPOSITORY, failing_step, step
from tools.generate import generated


def test_scripts_and_the_steps_page_are_current():
    files = generated()
    stale = [path.name for path, text in files.items() if not path.exists() or path.read_text("utf-8") != text]
    assert not stale, "run python tools/generate.py"
    assert set(REPOSITORY.glob("steps_py/*")) <= set(files)


@pytest.mark.parametrize("name", step_summaries())
def test_every_step_has_help_and_refuses_unknown_options(name):
    usage = step(name, "--help").splitlines()[0]
    assert usage.startswith(f"usage: pyadapt {name} ")
    arguments = ["1"] * sum(word.startswith("<") for word in usage.split())
    assert "--no-such-thing" in failing_step(name, "--no-such-thing", "1", *arguments)


def test_a_script_starts_its_step_through_path_sh(tmp_path):
    (tmp_path / "path.sh").write_text(f'export PATH="{Path(sys.executable).parent}:$PATH"\n')
    environment = os.environ | {"PATH": os.defpath}
    done = subprocess.run(
        [REPOSITORY / "steps_py/decode.sh", "--help"], cwd=tmp_path, env=environment, capture_output=True
    )
    assert done.stdout.startswith(b"usage: pyadapt decode ")
