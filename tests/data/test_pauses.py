import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

from pyadapt.data.pauses import speech_spans

RATE = 8000


def noise(seconds, level=30.0, seed=0):
    return np.random.default_rng(seed).normal(0, level, round(seconds * RATE))


def syllables(seconds):
    """Four a second."""
    time = np.arange(round(seconds * RATE)) / RATE
    return noise(seconds, 3000, 1) * np.sin(4 * np.pi * time) ** 4


@settings(max_examples=15)
@given(st.lists(st.tuples(st.sampled_from([0, 0.3, 0.8, 3, 9]), st.sampled_from([0.5, 4, 41])), min_size=1, max_size=4))
def test_spans_hold_all_planted_speech_and_no_long_pause(parts):
    pieces = [piece for pause, speech in parts for piece in (np.zeros(round(pause * RATE)), syllables(speech))]
    clean = np.concatenate(pieces)
    spans = speech_spans(clean + noise(len(clean) / RATE), RATE)
    kept = np.zeros(len(clean), int)
    for start, end in spans:
        kept[start:end] += 1
        assert 0 < end - start <= 30.02 * RATE
    assert spans == sorted(spans)
    assert kept.max() == 1
    assert kept[np.abs(clean) > 300].all()
    assert kept.sum() / RATE <= sum(speech + (pause if pause < 2 else 1) for pause, speech in parts)


@pytest.mark.parametrize(
    "samples",
    [
        np.zeros(0),
        np.full(RATE, 500.0),
        noise(0.3),
        noise(20, 3000),
        np.rint(noise(5, 0.2)),
        np.concatenate([noise(6), noise(6, 1000)]),
        noise(5) + 2000 * np.sin(2 * np.pi * 50 * np.arange(5 * RATE) / RATE),
        noise(5) + 20000 * (np.arange(5 * RATE) % 9000 == 4000),
    ],
    ids=["empty", "offset", "brief", "loud", "last bit", "a fan starts", "hum", "clicks"],
)
def test_steady_sound_is_not_speech(samples):
    assert speech_spans(samples, RATE) == []


def test_ordinary_utterances_and_tightly_cut_words_come_back_whole(shared):
    sentences = sorted(shared.glob("corpora/an4/wav/an4test_clstk/*/*.wav"))[::5]
    words = sorted(shared.glob("corpora/fsdd/**/*.wav"), key=lambda path: path.stat().st_size)[:60]
    assert len(sentences + words) == 86
    for path in sentences + words:
        samples, rate = soundfile.read(path, dtype="int16")
        assert speech_spans(samples.astype(np.float32), rate) == [(0, len(samples))], path
