from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pyadapt.aligning.bootstrap import likely_vowels
from pyadapt.aligning.correction import Timing, fit_correction
from pyadapt.aligning.marks import match_marks
from pyadapt.aligning.selection import spread
from pyadapt.aligning.sharpening import sharpen
from pyadapt.aligning.word_spotting import Chain, follow
from pyadapt.data.labels.marks import Mark
from pyadapt.kaldi.dict_dir import Pronunciation
from pyadapt.training.sizing import aligner_sizes


@given(st.lists(st.integers(0, 39), min_size=2, max_size=2, unique=True).map(sorted), st.integers(0, 30), st.booleans())
def test_the_search_passes_over_unspoken_words_and_other_speech(unspoken, other_frames, ends):
    """Each word is one state with a column of its own, and lasts 30 frames."""
    words, (first, after) = 44, unspoken
    spoken = [word for word in range(words) if not first < word <= after]
    truth = np.insert(np.repeat(spoken, 30), 30 * (first + 1), [words + 1] * other_frames).astype(int)
    scores = np.where(np.arange(words + 1) == truth[:, None], 0, -40).astype(np.float32)
    columns = np.insert(np.arange(words), np.arange(words + 1), words)
    chain = Chain(
        *(each.astype(np.int32) for each in (columns, 2 * np.arange(words + 1), np.arange(len(columns)) // 2))
    )
    rows, _ = follow(chain, scores, np.full(len(truth), -3, np.float32), 0, 0, words, True, ends)
    assert rows[:, 0].tolist() == spoken[: None if ends else -1]
    assert all((truth[begin:end] == word).all() and end - begin >= 29 for word, begin, end in rows)


def test_a_boundary_moves_to_a_planted_change():
    cepstra = np.random.default_rng(0).normal(0, 0.1, (40, 13)).astype(np.float32)
    cepstra[20:] += 5
    for start in (18.5, 21.5):
        assert sharpen(np.array([0, start, 40]), cepstra, 0.01) == pytest.approx([0, 20, 40], abs=0.4)


@given(st.lists(st.floats(0.5, 9), min_size=1, max_size=12), st.integers(0, 99))
def test_sharpened_boundaries_keep_their_order(lengths, seed):
    edges = np.cumsum([0, *lengths])
    cepstra = np.random.default_rng(seed).normal(0, 1, (int(edges[-1]) + 1, 13)).astype(np.float32)
    assert (np.diff(sharpen(edges, cepstra, 0.01)) > 0).all()


def test_a_planted_convention_is_learned():
    """People put the start of one phone 20 ms later than the model does."""
    random = np.random.default_rng(0)

    def marked():
        edges, phones = 0.1 * np.arange(31), random.choice(list("abcde"), 30).tolist()
        timing = Timing(phones, np.ones(29, bool), edges, edges, random.normal(0, 1, (300, 13)), np.arange(300) / 100)
        return timing, {place: edges[place] + 0.02 * (phones[place] == "a") for place in range(1, 30)}

    correction, before, after = fit_correction([marked() for _ in range(30)])
    timing, _ = marked()
    moves, is_late = (correction.apply(timing) - timing.edges)[1:-1], np.array(timing.phones[1:]) == "a"
    assert 0.01 < moves[is_late].mean() < 0.022
    assert abs(moves[~is_late]).max() < 0.006
    assert after < 0.7 * before
    assert not fit_correction([(timing, dict(enumerate(timing.edges[1:-1], 1)))])[0].phones


@given(st.lists(st.sampled_from("abc"), max_size=6), st.data())
def test_marks_on_some_units_are_all_placed_in_order(units, data):
    subsets = [each for size in range(len(units) + 1) for each in combinations(units, size)]
    marks = [Mark(label.upper(), place, place) for place, label in enumerate(data.draw(st.sampled_from(subsets)))]
    matched = match_marks(marks, units)
    assert [matched[place] for place in sorted(matched)] == marks
    assert all(units[place] == mark.label.lower() for place, mark in matched.items())


def test_a_large_corpus_gives_its_marked_speech_and_every_speaker():
    @dataclass
    class Item:
        speaker: str
        is_marked: bool = False
        seconds: float = 10.0

    items = [*[Item("a")] * 50, Item("a", is_marked=True), *[Item("b")] * 50, Item("c")]
    assert [(each.speaker, each.is_marked) for each in spread(items, 40)] == [("a", 0), ("a", 1), ("b", 0), ("c", 0)]


def test_vowels_are_found_even_where_a_consonant_is_the_commonest_phone():
    words = ["tat", "tet", "tit", "tot", "kat", "ket", "pik", "pok", "pakp", "kop"]
    assert likely_vowels([Pronunciation(word, tuple(word)) for word in words]) == set("aeio")


def test_sizes_grow_with_the_speech():
    sizes = np.array([aligner_sizes(60 * minutes) for minutes in (1, 5, 60, 180)])
    assert (np.diff(sizes, axis=0) >= 0).all()
    assert sizes[1, 1] == 0 < sizes[2, 1]
