"""The package in `plugin/`, registered as pip would register it, through every way in."""

import importlib.metadata
import os
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest

from pyadapt.adaptation.plugins import load_plugin
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.tsv import read_tsv
from tests.steps.test_adaptation import subset
from tests.support import REPOSITORY, failing_step

PLUGIN = Path(__file__).parent / "plugin"


@pytest.fixture(scope="module")
def python(reference, tmp_path_factory):
    """Runs code in a new interpreter that has the plug-in, and a broken one beside it."""
    root = tmp_path_factory.mktemp("plugin")
    entries = tomllib.loads((PLUGIN / "pyproject.toml").read_text())["project"]["entry-points"]["pyadapt.methods"]
    lines = [f"{name} = {place}" for name, place in (entries | {"broken": "no_such_module:X"}).items()]
    (root / "speaker_shift-1.0.dist-info").mkdir()
    (root / "speaker_shift-1.0.dist-info/METADATA").write_text("Name: speaker-shift\nVersion: 1.0\n")
    (root / "speaker_shift-1.0.dist-info/entry_points.txt").write_text("\n".join(["[pyadapt.methods]", *lines]))
    for name in ("exp", "data", "conf"):
        (root / name).symlink_to(reference / name)
    subset(reference / "data/train", root / "train", lambda utt: utt < "fe")
    subset(reference / "data/test", root / "test", lambda utt: utt.startswith(("fcaw-an40", "mdms2-an20")))
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, (root, PLUGIN, REPOSITORY)))}

    def run(code):
        code = "from tests.support import step, failing_step\n" + code
        done = subprocess.run([sys.executable, "-c", code], cwd=root, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    run.root = root
    return run


def test_the_package_is_short():
    assert sum(len(file.read_text().splitlines()) for file in PLUGIN.glob("*.*")) < 60


def test_it_trains_adapts_and_decodes(python, shared):
    said = python(f"""
from pyadapt import Recognizer
search = "--nj 1 --acwt 0.0667 --lattices false"
print(step("adapt", "--help"))
print(failing_step(*"adapt --method shift test data/lang exp/tri2 no".split()))
print(failing_step(*"adapt --method broken test data/lang exp/tri2 no".split()))
step(*"train-prior --nj 2 --method shift --shift-directions 3 train data/lang exp/tri2 prior".split())
for name, weight in ("adapted", 1), ("held", 1e9):
    method = f"--method shift --shift-prior-weight {{weight}} --prior-dir prior"
    step(*f"adapt --nj 2 {{method}} test data/lang exp/tri2 {{name}}".split())
step(*f"decode {{search}} --adapt-dir adapted exp/tri2/graph test exp/tri2/plugin_stored".split())
step(*f"decode-adapted {{search}} --method shift,map --prior-dir prior exp/tri2/graph test exp/tri2/plugin".split())
audio = "{shared}/corpora/an4/wav/an4test_clstk/fcaw/%s-fcaw-b.wav"
recognizer = Recognizer("exp/tri2", lang="data/lang", mfcc_config="conf/mfcc.conf")
ann = recognizer.adapt(audio % "an407", "ERASE C Q Q F SEVEN", method="shift", prior_dir="prior")
ann.save("ann")
assert ann.report.objective_after > ann.report.objective_before
assert recognizer.load("ann").recognize(audio % "cen6") == ann.recognize(audio % "cen6")
print(ann.report.method, ann.recognize(audio % "cen6"))
""")
    assert "--shift-directions" in said
    assert "run train_prior.sh --method shift" in said
    assert "'broken' (no_such_module:X) cannot be loaded" in said
    assert said.splitlines()[-1].startswith("shift ONE FIVE TWO THREE")
    assert np.load(python.root / "prior/shift.npz")["axes"].shape == (3, 40)
    gains = {
        name: [
            float(row["objective_after"]) - float(row["objective_before"])
            for row in read_tsv(python.root / name / "report.tsv")
        ]
        for name in ("adapted", "held")
    }
    assert min(gains["adapted"]) > 0.002 > max(gains["held"])
    assert {row["method"] for row in read_tsv(python.root / "exp/tri2/plugin/report.tsv")} == {"shift,map"}
    assert "ERASE" in (python.root / "exp/tri2/plugin_stored/hyp.txt").read_text()
    arguments = python.root / "exp/tri2/graph", python.root / "test", python.root / "exp/tri2/uninstalled"
    assert "install the package" in failing_step(
        "decode", "--nj", 1, "--adapt-dir", python.root / "adapted", *arguments
    )


def test_a_class_of_another_kind_is_refused():
    with pytest.raises(PyadaptError, match="does not extend"):
        load_plugin(importlib.metadata.EntryPoint("odd", "pathlib:Path", "pyadapt.methods"))
