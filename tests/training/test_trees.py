import numpy as np
import pytest

from pyadapt.kaldi.lang_dir import LangDir, Root
from pyadapt.kaldi.model_dir import load_system
from pyadapt.kaldi.tables import read_archive, read_int_vector
from pyadapt.model.topology import NO_PDF, HmmState, Topology
from pyadapt.training.tree.building import build_tree, leaf_moments, monophone_tree
from pyadapt.training.tree.clustering import log_likelihood, merges
from pyadapt.training.tree.events import ContextOptions, EventReader, convert_alignment
from pyadapt.training.tree.stats import NO_CONTEXT, TreeStats

PHONES = [1, 2, 3, 4, 5]
TWO_STATES = (HmmState(0, 0, ((0, 0.5), (1, 0.5))), HmmState(1, 1, ((1, 0.5), (2, 0.5))), HmmState(NO_PDF, NO_PDF, ()))
TOPOLOGY = Topology((TWO_STATES,), dict.fromkeys(PHONES, 0))


def moments_of(frames):
    return np.concatenate([[len(frames)], frames.sum(0), (frames**2).sum(0)])


def planted_frames():
    """Phones 2 and 3 sound alike. Phone 1 has three sounds: its second state, and its first after those two or not."""
    random = np.random.default_rng(0)
    events = np.column_stack([random.integers(1, 6, (20000, 3)), random.integers(0, 2, 20000)]).astype(np.int32)
    left, phone, _, state = events.T
    sound = np.where(
        phone == 1, np.where(state == 1, 2, np.isin(left, (2, 3))), np.array([0, 0, 10, 10, 14, 15])[phone]
    )
    return events, (3 * sound[:, None] + random.normal(size=(20000, 3))).astype(np.float32), sound


def grow(events, features, shared=True, split=True, leaves=100, threshold=-1.0, extra=()):
    roots = [Root([phone], shared, split) for phone in PHONES]
    stats, sets = TreeStats.from_frames(events, features), [[phone] for phone in PHONES]
    return build_tree(stats, ContextOptions(), TOPOLOGY, roots, sets, extra, leaves, threshold)


@pytest.mark.parametrize("scale", [1e-3, 1, 1e8])
def test_likelihood_is_that_of_the_frames_under_their_floored_gaussian(scale):
    frames = np.random.default_rng(1).normal(size=(50, 120)) * scale
    variances = np.maximum(frames.var(0), 0.01)
    expected = -0.5 * ((frames - frames.mean(0)) ** 2 / variances + np.log(variances)).sum()
    assert log_likelihood(moments_of(frames)) == pytest.approx(expected)


def test_the_nearest_clusters_merge_first_and_the_threshold_stops_them():
    random = np.random.default_rng(2)
    moments = np.array([moments_of(centre + random.normal(size=(200, 2))) for centre in (0, 20, 1, 20.1)])
    assert list(merges(moments)) == [(1, 3), (0, 2), (0, 1)]
    assert list(merges(moments, 200)) == [(1, 3), (0, 2)]


def test_statistics_do_not_depend_on_the_parts():
    events, features, _ = planted_frames()
    whole = TreeStats.from_frames(events, features)
    parts = TreeStats.total(map(TreeStats.from_frames, np.array_split(events, 37), np.array_split(features, 37)))
    assert np.array_equal(parts.events, whole.events)
    assert np.array_equal(parts.moments, whole.moments)
    np.testing.assert_allclose(whole.moments[0], moments_of(features[(events == (1, 1, 1, 0)).all(1)]), rtol=1e-4)


def test_the_tree_finds_the_planted_sounds():
    events, features, sound = planted_frames()
    tree = grow(events, features)
    pdfs = tree.lookup(events[:, :3], events[:, 3])
    assert tree.num_pdfs == len(set(zip(events[:, 1], sound))) == len(set(zip(pdfs, sound))) == 7
    assert np.array_equal(leaf_moments(tree, TreeStats.from_frames(events, features))[:, 0], np.bincount(pdfs))


@pytest.mark.parametrize(
    ("settings", "pdfs"),
    [({"leaves": 6}, 6), ({"leaves": 1}, 5), ({"split": False}, 5), ({"shared": False}, 11), ({"threshold": 1e9}, 5)],
)
def test_roots_and_limits_are_honoured(settings, pdfs):
    assert grow(*planted_frames()[:2], **settings).num_pdfs == pdfs


def test_extra_questions_are_asked_and_equal_leaves_are_tied():
    events, features, _ = planted_frames()
    features[(events[:, 1] == 5) & np.isin(events[:, 2], (1, 2))] += 50
    assert grow(events, features, threshold=0, extra=[[1, 2]]).num_pdfs == 8
    assert grow(events, features, threshold=0).num_pdfs > 8
    assert grow(events, features).num_pdfs == 8


def test_a_context_independent_phone_is_not_asked_about_its_neighbours():
    events, features, _ = planted_frames()
    events[np.flatnonzero(events[:, 1] == 1)[:, None], [0, 2]] = NO_CONTEXT
    assert grow(events, features).num_pdfs == 6


def test_the_monophone_tree_is_kaldis(reference):
    lang, kaldis = LangDir(reference / "data/lang"), load_system(reference / "exp/mono").tree
    states = np.array([(p, c) for p in lang.topology.phones for c in range(lang.topology.num_pdf_classes(p))])
    ours = monophone_tree(lang.topology, lang.sets)
    assert np.array_equal(ours.lookup(states[:, :1], states[:, 1]), kaldis.lookup(states[:, :1], states[:, 1]))


def test_events_and_conversion_give_back_kaldis_triphone_alignments(reference):
    mono, tri = load_system(reference / "exp/mono"), load_system(reference / "exp/tri1")
    small, large = mono.model.transitions, tri.model.transitions
    reader = EventReader(large, ContextOptions(), [1])
    for _, alignment in list(read_archive(tri.path / "ali.1.gz", read_int_vector))[:50]:
        events = reader.events(alignment)
        speech = events[:, 1] != 1
        assert (events[~speech, ::2] == NO_CONTEXT).all()
        assert np.array_equal(tri.tree.lookup(events[:, :3], events[:, 3]), large.pdf_of[alignment])
        there = convert_alignment(alignment, large, small, mono.tree)
        assert np.array_equal(convert_alignment(there, small, large, tri.tree), alignment)
