"""Give steps priors and adaptation directories that are sound as files and wrong inside."""

import json
import zipfile
from random import Random

import numpy as np
import pytest

from pyadapt.adaptation.priors import write_prior
from pyadapt.cli import run_step
from pyadapt.kaldi.model_dir import load_system
from pyadapt.kaldi.unit_projection_file import UNIT_PROJECTION_FILE
from pyadapt.methods.baselines.compact import compact_prior
from pyadapt.methods.baselines.fmaplr import transform_prior
from pyadapt.runtime.stored import read_stored, write_stored
from tests.fuzz.damage import assert_only_clean_refusals, damaged_contents, outcomes
from tests.fuzz.recipe import SCALE, STEPS, jobs_in_this_process
from tests.methods.planted import random_transform

ADAPT = "adapt --nj 1 --method {0} --prior-dir {0} test lang mono out"
DECODE = "decode --nj 1 --lattices false --adapt-dir adapted mono/graph test mono/out"
# Each file, the step that writes it, and one that reads it.
FILES = {
    "basis-fmllr/basis-fmllr.npz": ("train-basis-fmllr", ADAPT.format("basis-fmllr")),
    "adapted/adaptation.npz": ("adapt", DECODE),
    "adapted/speakers.1.1.npz": ("adapt", DECODE),
    "kemllr/kemllr.npz": ("train-kemllr", ADAPT.format("kemllr")),
    "essem/essem.npz": ("train-essem", ADAPT.format("essem")),
    "auto/auto.npz": ("train-auto", ADAPT.format("auto")),
    f"cpda/{UNIT_PROJECTION_FILE}": ("train-cpda", "project-feats --nj 1 cpda test out"),
}


@pytest.mark.parametrize("file", list(FILES) if SCALE > 1 else list(FILES)[:3])
def test_wrong_contents_are_used_or_refused(recipe_state, monkeypatch, file):
    writer, reading = FILES[file]
    path = recipe_state(list(STEPS).index(writer) + 1) / file
    monkeypatch.chdir(path.parent.parent)
    assert_used_or_refused(path, reading)


def test_wrong_eigenvoices_are_used_or_refused(recipe_state, monkeypatch):
    """The recipe's hold-out drops eigenvoices. With too few speakers for one, they are kept."""
    root = recipe_state(list(STEPS).index("decode") + 1)
    monkeypatch.chdir(root)
    with jobs_in_this_process():
        run_step("train-auto", ["--nj", "1", "test", "lang", "ali", "auto"])
    assert_used_or_refused(root / "auto/eigenvoices.npz", ADAPT.format("auto"))


def test_wrong_compact_gaussians_are_used_or_refused(recipe_state, monkeypatch):
    """Made here, since the recipe's model is trained too briefly for `train-auto` to offer them."""
    root = recipe_state(list(STEPS).index("decode") + 1)
    monkeypatch.chdir(root)
    model = load_system(root / "mono").model
    transforms = np.array([random_transform(np.random.default_rng(seed), model.gmms.dim, 0.01) for seed in range(5)])
    prior = compact_prior(model.gmms, transform_prior(model.gmms, transforms))
    write_prior(root / "compact", "compact", prior, model.fingerprint)
    assert_used_or_refused(root / "compact/compact.npz", ADAPT.format("compact"))


def assert_used_or_refused(path, reading):
    reader, *arguments = reading.split()
    with zipfile.ZipFile(path) as archive:
        header = json.loads(archive.read("header.json"))
    kind = header["format"].removeprefix("pyadapt-")
    sound = read_stored(path, kind, header["version"])

    def attempt(case):
        write_stored(
            path, kind, sound.version, sound.model, *damaged_contents(sound.settings, sound.arrays, Random(case))
        )
        run_step(reader, arguments)

    with jobs_in_this_process():
        run_step(reader, arguments)
        assert_only_clean_refusals(outcomes(attempt, 12 * SCALE))
