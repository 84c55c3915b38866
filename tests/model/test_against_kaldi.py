import numpy as np
import pytest

from pyadapt.kaldi.model_file import read_model_file
from pyadapt.kaldi.tables import read_archive, read_int_vector, read_matrix
from pyadapt.kaldi.tree_file import read_tree_file
from pyadapt.model.posterior import Posterior
from pyadapt.model.stats import GmmStats
from pyadapt.model.transitions import Transitions
from tests.kaldi.stats_file import read_stats_file


@pytest.fixture(scope="module")
def mono(reference):
    return read_model_file(reference / "exp/mono/final.mdl")


@pytest.fixture(scope="module")
def alignments(reference):
    return dict(read_archive(reference / "oracle/ali.ark", read_int_vector))


def test_pdfs_and_phones_of_an_alignment(reference, mono, alignments):
    transitions = mono.transitions
    for utt, pdfs in read_archive(reference / "oracle/pdfs.txt", read_int_vector):
        assert np.array_equal(transitions.pdf_of[alignments[utt]], pdfs)
    rows = [line.split() for line in (reference / "oracle/phones.ctm").read_text().splitlines()]
    ours = [
        (utt, t, transitions.phone_of[ids[t]]) for utt, ids in alignments.items() for t in transitions.phone_starts(ids)
    ]
    assert ours == [(row[0], round(100 * float(row[2])), int(row[4])) for row in rows]


@pytest.mark.parametrize("system", ["mono", "tri2"])
def test_a_tree_gives_kaldis_transition_states(reference, system):
    theirs, tree = (
        read_model_file(reference / "exp" / system / "final.mdl").transitions,
        read_tree_file(reference / "exp" / system / "tree"),
    )
    assert np.array_equal(Transitions.from_tree(theirs.topology, tree).tuples, theirs.tuples)
    _, ids = next(read_archive(reference / "exp" / system / "ali.1.gz", read_int_vector))
    starts = theirs.phone_starts(ids)
    phones = np.pad(theirs.phone_of[ids[starts]], tree.central_position)
    windows = np.lib.stride_tricks.sliding_window_view(phones, tree.context_width)
    assert np.array_equal(theirs.states_for(tree, windows)[:, 0], theirs.state_of[ids[starts]])


def test_statistics_match_kaldis_in_any_order(reference, mono, alignments):
    features = dict(read_archive(reference / "oracle/deltas.ark", read_matrix))
    ours, backwards = GmmStats.zeros(mono.gmms), GmmStats.zeros(mono.gmms)
    for stats, utterances in ((ours, features), (backwards, reversed(features))):
        for utt in utterances:
            stats.add(mono.gmms, features[utt], Posterior.from_alignment(mono.transitions.pdf_of[alignments[utt]]))
    theirs = read_stats_file(reference / "oracle/mono.acc").stats
    assert ours.log_likelihood == pytest.approx(theirs.log_likelihood, rel=1e-6)
    for name in ("occupancy", "first", "second"):
        mine, kaldis = getattr(ours, name), getattr(theirs, name)
        assert np.abs(mine - kaldis).max() < 1e-4 * np.abs(kaldis).max()
        assert np.linalg.norm(mine - kaldis) < 1e-4 * np.linalg.norm(kaldis)
        assert np.array_equal(mine, getattr(backwards, name))


def test_a_posterior_outside_the_model_never_reaches_a_kernel(mono):
    with pytest.raises(ValueError, match="does not fit"):
        GmmStats.zeros(mono.gmms).add(mono.gmms, np.zeros((1, 39)), Posterior.from_alignment(np.array([104])))
