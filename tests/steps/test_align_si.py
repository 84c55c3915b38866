import shutil

import numpy as np
import pytest

from pyadapt.kaldi.tables import read_archive, read_int_vector
from tests.support import failing_step, step


def alignments(directory):
    return {utt: ids for file in directory.glob("ali.*.gz") for utt, ids in read_archive(file, read_int_vector)}


@pytest.fixture
def data(reference, tmp_path):
    """Three training speakers."""
    source, target = reference / "data/train", tmp_path / "data"
    speakers = [line.split()[0] for line in (source / "spk2utt").read_text().splitlines()[:3]]
    (tmp_path / "speakers").write_text("\n".join(speakers))
    step("subset-data-dir", "--spk-list", tmp_path / "speakers", source, target)
    return target


def test_it_matches_kaldis_script_for_any_number_of_jobs(reference, data, tmp_path):
    for jobs in (1, 2):
        step("align-si", "--nj", jobs, data, reference / "data/lang", reference / "exp/mono", tmp_path / f"ali{jobs}")
    ours, split, theirs = map(alignments, (tmp_path / "ali1", tmp_path / "ali2", reference / "exp/mono_ali"))
    assert all(np.array_equal(ours[utt], split[utt]) for utt in ours)
    assert np.concatenate([ours[utt] == theirs[utt] for utt in ours]).mean() >= 0.99
    assert (tmp_path / "ali2/num_jobs").read_text() == "2\n"


def test_it_uses_a_triphone_model_with_lda(reference, data, tmp_path):
    step("align-si", "--nj", 1, data, reference / "data/lang", reference / "exp/tri2", tmp_path / "ali")
    ours, theirs = alignments(tmp_path / "ali"), alignments(reference / "exp/tri2")
    # Kaldi's were made some iterations before its final model.
    assert np.concatenate([ours[utt] == theirs[utt] for utt in ours]).mean() >= 0.9
    assert (tmp_path / "ali/final.mat").read_bytes() == (reference / "exp/tri2/final.mat").read_bytes()


def test_what_will_not_align_is_retried_then_counted(reference, data, tmp_path):
    lines = (data / "text").read_text().splitlines()
    (data / "text").write_text("\n".join([lines[0] + " SEVEN" * 200, *lines[1:]]))
    said = step(
        "align-si", "--nj", 1, "--beam", 0.5, data, reference / "data/lang", reference / "exp/mono", tmp_path / "ali"
    )
    assert f"1 utterances would not align, and are skipped: {lines[0].split()[0]}" in said
    assert int(said.split(" retries")[0].split()[-1]) > 1
    assert len(alignments(tmp_path / "ali")) == len(lines) - 1


def test_all_failing_is_an_error(reference, data, tmp_path):
    lines = (data / "text").read_text().splitlines()
    (data / "text").write_text("\n".join(line + " SEVEN" * 60 for line in lines))
    said = failing_step("align-si", "--nj", 1, data, reference / "data/lang", reference / "exp/mono", tmp_path / "ali")
    assert "no utterance could be aligned" in said
    assert not list(tmp_path.glob("ali/ali.*"))


def test_a_tree_of_another_model_is_named(reference, data, tmp_path):
    shutil.copytree(reference / "exp/mono", tmp_path / "mixed")
    shutil.copyfile(reference / "exp/tri1/tree", tmp_path / "mixed/tree")
    assert "tree has" in failing_step("align-si", data, reference / "data/lang", tmp_path / "mixed", tmp_path / "ali")
