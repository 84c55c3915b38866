"""The calls in run.sh of six of Kaldi's recipes, short of neural networks: each is ours, or listed as Kaldi's."""

import importlib
import importlib.util
import re
import shlex
from pathlib import Path

import pytest

from pyadapt.runtime.tsv import read_tsv
from pyadapt.steps._framework.parser import parse_options
from tests.support import REPOSITORY

CALLS = read_tsv(Path(__file__).with_name("kaldi_recipe_calls.tsv"))


@pytest.mark.parametrize("recipe", sorted({call["recipe"] for call in CALLS}))
def test_each_call_is_accepted_or_left_to_kaldi(recipe, tmp_path):
    config = tmp_path / "decode.config"
    config.write_text("first_beam=16.0\nbeam=20.0\nlattice_beam=10.0\n")
    left = (REPOSITORY / "docs/steps.md").read_text("utf-8").partition("\n## Left to Kaldi\n")[2].partition("\n## ")[0]
    for call in (call for call in CALLS if call["recipe"] == recipe):
        name = Path(call["script"]).stem
        if importlib.util.find_spec(f"pyadapt.steps.{name}") is None:
            assert f"`{call['script']}`" in left
            continue
        options = [str(config) if word == "CONFIG" else word for word in shlex.split(call["options"])]
        parse_options(importlib.import_module(f"pyadapt.steps.{name}"), [*options, *["4"] * int(call["arguments"])])
        assert (REPOSITORY / "steps_py" / call["script"]).exists()


def test_the_table_has_every_script_and_option_of_the_recipes(kaldi_root):
    for recipe in {call["recipe"] for call in CALLS}:
        text = re.sub("#.*", "", (kaldi_root / "egs" / recipe / "s5/run.sh").read_text()).replace("\\\n", " ")
        used = {
            (script, frozenset(re.findall(r" (--[\w-]+)(?!\S)", rest)))
            for script, rest in re.findall(r"\b(?:steps|utils)/(\w+\.(?:sh|pl))([^\n&|;]*)", text)
            if script not in ("run.pl", "parse_options.sh")
        }
        own = (call for call in CALLS if call["recipe"] == recipe)
        assert used == {
            (call["script"], frozenset(re.findall(r"(?<!\S)--[\w-]+(?!\S)", call["options"]))) for call in own
        }
