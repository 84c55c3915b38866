import math
from itertools import groupby, pairwise

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from pyadapt.data.frame_clock import FrameClock
from pyadapt.data.labels.marks import PAUSE, Mark
from pyadapt.decoding.alignment.forward_backward import ForwardBackward
from pyadapt.decoding.alignment.units import PhoneNames, UnusableMarks, place_phone_marks, place_word_marks
from pyadapt.decoding.alignment.viterbi import AlignOptions, ViterbiAligner
from pyadapt.methods.virtual_evidence.box_complex import minimise_in_box
from pyadapt.methods.virtual_evidence.constraints import EvidenceOptions, build_evidence
from pyadapt.methods.virtual_evidence.curve_search import CurveRanges, search_complex, search_grid
from pyadapt.methods.virtual_evidence.score_curves import Curve, Curves
from tests.tiny_system import PHONES, SILENCE, WORDS, TinySystem, assert_sums_paths

EXACT = AlignOptions(math.inf, 0, 1.0, 1.0, 1.0)
PHONE_SET = PhoneNames.from_symbols(PHONES, [SILENCE])
SHIFT = 0.01


def mark(label, first, after, line=1):
    return Mark(label, first * SHIFT, after * SHIFT, f"labels:{line}")


def constrain(system, words, marks, frames, unit="word", curve=None, **options):
    ids = np.array([WORDS[word] for word in words])
    phones = system.compiler.phone_graph(ids)
    if unit == "word":
        placed = place_word_marks(phones, words, marks, PHONE_SET)
    else:
        placed = place_phone_marks(phones, marks, PHONE_SET)
    graph = system.compiler.expand(placed.graph, ids)
    evidence, _, problems = build_evidence(
        graph, placed, frames, EvidenceOptions(Curves(curve or Curve()), FrameClock(SHIFT), **options)
    )
    return graph, evidence, problems


def sum_paths(system, graph, features, evidence=None):
    return ForwardBackward(system.transitions, EXACT).sum_paths(system.gmms, graph, features, evidence)


def papers_curve(curve, frame, first, last):
    """Equations 1 and 2 as printed, with their limits."""
    m = 2 * (frame - first) / (last - first) - 1 if last > first else 0
    if m == -1:
        return curve.eta
    power = (((m + 1) / 2) ** (1 / math.log2(curve.beta)) - 1) ** curve.alpha
    return curve.eta * (power - 1) / (power + 1)


curves = st.builds(Curve, st.sampled_from([0.2, 1, 8]), st.sampled_from([0.25, 0.5]), st.sampled_from([0, 0.7, 1e5]))
transcripts = st.lists(st.sampled_from(list(WORDS)), min_size=1, max_size=3)


@pytest.mark.parametrize("unit", ["word", "phone"])
@given(st.sampled_from([(1, 0), (3, 1)]), transcripts, curves, st.integers(0, 999))
def test_posteriors_match_a_listing_of_all_paths(unit, context, words, curve, seed):
    system, frames = TinySystem("left to right", *context, seed), 9
    features, random = system.features(frames), system.random
    paths = list(system.paths([WORDS[word] for word in words], features))
    spoken = paths[random.integers(len(paths))]
    names = words if unit == "word" else [list(PHONES)[phone] for phone in spoken.phones]
    spans = []  # a random part of each unit of one path, and of some of its pauses
    for slot, run in groupby(range(frames), getattr(spoken, f"{unit}_slots").__getitem__):
        first, last = sorted(random.choice(list(run), 2))
        if slot % 2 or random.random() < 0.5:
            spans.append((slot, first, last + 1))
    marks = [mark(names[slot // 2] if slot % 2 else PAUSE, first, after) for slot, first, after in spans]

    allowed, scores = [], []
    for path in paths:
        slots, score = getattr(path, f"{unit}_slots"), path.score
        if any(slots[frame] != slot for slot, first, after in spans for frame in range(first, after)):
            continue
        if unit == "phone" and path.phones != spoken.phones:
            continue
        for (earlier, _, start), (later, stop, _) in pairwise(spans):
            for frame in range(start, stop):
                ratio = papers_curve(curve, frame, start, stop - 1)
                score += {earlier: min(ratio, 0), later: min(-ratio, 0)}.get(slots[frame], 0)
        allowed.append(path)
        scores.append(score)

    graph, evidence, problems = constrain(system, words, marks, frames, unit, curve)
    found = sum_paths(system, graph, features, evidence)
    assert not problems
    total = assert_sums_paths(found, allowed, scores, system.gmms.num_pdfs)
    assert found.log_probability == pytest.approx(total, abs=1e-4)
    best = ViterbiAligner(system.transitions, EXACT).align(system.gmms, graph, features, evidence)
    assert -best.cost(1.0) == pytest.approx(max(scores), abs=1e-4)


def test_eta_0_is_uniform_and_no_marks_is_sequence_training():
    system, words = TinySystem(), ["ONE", "ONE"]
    features = system.features(12)

    def counts(marks, curve):
        graph, evidence, _ = constrain(system, words, marks, 12, curve=curve)
        return sum_paths(system, graph, features, evidence).arc_counts

    taps = [mark("ONE", 2, 3), mark("ONE", 9, 10)]
    np.testing.assert_array_equal(counts(taps, Curve(8, 0.25, 0)), counts(taps, Curve()))
    assert not np.allclose(counts(taps, Curve(8, 0.25, 1)), counts(taps, Curve()), atol=0.01)
    sequence = sum_paths(system, system.compiler.compile(np.array([1, 1])), features).arc_counts
    np.testing.assert_array_equal(counts([], Curve(8, 0.25, 1000)), sequence)


@pytest.mark.parametrize("pauses_marked", [True, False])
def test_no_gaps_is_full_labels(pauses_marked):
    system, words = TinySystem(), ["ONE", "ONE", "TWO"]
    features = system.features(10)
    marks = [mark("ONE", 0, 3), mark("ONE", 3, 6), *[mark("sil", 6, 8)] * pauses_marked, mark("TWO", 8, 10)]
    graph, evidence, _ = constrain(
        system, words, marks, 10, "word", Curve(1, 0.5, 9), unmarked_is_silence=not pauses_marked
    )
    paths = [path for path in system.paths([1, 1, 2], features) if path.word_slots == (1, 1, 1, 3, 3, 3, 4, 4, 5, 5)]
    assert len(paths) > 1  # the states within each word are still hidden
    found = sum_paths(system, graph, features, evidence)
    assert_sums_paths(found, paths, [path.score for path in paths], system.gmms.num_pdfs)


@given(transcripts, st.lists(st.integers(-3, 15), min_size=8, max_size=8), st.integers(6, 12), st.booleans())
def test_any_marks_are_relaxed_to_some_path(words, times, frames, unmarked_is_silence):
    system = TinySystem()
    marks = [mark(label, *times[2 * i : 2 * i + 2]) for i, label in enumerate([words[0], PAUSE, *words[1:]])]
    assume(frames > 2 * len(words))
    graph, evidence, _ = constrain(system, words, marks, frames, unmarked_is_silence=unmarked_is_silence)
    assert sum_paths(system, graph, system.features(frames), evidence) is not None


@pytest.mark.parametrize(
    ("second", "cause", "earliest", "latest"),
    [
        (mark("TWO", 8, 20, 2), "'TWO' overlaps 'ONE'", 8, 10),
        (mark("TWO", 20, 12, 2), "runs backwards", 10, 12),
        (mark("TWO", 12, 40, 2), "passes the end", 10, 12),
        (mark("TWO", 29, 30, 2), "", 10, 28),
    ],
)
def test_a_plain_fault_is_named_and_relaxed(second, cause, earliest, latest):
    _, evidence, problems = constrain(TinySystem(), ["ONE", "TWO"], [mark("ONE", 0, 10), second], 30)
    assert [(each.where, cause in each.cause, each.relaxed) for each in problems] == [("labels:2", True, True)] * bool(
        cause
    )
    assert (evidence.first_frames[3], evidence.last_frames[1] + 1) == (earliest, latest)


def test_a_unit_with_fewer_frames_than_states_borrows_from_either_side():
    marks = [mark("ONE", 0, 10, 1), mark("TWO", 10, 11, 2), mark("ONE", 11, 30, 3)]
    _, evidence, (problem,) = constrain(TinySystem(), ["ONE", "TWO", "ONE"], marks, 30)
    assert problem.where == "labels:2" and "fewer frames than its states" in problem.cause
    assert (evidence.first_frames[3], evidence.last_frames[3]) == (9, 11)


@pytest.mark.parametrize(
    ("unit", "marks", "cause"),
    [
        ("word", [mark("ONE", 0, 9), mark("SIX", 9, 20, 2)], "'SIX' is not in the transcript"),
        ("word", [mark("ONE", 0, 9), mark("TWO", 300, 400, 2)], "passes the end"),
        ("word", [mark("ONE", 0, 150), mark("TWO", 20, 190, 2)], "overlaps"),
        ("phone", [mark("a", 0, 9), mark("a", 9, 20, 2)], "the phone 'a' at this point"),
        ("phone", [mark("a", 0, 9, 2)], "end before the transcript"),
    ],
)
def test_a_fault_with_no_plain_fix_is_named(unit, marks, cause):
    with pytest.raises(UnusableMarks) as raised:
        constrain(TinySystem(), ["ONE", "TWO"], marks, 200, unit)
    assert raised.value.problem.where == "labels:2" and cause in raised.value.problem.cause


def test_words_may_lack_marks_and_marks_may_lack_labels():
    system, words = TinySystem(), ["ONE", "ONE", "TWO"]
    phones = system.compiler.phone_graph(np.array([1, 1, 2]))

    def slots(*labels):
        placed = place_word_marks(phones, words, [mark(label, 0, 1) for label in labels], PHONE_SET)
        return [slot for slot, _ in placed.marks], len(placed.problems)

    assert slots("", "", "") == ([1, 3, 5], 0)
    assert slots("one", "two") == ([5], 1)  # either ONE could be the marked one
    with pytest.raises(UnusableMarks):
        slots("", "")


def test_each_pair_of_classes_has_its_curve():
    system = TinySystem()
    ids = np.array([1, 2, 1])
    placed = place_phone_marks(
        system.compiler.phone_graph(ids), [mark("a", 0, 2), mark("B", 5, 6), mark("a_S", 9, 11)], PHONE_SET
    )
    by_class = Curves(Curve(eta=1), {"a": "vowel", "b": "stop"}, {("stop", "vowel"): Curve(eta=7)})
    evidence, _, _ = build_evidence(
        system.compiler.expand(placed.graph, ids), placed, 11, EvidenceOptions(by_class, FrameClock(SHIFT))
    )
    np.testing.assert_allclose(evidence.log_ratios, [0, 0, 1, 0, -1, 0, 7, 0, -7, 0, 0])


def test_the_complex_method_finds_a_minimum_on_a_bound():
    seen = []

    def bowl(point):
        seen.append(point.copy())
        return float(((point - [0.3, 2.0, -0.5]) ** 2).sum())

    best, _ = minimise_in_box(bowl, np.zeros(3), -np.ones(3), np.ones(3), 150)
    np.testing.assert_allclose(best, [0.3, 1.0, -0.5], atol=0.03)
    assert len(seen) == 150 and np.abs(seen).max() <= 1


def test_searches_find_planted_curves():
    ranges = CurveRanges((0.5, 8), (0.25, 0.5, 0.75), (0, 1000))
    assert search_grid(lambda c: abs(c.default.beta - 0.7) - c.default.alpha, ranges).default == Curve(8, 0.75, 1000)
    planted = {("c", "c"): 0.5, ("c", "v"): 0.35, ("v", "c"): 0.65, ("v", "v"): 0.5}

    def errors(found):
        return sum((found.pairs[pair].beta - beta) ** 2 for pair, beta in planted.items())

    assert errors(search_complex(errors, ranges, {"a": "v", "b": "c"}, 300)) < 0.002
