import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pyadapt.decoding.alignment.forward_backward import ForwardBackward
from pyadapt.decoding.alignment.viterbi import AlignOptions, ViterbiAligner, equal_alignment
from pyadapt.decoding.graph.training import TrainingGraphCompiler
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.kaldi.lang_dir import LangDir
from pyadapt.kaldi.model_dir import load_system
from pyadapt.kaldi.tables import read_archive, read_int_vector, read_matrix
from tests.tiny_system import HMMS, TinySystem, assert_sums_paths

EXACT = AlignOptions(beam=1e9, retry_beam=0, acoustic_scale=1.0, transition_scale=1.0, self_loop_scale=1.0)
systems = st.builds(
    lambda hmm, context, seed, late: TinySystem(hmm, *context, seed, late),
    st.sampled_from(list(HMMS)),
    st.sampled_from([(1, 0), (2, 0), (2, 1), (3, 1), (3, 0), (4, 2)]),
    st.integers(0, 99),
    st.booleans(),
)
transcripts = st.lists(st.sampled_from([1, 2]), max_size=3)


@given(systems, transcripts, st.integers(1, 7))
def test_both_searches_match_a_listing_of_all_paths(system, words, frames):
    features = system.features(frames)
    paths = list(system.paths(words, features))
    graph = system.compiler.compile(np.array(words))
    best = ViterbiAligner(system.transitions, EXACT).align(system.gmms, graph, features)
    found = ForwardBackward(system.transitions, EXACT).sum_paths(system.gmms, graph, features)
    if not paths:
        assert best is None and found is None and graph.min_frames > frames
        return
    expected = max(paths, key=lambda path: path.score)
    assert tuple(system.transitions.pdf_of[best.alignment]) == expected.pdfs
    assert -best.cost(1.0) == pytest.approx(expected.score, abs=1e-4)
    total = assert_sums_paths(found, paths, [path.score for path in paths], system.gmms.num_pdfs)
    assert found.log_probability == pytest.approx(total, abs=1e-4)
    assert found.arc_counts.sum() == pytest.approx(frames)


@given(systems, transcripts, st.integers(1, 7), st.integers(0, 9))
def test_an_equal_alignment_is_one_of_the_paths(system, words, frames, seed):
    alignment = equal_alignment(system.compiler.compile(np.array(words)), system.transitions, frames, seed)
    paths = {path.pdfs for path in system.paths(words, system.features(frames))}
    if alignment is not None:
        assert tuple(system.transitions.pdf_of[alignment]) in paths
    elif paths:  # the chosen path had no state that could be stretched
        assert system.topology.hmm(2) == HMMS["skips and returns"]


def test_an_equal_alignment_shares_frames_equally():
    system = TinySystem()
    alignment = equal_alignment(system.compiler.compile(np.array([1, 2, 1])), system.transitions, 100, "utt")
    stays = np.diff([*np.flatnonzero(~system.transitions.is_self_loop[alignment]), 100])
    assert np.ptp(stays) <= 1


def test_a_word_with_no_pronunciation_gives_no_graph():
    assert TinySystem().compiler.compile(np.array([1, 7])) is None


def test_alignments_match_kaldi(reference):
    system, lang = load_system(reference / "exp/mono"), LangDir(reference / "data/lang")
    compiler = TrainingGraphCompiler(lang.lexicon_fst(), system.tree, system.model.transitions)
    aligner = ViterbiAligner(system.model.transitions, AlignOptions(beam=200))
    words = lang.encode(DataDir(reference / "data/test").text)
    theirs = dict(read_archive(reference / "oracle/ali.ark", read_int_vector))
    same = [
        aligner.align(system.model.gmms, compiler.compile(words[utt]), features).alignment == theirs[utt]
        for utt, features in read_archive(reference / "oracle/deltas.ark", read_matrix)
    ]
    assert np.concatenate(same).mean() >= 0.99
