import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pyadapt.data.frame_clock import FrameClock
from pyadapt.data.labels.marks import Mark, drop_frames, keep_one_frame
from pyadapt.data.mfcc import MfccConfig, compute_mfcc


@pytest.mark.parametrize("snip_edges", [True, False])
@pytest.mark.parametrize(("rate", "length", "shift"), [(16000, 25, 10), (8000, 20, 5), (22050, 25, 10)])
def test_a_burst_is_centred_where_it_was_planted(snip_edges, rate, length, shift):
    config = MfccConfig(rate, frame_length=length, frame_shift=shift, snip_edges=snip_edges, dither=0)
    samples = np.zeros(6 * rate, np.float32)
    samples[5 * rate : round(5.2 * rate)] = 1000 * (-1) ** np.arange(round(0.2 * rate))
    energy = np.exp(compute_mfcc(samples, config)[:, 0].astype(float))
    middle = np.average(np.arange(len(energy)) + 0.5, weights=energy)
    assert FrameClock.of(config).count(6.0) == len(energy)
    assert FrameClock.of(config).seconds(middle) == pytest.approx(5.1, abs=1e-3)


@given(st.integers(0, 999), st.integers(1, 50), st.integers(0, 60), st.floats(0, 0.999), st.sampled_from([0, 0.0075]))
def test_partial_labels_lie_inside_full_ones(first, length, count, place, origin):
    clock = FrameClock(0.01, origin)
    full = [Mark("A", clock.seconds(first), clock.seconds(first + length))]
    (inner,), (tap,) = drop_frames(full, count, clock), keep_one_frame(full, [place], clock)
    start, after = clock.span(inner.start, inner.end)
    assert after - start == max(length - count, 1)
    assert 0 <= (first + length - after) - (start - first) <= 1
    assert clock.span(tap.start, tap.end) == (first + int(place * length), first + int(place * length) + 1)
