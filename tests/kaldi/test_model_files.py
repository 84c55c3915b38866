import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pyadapt.kaldi.model_file import read_gmms, read_model_file, write_model_file
from pyadapt.kaldi.tables import read_archive
from pyadapt.kaldi.topology_file import read_topology_file, write_topology_file
from pyadapt.kaldi.tree_file import read_tree_file, write_tree_file
from pyadapt.model.acoustic import AcousticModel
from pyadapt.model.gmm import Gmms
from pyadapt.model.topology import NO_PDF, HmmState, Topology
from pyadapt.model.transitions import Transitions
from pyadapt.model.tree import PDF_CLASS_KEY, TreeBuilder
from pyadapt.runtime.arrays import offsets_of
from pyadapt.runtime.errors import PyadaptError
from tests.kaldi.stats_file import read_stats_file, write_stats_file

FORMATS = {
    "exp/mono/final.mdl": (read_model_file, write_model_file),
    "exp/tri3/final.alimdl": (read_model_file, write_model_file),
    "exp/mono/tree": (read_tree_file, write_tree_file),
    "exp/tri2/tree": (read_tree_file, write_tree_file),
    "oracle/mono.acc": (read_stats_file, write_stats_file),
    "data/lang/topo": (read_topology_file, write_topology_file),
}


@pytest.mark.parametrize("name", FORMATS)
def test_kaldis_files_come_back_byte_for_byte(reference, tmp_path, name):
    read, write = FORMATS[name]
    write(tmp_path / "copy", read(reference / name))
    assert (tmp_path / "copy").read_bytes() == (reference / name).read_bytes()


@pytest.mark.parametrize("name", ["exp/mono/final.mdl", "exp/tri2/tree", "oracle/mono.acc"])
def test_our_text_form_loses_nothing(reference, tmp_path, name):
    read, write = FORMATS[name]
    write(tmp_path / "text", read(reference / name), binary=False)
    write(tmp_path / "copy", read(tmp_path / "text"))
    assert (tmp_path / "copy").read_bytes() == (reference / name).read_bytes()


def test_kaldis_text_forms_equal_its_binary_ones(reference, tmp_path):
    write_tree_file(tmp_path / "tree", read_tree_file(reference / "oracle/tri2.tree.txt"))
    assert (tmp_path / "tree").read_bytes() == (reference / "exp/tri2/tree").read_bytes()
    text, binary = (read_model_file(reference / name) for name in ("oracle/mono.mdl.txt", "exp/mono/final.mdl"))
    assert text.transitions.topology == binary.transitions.topology
    np.testing.assert_allclose(text.gmms.means, binary.gmms.means, rtol=1e-5)
    text, binary = (read_stats_file(reference / "oracle" / name).stats for name in ("mono.acc.txt", "mono.acc"))
    np.testing.assert_allclose(text.second, binary.second, rtol=1e-5, atol=1e-30)


def test_a_table_of_models_holds_gmms(reference):
    models = dict(read_archive(reference / "oracle/map_models.ark", read_gmms))
    assert np.array_equal(models["fcaw"].inv_vars, read_model_file(reference / "exp/mono/final.mdl").gmms.inv_vars)


def test_a_neural_model_is_named_as_one(reference, tmp_path):
    data = (reference / "exp/mono/final.mdl").read_bytes()
    (tmp_path / "final.mdl").write_bytes(data[: data.index(b"<DIMENSION>")] + b"<Nnet3> \ninput-node name=input")
    with pytest.raises(PyadaptError, match="neural network"):
        read_model_file(tmp_path / "final.mdl")


@given(st.integers(0, 10**6), st.booleans(), st.booleans())
def test_random_models_survive_a_round_trip(tmp_path_factory, seed, binary, loop_classes):
    rng, path = np.random.default_rng(seed), tmp_path_factory.mktemp("model") / "final.mdl"
    length, dim, step = int(rng.integers(1, 5)), int(rng.integers(1, 6)), 1 + loop_classes
    states = [HmmState(step * n, step * n + loop_classes, ((n, 0.75), (n + 1, 0.25))) for n in range(length)]
    topology = Topology(((*states, HmmState(NO_PDF, NO_PDF, ())),), {1: 0, 4: 0})
    builder, pdfs = TreeBuilder(), step * length
    tree = builder.build(builder.table(PDF_CLASS_KEY, [builder.leaf(pdf) for pdf in range(pdfs)]), 1, 0)
    offsets = offsets_of(rng.integers(1, 4, pdfs))
    means, variances = rng.normal(size=(offsets[-1], dim)), rng.uniform(0.1, 9, (offsets[-1], dim))
    gmms = Gmms.from_moments(offsets, rng.random(offsets[-1]), means, variances)
    model = AcousticModel(Transitions.from_tree(topology, tree), gmms)
    write_model_file(path, model, binary)
    copy = read_model_file(path)
    assert (copy.fingerprint, copy.transitions.topology) == (model.fingerprint, topology)
    assert np.array_equal(copy.transitions.log_probs, model.transitions.log_probs)


def test_a_tree_deeper_than_pythons_stack(tmp_path):
    builder = TreeBuilder()
    node = builder.leaf(0)
    for phone in range(1, 3000):
        node = builder.split(0, [phone], builder.leaf(phone), node)
    write_tree_file(tmp_path / "tree", builder.build(node, 1, 0))
    assert read_tree_file(tmp_path / "tree").lookup(np.array([[1], [2999]]), np.zeros(2)).tolist() == [1, 2999]
