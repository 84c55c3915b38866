import numpy as np
import pytest

from pyadapt.decoding.alignment.word_times import word_times
from tests.tiny_system import TinySystem

LEXICON = {0: [(1,)], 1: [(2,)], 2: [(3,), (3, 2)], 3: [(3, 3, 2)]}


@pytest.mark.parametrize(
    ("words", "phones", "expected"),
    [
        ([2, 1], [1, 3, 2, 1], [(0, 0, 1), (2, 1, 1), (1, 2, 1), (0, 3, 1)]),
        ([2, 1], [3, 2, 2], [(2, 0, 2), (1, 2, 1)]),
        ([1, 3], [2, 3, 3], [(1, 0, 1), (3, 1, 2)]),
        ([1], [2, 3, 3], [(1, 0, 1), (0, 1, 2)]),
        ([1, 3], [2], [(1, 0, 1), (3, 1, 0)]),
        ([], [], []),
        ([1, 1], [3, 2], None),
    ],
)
def test_whole_ambiguous_and_cut_off_paths(words, phones, expected):
    transitions = TinySystem().transitions
    one_frame = [np.flatnonzero(transitions.is_final & (transitions.phone_of == phone))[0] for phone in phones]
    assert word_times(np.int32(words), np.int32(one_frame), transitions, LEXICON) == expected
