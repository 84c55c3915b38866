"""decode_fmllr's first pass and its three models, on one speaker with Kaldi's SAT system."""

import shutil
from dataclasses import replace

import pytest

from pyadapt.kaldi.model_file import read_model_file, write_model_file
from tests.support import failing_step, step

SEARCH = ("--nj", 1, "--beam", 10, "--lattice-beam", 3, "--scoring-opts", "--max-lmwt 7 --word-ins-penalty 0.0")


@pytest.fixture(scope="module")
def sat(reference, tmp_path_factory):
    """The model directory, with data/ and its decode/."""
    model = tmp_path_factory.mktemp("fmllr") / "tri3"
    shutil.copytree(reference / "exp/tri3", model, ignore=shutil.ignore_patterns("decode"))
    step("subset-data-dir", "--first", reference / "data/test", 4, model / "data")
    step("decode-fmllr", *SEARCH, "--parallel-opts", "-pe smp 4", model / "graph", model / "data", model / "decode")
    return model


def same(name, *directories):
    return len({(directory / name).read_bytes() for directory in directories}) == 1


def test_the_stored_first_pass_gives_the_transform_of_one_in_memory(sat):
    assert {"lat.1.gz", "wer_7_0.0"} <= {path.name for path in (sat / "decode.si").iterdir()}
    step("decode-fmllr", *SEARCH, "--lattices", "false", sat / "graph", sat / "data", sat / "plain")
    assert same("trans.1", sat / "decode", sat / "plain") and not (sat / "plain.si").exists()


def test_a_model_trained_further_decodes_with_the_transforms_of_its_parent(sat):
    further, inputs = sat.with_name("mmi"), (sat / "graph", sat / "data")
    shutil.copytree(sat, further, ignore=shutil.ignore_patterns("final.alimdl", "decode*", "plain", "graph"))
    model = read_model_file(sat / "final.mdl")
    write_model_file(further / "final.mdl", replace(model, gmms=model.gmms.with_means(1.02 * model.gmms.means)))
    models = "--alignment-model", sat / "final.alimdl", "--adapt-model", sat / "final.mdl"
    step("decode-fmllr", *SEARCH, *models, "--si-dir", sat / "decode.si", *inputs, further / "decode")
    step("decode", *SEARCH, "--transform-dir", further / "decode", *inputs, further / "again")
    assert same("trans.1", sat / "decode", further / "decode") and not (further / "decode.si").exists()
    assert same("lat.1.gz", further / "decode", further / "again")
    assert not same("lat.1.gz", further / "decode", sat / "decode")


def test_models_and_first_passes_that_do_not_fit_are_named(sat, reference):
    arguments = sat / "graph", sat / "data", sat / "bad"
    assert "another tree" in failing_step("decode-fmllr", "--final-model", reference / "exp/mono/final.mdl", *arguments)
    assert "differ in size" in failing_step(
        "decode-fmllr", "--alignment-model", reference / "exp/tri2/final.mdl", *arguments
    )
    assert "no lat.N.gz" in failing_step("decode-fmllr", "--si-dir", sat, *arguments)
    assert not list(sat.glob("bad*"))
