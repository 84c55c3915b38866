"""Archives as users bring them, checked against kaldi-native-io and Kaldi's own files."""

import gzip
import pickle
import struct
import tracemalloc

import kaldi_native_io
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pyadapt.kaldi.files import read_array, write_array
from pyadapt.kaldi.stream import Writer
from pyadapt.kaldi.tables import (
    archive_writer,
    read_archive,
    read_int_vector,
    read_matrix,
    read_matrix_entry,
    write_int_vector,
)
from pyadapt.runtime.errors import PyadaptError

MATRIX = np.arange(60, dtype=np.float32).reshape(20, 3)


@pytest.fixture
def ark(tmp_path):
    """Three matrices, with an scp list beside them."""
    path = tmp_path / "my feats é.ark"
    with archive_writer(path, Writer.array) as add:
        lines = [f"{key} {path}:{add(key, MATRIX + shift)}\n" for shift, key in enumerate("abc")]
    path.with_suffix(".scp").write_text("".join(lines), "utf-8")
    return path


def table(tmp_path, content, read=read_matrix):
    (tmp_path / "table").write_bytes(content)
    return {key: value.tolist() for key, value in read_archive(tmp_path / "table", read)}


def test_a_pickle_is_never_loaded(tmp_path):
    class Marker:
        def __reduce__(self):
            return open, (str(tmp_path / "loaded"), "w")

    with pytest.raises(PyadaptError, match=r"entry 'a'.*pickle"):
        table(tmp_path, b"a PKL" + pickle.dumps(Marker()))
    with pytest.raises(PyadaptError, match="pickle"):
        read_matrix_entry(f"{tmp_path / 'table'}:2")
    assert not (tmp_path / "loaded").exists()


@pytest.mark.parametrize(
    "content",
    [
        b"e \nutt1 1 2\nutt2 7",
        b"e\nutt1 1 2 \nutt2 7\n",
        b"\xef\xbb\xbfe\r\nutt1\t1 2\r\n\r\nutt2 [ 7 ]\r\n",
        b"utt1 1 2\nutt2 7\ne",
    ],
)
def test_text_integer_vectors(tmp_path, content):
    assert table(tmp_path, content, read_int_vector) == {"e": [], "utt1": [1, 2], "utt2": [7]}


@given(
    st.dictionaries(
        st.text("abé名", min_size=1, max_size=4), st.lists(st.integers(0, 2**31 - 1), max_size=4), min_size=1
    ),
    st.booleans(),
)
def test_integer_vectors_pass_both_ways(tmp_path, vectors, binary):
    path = tmp_path / "ali"
    with archive_writer(path, write_int_vector, binary) as add:
        for key, values in vectors.items():
            add(key, np.array(values, np.int32))
    assert dict(kaldi_native_io.SequentialInt32VectorReader(f"ark:{path}")) == vectors
    assert {key: value.tolist() for key, value in read_archive(path, read_int_vector)} == vectors


@pytest.mark.parametrize("read", [read_matrix, read_int_vector, lambda reader: reader.array(1)])
@pytest.mark.parametrize("name", ["post.ark", "mono.acc", "lat.ark"])
def test_other_kinds_of_file_are_not_misread(shared, name, read):
    with pytest.raises(PyadaptError, match=name):
        list(read_archive(shared / "kaldi-reference/oracle" / name, read))


def test_statistics_are_not_taken_for_their_first_vector(shared):
    with pytest.raises(PyadaptError, match="more than the one object"):
        read_array(shared / "kaldi-reference/oracle/mono.acc", 1)


def test_text_vectors_and_matrices(tmp_path):
    assert table(tmp_path, b"a [ 0 0.5 ]\n", lambda reader: reader.array(1)) == {"a": [0, 0.5]}
    assert table(tmp_path, b"a  [\r\n 1 2\r\n 3 4e0 ]\r\nb [ ]") == {"a": [[1, 2], [3, 4]], "b": []}


def test_text_archives_from_other_editors(tmp_path):
    text = "é  [\n 1 2\n 3 4 ]\n"
    for content in (text.encode("utf-16"), text.replace("\n", "\r").encode()):
        assert table(tmp_path, content) == {"é": [[1, 2], [3, 4]]}
    with pytest.raises(PyadaptError, match="--encoding"):
        table(tmp_path, text.encode("cp1252"))


def test_a_failing_pipe_shows_its_command_and_message(ark):
    with pytest.raises(PyadaptError, match=r"cat .*status 3 \(tape jam\)"):
        list(read_archive(f"cat '{ark}'; echo tape jam >&2; exit 3 |", read_matrix))
    with pytest.raises(PyadaptError, match="No such file"):
        list(read_archive(f"cat '{ark}.absent' | cat |", read_matrix))
    assert len(list(read_archive("yes a 1 | head -n 1 |", read_int_vector))) == 1


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_an_entry_cut_anywhere_is_an_error(ark, tmp_path, pack):
    whole = ark.read_bytes()
    entry = len(whole) // 3
    assert list(table(tmp_path, pack(whole))) == ["a", "b", "c"]
    for length in range(entry + 1, 2 * entry):
        with pytest.raises(PyadaptError, match="entry 'b'"):
            table(tmp_path, pack(whole[:length]))


def test_ranges_are_inclusive_and_bounded(ark):
    assert np.array_equal(read_matrix_entry(f"{ark}:2[2:4,1:2]"), MATRIX[2:5, 1:3])
    assert np.array_equal(read_matrix_entry(f"{ark}:2[18:21]"), MATRIX[18:])
    for bounds in ("[0:100]", "[20:21]", "[4:2]", "[:,0:3]"):
        with pytest.raises(PyadaptError, match="20 by 3"):
            read_matrix_entry(f"{ark}:2{bounds}")


def test_duplicate_keys(ark, tmp_path):
    with pytest.raises(PyadaptError, match="entry 'a': appears twice"):
        table(tmp_path, ark.read_bytes() * 2)


def test_three_kinds_of_compression_in_one_archive(tmp_path):
    methods, path = kaldi_native_io.CompressionMethod, tmp_path / "mixed.ark"
    matrix = np.random.default_rng(0).normal(size=(30, 4)).astype(np.float32)
    with kaldi_native_io.CompressedMatrixWriter(f"ark:{path}") as writer:
        for key, method in zip("abc", (methods.kSpeechFeature, methods.kTwoByteAuto, methods.kOneByteAuto)):
            writer.write(key, matrix, method)
    assert all(kind in path.read_bytes() for kind in (b"CM ", b"CM2 ", b"CM3 "))
    ours = dict(read_archive(path, read_matrix))
    for key, theirs in kaldi_native_io.SequentialFloatMatrixReader(f"ark:{path}"):
        assert np.allclose(ours.pop(key), theirs, atol=1e-5)
    assert not ours


def test_a_single_matrix_is_not_a_table(tmp_path):
    write_array(tmp_path / "final.mat", MATRIX)
    for content in ((tmp_path / "final.mat").read_bytes(), b" [\n 1 2 ]\n"):
        with pytest.raises(PyadaptError, match="single object"):
            table(tmp_path, content)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("rows", [10**7, 2**31 - 1, -1])
def test_a_header_that_lies_allocates_nothing(tmp_path, rows, pack):
    tracemalloc.start()
    try:
        with pytest.raises(PyadaptError, match="entry 'a'"):
            table(tmp_path, pack(b"a \0BFM " + struct.pack("<bibi", 4, rows, 4, 40) + bytes(100)))
        assert tracemalloc.get_traced_memory()[1] < 2**22
    finally:
        tracemalloc.stop()
