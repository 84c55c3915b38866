"""Find the speech in a recording, and cut it at pauses into stretches that a decoder can take."""

from itertools import pairwise

import numpy as np

from pyadapt.runtime.arrays import Array

Span = tuple[int, int]  # from the first to past the last

_STEP = 0.02  # seconds; the lengths below are in these steps
_BAND_EDGES = (150, 400, 700, 1050, 1450, 1950, 2550, 3200, 3900)  # Hz; what a telephone passes too
_SMOOTHING = 5
_BACKGROUND = 100  # a level that lasts this long is background, since speech has dips
_SPEECH_DB = 7.0  # above the background, in the three bands that rise most
_BRIEF = 30  # a recording this short can be one vowel, with no background to compare it with
_MARGIN = 20  # of pause on each side of a cut, which models expect
_LONG_PAUSE = 100
_SENTENCE_PAUSE = 25
_LONGEST = 1500


def speech_spans(samples: Array, rate: int) -> list[Span]:
    """(n,) on the 16-bit scale -> spans of samples, in order; none for silence or steady noise.

    An ordinary utterance comes back whole. Long pauses go, since they would dominate the cepstral mean."""
    size = max(round(_STEP * rate), 1)
    if len(samples) < size:
        return []
    rise = _rise(_band_powers(samples, size, rate))
    spoken = _runs(rise > _SPEECH_DB)
    if not spoken:
        return [(0, len(samples))] if len(rise) <= _BRIEF and _is_voiced(samples, rate) else []
    spans = []
    for passage in _joined(spoken, _LONG_PAUSE):
        inside = [run for run in spoken if passage[0] <= run[0] < passage[1]]
        spans += _joined(inside, _SENTENCE_PAUSE) if passage[1] - passage[0] > _LONGEST else [passage]
    pieces = [piece for span in _with_margins(spans, len(rise)) for piece in _shortened(span, rise)]
    return [(start * size, end * size if end < len(rise) else len(samples)) for start, end in pieces]


def _band_powers(samples: Array, size: int, rate: int) -> Array:
    """(steps, bands)"""
    steps, window = samples[: len(samples) // size * size].reshape(-1, size), np.hanning(size + 2)[1:-1]
    bands = np.digitize(np.fft.rfftfreq(size, 1 / rate), _BAND_EDGES)[:, None] == np.arange(1, len(_BAND_EDGES))
    blocks = (steps[start : start + 4096] for start in range(0, len(steps), 4096))
    spectra = (np.abs(np.fft.rfft((block - block.mean(1, keepdims=True)) * window)) ** 2 for block in blocks)
    # The floor is noise of one step of 16-bit audio: flicker in the last bit is not speech.
    return np.concatenate([spectrum @ bands for spectrum in spectra]) + np.maximum(bands.sum(0), 1) * (window @ window)


def _rise(powers: Array) -> Array:
    """(steps, bands) -> (steps,) decibels above the background."""
    from scipy import ndimage

    levels = ndimage.median_filter(10 * np.log10(powers), (3, 1))  # a click lasts less than two steps
    levels = ndimage.uniform_filter1d(levels, _SMOOTHING, axis=0)
    # An opening follows a lasting change of the noise exactly, where a running minimum would lag behind it.
    above = levels - ndimage.grey_opening(levels, (_BACKGROUND, 1))
    return np.sort(above)[:, -3:].mean(1)


def _is_voiced(samples: Array, rate: int) -> bool:
    """Whether the loudest 50 ms repeat at the period of a voice, 60 to 400 Hz."""
    middle, half = int(np.abs(samples - samples.mean()).argmax()), rate // 40
    part = np.diff(samples[max(middle - half, 0) : middle + half].astype(np.float64))
    lags = np.correlate(part, part, "full")[len(part) - 1 :]
    return bool(lags[rate // 400 : rate // 60].max(initial=0) > 0.3 * lags[0])


def _runs(flags: Array) -> list[Span]:
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2]))


def _joined(spans: list[Span], pause: int) -> list[Span]:
    """Join the spans that have less than `pause` between them."""
    joined = spans[:1]
    for start, end in spans[1:]:
        if start - joined[-1][1] < pause:
            joined[-1] = joined[-1][0], end
        else:
            joined.append((start, end))
    return joined


def _with_margins(spans: list[Span], length: int) -> list[Span]:
    middles = [(before[1] + after[0]) // 2 for before, after in pairwise(spans)]
    starts = [max(start - _MARGIN, low) for (start, _), low in zip(spans, [0, *middles])]
    ends = [min(end + _MARGIN, high) for (_, end), high in zip(spans, [*middles, length])]
    if spans[0][0] < _LONG_PAUSE:
        starts[0] = 0
    if length - spans[-1][1] < _LONG_PAUSE:
        ends[-1] = length
    return list(zip(starts, ends))


def _shortened(span: Span, rise: Array) -> list[Span]:
    """Speech with no pause is cut where it is quietest for a fifth of a second."""
    (start, end), pieces = span, []
    while end - start > _LONGEST:
        first, last = start + _LONGEST // 3, min(start + _LONGEST, end - _LONGEST // 3)
        cut = first + 5 + int(np.convolve(rise[first:last], np.ones(10), "valid").argmin())
        pieces.append((start, cut))
        start = cut
    return [*pieces, (start, end)]
