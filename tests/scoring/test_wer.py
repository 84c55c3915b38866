import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pyadapt.scoring.bootstrap import paired_interval, wer_interval
from pyadapt.scoring.plots import line_chart, write_line_chart
from pyadapt.scoring.wer import GAP, align_words, count_errors

sentences = st.lists(st.sampled_from(["a", "b", "ç"]), max_size=5)


def distance(first, second):
    if not (first and second):
        return len(first) + len(second)
    swap = distance(first[1:], second[1:]) + (first[0] != second[0])
    return min(swap, distance(first[1:], second) + 1, distance(first, second[1:]) + 1)


@given(sentences, sentences)
def test_counts_and_alignments_have_the_edit_distance(said, heard):
    errors, pairs = count_errors(said, heard), align_words(said, heard)
    assert errors.total == distance(said, heard) == sum(left != right for left, right in pairs)
    assert errors.insertions - errors.deletions == len(heard) - len(said)
    assert [left for left, _ in pairs if left != GAP] == said


def test_an_interval_covers_the_true_rate_about_as_often_as_it_claims():
    random, groups, covered = np.random.default_rng(0), np.repeat(np.arange(40), 5).astype(str), 0
    for _ in range(100):
        errors = random.binomial(10, np.repeat(random.uniform(0, 0.4, 40), 5))
        interval = wer_interval(errors, np.full(200, 10), groups)
        covered += interval.low < 20 < interval.high
    assert 88 <= covered <= 99


def test_copies_within_a_group_do_not_narrow_the_interval():
    errors, words, groups = np.arange(12) % 5, np.full(12, 9), list("abcdefghijkl")
    assert wer_interval(np.tile(errors, 11), np.tile(words, 11), groups * 11) == wer_interval(errors, words, groups)


def test_pairing_finds_a_small_steady_gain():
    before, words, groups = np.arange(1, 21) * 4, np.full(20, 100), list(map(str, range(20)))
    change = paired_interval(before, before - 1, words, groups)
    assert (change.value, change.low, change.high) == pytest.approx((-1, -1, -1))
    assert change.excludes_zero


def test_one_group_has_no_interval():
    interval = wer_interval([1, 2], [10, 10], ["a", "a"])
    assert (interval.value, math.isnan(interval.low), interval.excludes_zero) == (15, True, False)


def test_charts_repeat_and_keep_names_as_text(tmp_path):
    lines = {"_$a^$ <b>": {2: 9.0, 5: 8.0}, "名前": {2: 7.0}}
    write_line_chart(tmp_path / "chart.svg", lines, "seconds", "WER", log_x=True)
    assert (tmp_path / "chart.svg").read_bytes() == line_chart(lines, "seconds", "WER", log_x=True)
    assert "_$a^$ &lt;b&gt;" in (tmp_path / "chart.svg").read_text("utf-8")
