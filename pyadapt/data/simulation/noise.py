"""Add noise to speech, and distort it as other voices and channels would."""

import math
from fractions import Fraction

import numpy as np

from pyadapt.data.audio import resample
from pyadapt.runtime.arrays import Array

_FILTER_TAPS = 65
_WARP_RESOLUTION = 200


def add_noise(speech: Array, noise: Array, offset: int, snr_db: float) -> Array:
    """Add `noise` from sample `offset` on, wrapping round, with mean powers over the utterance `snr_db` apart.
    A stretch of digital silence adds nothing."""
    speech = speech.astype(np.float64)
    stretch = noise[(offset + np.arange(len(speech))) % len(noise)].astype(np.float64)
    if not stretch.any():
        return speech
    return speech + stretch * math.sqrt((speech @ speech) / (stretch @ stretch) / 10 ** (snr_db / 10))


def equalise(samples: Array, gains_db: Array) -> Array:
    """Filter, without delay, by gains at evenly spaced frequencies from 0 to half the sample rate."""
    if not gains_db.any() or not len(samples):
        return samples
    from scipy.signal import firwin2

    taps = firwin2(_FILTER_TAPS, np.linspace(0, 1, len(gains_db)), 10 ** (gains_db / 20))
    return np.convolve(samples, taps)[_FILTER_TAPS // 2 :][: len(samples)]


def warp(samples: Array, factor: float) -> Array:
    """Multiply every frequency by `factor`, and divide the length by it, as Kaldi's speed perturbation does."""
    ratio = Fraction(factor).limit_denominator(_WARP_RESOLUTION)
    return resample(samples, ratio.numerator, ratio.denominator)


def coloured_noise(length: int, rng: np.random.Generator) -> Array:
    """Steady noise with a random slope, between white and brown, and random broad peaks. It loops without a click."""
    frequencies = np.linspace(0, 1, length // 2 + 1)
    peaks_db = np.interp(np.sqrt(frequencies), np.linspace(0, 1, 10), rng.normal(0, 5, 10))
    amplitudes = (frequencies + 0.01) ** -rng.uniform(0, 1) * 10 ** (peaks_db / 20)
    return np.fft.irfft(np.fft.rfft(rng.standard_normal(length)) * amplitudes, length)
