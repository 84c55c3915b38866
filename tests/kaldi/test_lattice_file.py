import kaldi_native_io
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pyadapt.decoding.lattice.determinize import determinize
from pyadapt.decoding.lattice.paths import nbest
from pyadapt.kaldi.lattice_file import lattice_archives, read_lattice, write_lattice
from pyadapt.kaldi.tables import archive_writer, read_archive
from pyadapt.runtime.errors import PyadaptError
from tests.decoding.test_lattices import paths_of, trellis
from tests.kaldi.posterior_file import read_posterior, write_posterior


def rewritten(path, entries, write, read, binary=True):
    with archive_writer(path, write, binary) as add:
        for key, value in entries.items():
            add(key, value)
    return dict(read_archive(path, read))


@given(seeds=st.lists(st.integers(0, 10**6), max_size=3))
def test_lattices_survive_an_archive(tmp_path, seeds):
    lattices = {f"u{seed}": determinize(*trellis(seed), 0.1, 4.0) for seed in seeds}
    back = rewritten(tmp_path / "lat.1.gz", lattices, write_lattice, read_lattice)
    assert {key: paths_of(each) for key, each in back.items()} == {
        key: paths_of(each) for key, each in lattices.items()
    }


def test_binary_text_and_rewritten_lattices_agree(shared, tmp_path):
    oracle = shared / "kaldi-reference/oracle"
    binary, text = (dict(read_archive(oracle / name, read_lattice)) for name in ("lat.ark", "lat.txt"))
    ours = rewritten(tmp_path / "lat.ark", binary, write_lattice, read_lattice)
    written, kaldis = (tmp_path / "lat.ark").read_bytes(), (oracle / "lat.ark").read_bytes()
    assert (len(written), written[:50]) == (len(kaldis), kaldis[:50])
    for key, lattice in binary.items():
        assert paths_of(ours[key]) == paths_of(lattice)
        best, same = nbest(lattice, 1, 0.1)[0], nbest(text[key], 1, 0.1)[0]
        assert (same.alignment.tolist(), text[key].num_arcs) == (best.alignment.tolist(), lattice.num_arcs)
        assert same.cost(0.1) == pytest.approx(best.cost(0.1), rel=1e-5)


def test_unsorted_states_dead_ends_and_empty_lattices_are_read(tmp_path):
    (tmp_path / "lat").write_text("none \n\nsome \n7 9 1 1,2,3_4\n7 5 2 0,0,3\n9 2 3\n2 0.5,0,6\n\n")
    lattices = dict(read_archive(tmp_path / "lat", read_lattice))
    assert paths_of(lattices["some"]) == [((1, 3), (3, 4, 6), 1.5, 2.0)]
    assert rewritten(tmp_path / "copy", lattices, write_lattice, read_lattice)["none"].num_arcs == 0


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("0 1 1 0,0,1\n1 0 1 0,0,1\n1", "cycle"),
        ("0 1 1 0,0,1\n0 1 2 0,0,1_1\n1", "numbers of frames"),
        ("0 1 1 nan,0,1\n1", "not numbers"),
        ("0 1 1 0,0,-4\n1", "ids"),
        ("0 1 5 1 0,0\n1", "lattice-copy"),
    ],
)
def test_impossible_lattices_are_refused(tmp_path, body, cause):
    (tmp_path / "lat").write_text(f"utt \n{body}\n\n")
    with pytest.raises(PyadaptError, match=f"entry 'utt'.*{cause}"):
        list(read_archive(tmp_path / "lat", read_lattice))


def test_archives_come_in_the_order_of_their_jobs(tmp_path):
    for name in ("lat.10.gz", "lat.2.gz", "lat.tmp.1.gz"):
        (tmp_path / name).touch()
    assert [path.name for path in lattice_archives(tmp_path)] == ["lat.2.gz", "lat.10.gz"]


def test_posteriors_pass_both_ways_in_both_forms(shared, tmp_path):
    oracle = shared / "kaldi-reference/oracle"
    binary, text = (dict(read_archive(oracle / name, read_posterior)) for name in ("post.ark", "post.txt"))
    rewritten(tmp_path / "post.ark", binary, write_posterior, read_posterior)
    assert (tmp_path / "post.ark").read_bytes() == (oracle / "post.ark").read_bytes()
    ours = rewritten(tmp_path / "post.txt", binary, write_posterior, read_posterior, binary=False)
    for key, frames in kaldi_native_io.SequentialPosteriorReader(f"ark:{tmp_path / 'post.txt'}"):
        assert [tid for frame in frames for tid, _ in frame] == binary[key].ids.tolist() == text[key].ids.tolist()
        assert np.array_equal(ours[key].frames, text[key].frames)
        assert np.allclose(ours[key].weights, text[key].weights, atol=1e-6)
