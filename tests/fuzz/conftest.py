import contextlib
import shutil

import pytest

from tests.fuzz.recipe import STEPS, command, jobs_in_this_process, lay_out
from tests.support import step


@pytest.fixture(scope="session")
def recipe_state(reference, tmp_path_factory):
    """A function that puts the recipe's directory as it is after its first `count` steps, and returns it."""
    base = tmp_path_factory.mktemp("recipe")
    root, states = base / "recipe é", [base / "0"]
    states[0].mkdir()
    lay_out(reference, states[0])

    def restore(count):
        if count >= len(states):
            with contextlib.chdir(restore(count - 1)), jobs_in_this_process():
                step(*command(list(STEPS)[count - 1]))
            states.append(shutil.copytree(root, base / str(count)))
        shutil.rmtree(root, ignore_errors=True)
        return shutil.copytree(states[count], root)

    return restore
