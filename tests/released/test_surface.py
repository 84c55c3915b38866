"""The first promise. A table here lists what a release accepted: each choice, and each number at its bounds."""

import importlib
import re
from pathlib import Path

import pytest

from pyadapt.runtime.text import legacy_encoding
from pyadapt.runtime.tsv import read_tsv
from pyadapt.steps._framework.parser import parse_options
from tests.support import REPOSITORY

ROWS = {
    f"{table.stem} {row['step']}": row
    for table in sorted(Path(__file__).parent.glob("*.tsv"))
    for row in read_tsv(table)
}
RELEASED_SCRIPTS = """an4_rooms.py
demo_virtual_evidence.sh download_noise.py jitter_ctm.py mcelr_report.py mcelr_trials.sh
mix_noise.py noise_table.py noisy_cpda.sh noisy_essem.sh noisy_mcelr.sh parse_options.sh phone_task.sh prepare_an4.sh
rapid_report.py rapid_trials.py"""


@pytest.mark.parametrize("row", ROWS.values(), ids=ROWS)
def test_every_released_option_is_still_accepted(row):
    step, earlier = importlib.import_module(f"pyadapt.steps.{row['step'].replace('-', '_')}"), legacy_encoding.set(None)
    assert (REPOSITORY / "steps_py" / f"{row['step'].replace('-', '_')}.sh").exists()
    try:
        for name, _, values in (option.partition("=") for option in row["options"].split()):
            for value in values.split("|"):
                assert parse_options(step, [f"--{name}={value}", *row["arguments"].split()])
    finally:
        legacy_encoding.reset(earlier)


def test_the_scripts_that_recipes_call_are_there():
    scripts = [*REPOSITORY.glob("egs/*/*.sh"), *REPOSITORY.glob("local/*/*.sh")]
    called = {
        name for script in scripts for name in re.findall(r"(?<![\w/])local/([\w/]+\.(?:sh|py))", script.read_text())
    }
    assert not [name for name in called | set(RELEASED_SCRIPTS.split()) if not (REPOSITORY / "local" / name).is_file()]
