import numpy as np
import pytest

from pyadapt.data.simulation.environments import draw_environments
from pyadapt.data.simulation.noise import add_noise, equalise, warp


def tone(cycles_per_sample, length=8000):
    return np.sin(2 * np.pi * cycles_per_sample * np.arange(length))


@pytest.mark.parametrize("snr", [-5, 0, 17.5])
def test_noise_wraps_round_and_has_the_power_asked_for(snr):
    speech, noise = 1000 * tone(0.01, 7), np.array([1.0, -2.0, 3.0])
    added = add_noise(speech, noise, 2, snr) - speech
    np.testing.assert_allclose(added / added[1], [3, 1, -2, 3, 1, -2, 3])
    assert 10 * np.log10((speech**2).mean() / (added**2).mean()) == pytest.approx(snr)


def test_silent_noise_and_silent_speech_stay_finite():
    np.testing.assert_array_equal(add_noise(tone(0.1), np.zeros(5), 0, 10), tone(0.1))
    assert not add_noise(np.zeros(9), np.ones(5), 0, 10).any()


@pytest.mark.parametrize(("frequency", "gain"), [(0.05, 2.0), (0.45, 0.5)])
def test_a_channel_applies_its_gains_without_delay(frequency, gain):
    filtered = equalise(tone(frequency), 20 * np.log10([2, 2, 1, 0.5, 0.5]))
    np.testing.assert_allclose(filtered[100:-100], gain * tone(frequency)[100:-100], atol=0.02)


def test_a_warp_scales_frequencies():
    warped = warp(tone(0.1), 1.1)
    assert np.abs(np.fft.rfft(warped)).argmax() / len(warped) == pytest.approx(0.11, abs=1e-3)


def test_factors_are_dealt_evenly_and_independently():
    drawn = draw_environments(24, ["a", "b", "c"], [0.0, 10.0], 3, [0.9, 1.0, 1.1], seed=1)
    assert [each.noise for each in drawn].count("a") == [each.warp for each in drawn].count(0.9) == 8
    assert len({(each.noise, each.warp) for each in drawn}) > 6
