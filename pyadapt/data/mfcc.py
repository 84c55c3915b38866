"""MFCC features as Kaldi's `compute-mfcc-feats` makes them, through kaldi-native-fbank."""

import zlib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import kaldi_native_fbank as knf
import numpy as np

from pyadapt.data.audio import Audio, resample
from pyadapt.kaldi.program_options import MFCC_SETTINGS, format_program_options
from pyadapt.runtime import limits
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.text import write_lines

_WINDOWS = ("povey", "hamming", "hanning", "rectangular", "sine", "blackman")
_CHUNK_SAMPLES = 2**18
_CHUNK_FRAMES = 1024
_LONGEST_FRAME = 2**16


@dataclass(frozen=True)
class MfccConfig:
    """The options of `conf/mfcc.conf`, with Kaldi's names and defaults."""

    sample_frequency: float = 16000.0
    allow_downsample: bool = False
    allow_upsample: bool = False
    channel: int = -1  # -1 expects mono, and takes channel 0 of anything else
    frame_length: float = 25.0  # ms
    frame_shift: float = 10.0  # ms
    snip_edges: bool = True
    dither: float = 1.0
    remove_dc_offset: bool = True
    preemphasis_coefficient: float = 0.97
    window_type: str = "povey"
    blackman_coeff: float = 0.42
    round_to_power_of_two: bool = True
    num_mel_bins: int = 23
    low_freq: float = 20.0
    high_freq: float = 0.0  # zero or less counts down from half the sample frequency
    num_ceps: int = 13
    cepstral_lifter: float = 22.0
    use_energy: bool = True
    raw_energy: bool = True
    energy_floor: float = 0.0
    htk_compat: bool = False

    def __post_init__(self) -> None:
        """kaldi-native-fbank ends the process on settings that it dislikes, so they are refused here."""
        nyquist = self.sample_frequency / 2
        high = self.highest_frequency
        window = self._samples(self.frame_length)
        rules = {
            f"--sample-frequency from 1 to {limits.SAMPLE_RATE}": 1 <= self.sample_frequency <= limits.SAMPLE_RATE,
            f"a --frame-length of 2 to {_LONGEST_FRAME} samples": 2 <= window <= _LONGEST_FRAME,
            f"a --frame-shift of 1 to {_LONGEST_FRAME} samples": 1 <= self._samples(self.frame_shift) <= _LONGEST_FRAME,
            "a frame of an even length, or --round-to-power-of-two=true": self.round_to_power_of_two or window % 2 == 0,
            f"a --window-type among {', '.join(_WINDOWS)}": self.window_type in _WINDOWS,
            "a --preemphasis-coefficient from 0 to 1": 0 <= self.preemphasis_coefficient <= 1,
            "a --dither from 0 to 32768": 0 <= self.dither <= 32768,
            "a --channel from 0, or -1": self.channel >= -1,
            f"--num-mel-bins from 3 to {limits.FEATURE_DIM}": 3 <= self.num_mel_bins <= limits.FEATURE_DIM,
            "--num-ceps from 1 to --num-mel-bins": 1 <= self.num_ceps <= self.num_mel_bins,
            f"--low-freq below --high-freq, both from 0 to {nyquist:g}": 0 <= self.low_freq < high <= nyquist,
        }
        for rule, holds in rules.items():
            if not holds:
                raise ValueError(f"these settings cannot make features; give {rule}")

    @property
    def highest_frequency(self) -> float:
        return self.high_freq if self.high_freq > 0 else self.sample_frequency / 2 + self.high_freq

    @cached_property
    def mel_weights(self) -> Array:
        """(num_mel_bins, bins of the spectrum): triangles, evenly spaced in mel."""
        window = self._samples(self.frame_length)
        size = 1 << (window - 1).bit_length() if self.round_to_power_of_two else window
        mels = np.log1p(np.arange(size // 2) * self.sample_frequency / size / 700)
        low, high = np.log1p(self.low_freq / 700), np.log1p(self.highest_frequency / 700)
        edges, step = np.linspace(low, high, self.num_mel_bins + 2, retstep=True)
        return np.maximum(1 - np.abs(mels - edges[1:-1, None]) / step, 0)

    @cached_property
    def empty_mel_bins(self) -> int:
        """How many are so narrow that they fall between two frequencies of the spectrum."""
        return int((self.mel_weights.max(axis=1) < 1e-6).sum())

    def _samples(self, milliseconds: float) -> int:
        return int(min(self.sample_frequency * milliseconds / 1000, 2**31))

    def write(self, directory: Path) -> None:
        path = directory / MFCC_SETTINGS
        path.parent.mkdir(exist_ok=True)
        write_lines(path, format_program_options(self).split())


def check_channel(audio: Audio, config: MfccConfig) -> None:
    if config.channel >= (channels := audio.samples.shape[1]):
        raise PyadaptError(
            f"{audio.name}: has no channel {config.channel}, only {channels} counted from 0; correct --channel"
        )


def waveform(audio: Audio, config: MfccConfig) -> Array:
    """The channel and the rate that `config` asks for, as Kaldi makes them: (samples,)."""
    check_channel(audio, config)
    rate = round(config.sample_frequency)
    if audio.rate != rate and not (config.allow_downsample if audio.rate > rate else config.allow_upsample):
        raise PyadaptError(
            f"{audio.name}: is sampled at {audio.rate} Hz, and the features at {rate} Hz; in mfcc.conf, set "
            f"--allow-{'down' if audio.rate > rate else 'up'}sample=true "
            f"(--sample-frequency={audio.rate} suits only a model that is trained at that rate)"
        )
    limits.check_size(audio.name, "bytes of resampled audio", int(4 * audio.seconds * rate), limits.OBJECT_BYTES)
    return resample(audio.samples[:, max(config.channel, 0)], audio.rate, rate, as_kaldi=True)


def compute_mfcc(samples: Array, config: MfccConfig, utterance: str = "") -> Array:
    """(samples,) on the 16-bit scale -> (frames, num_ceps). The utterance's id seeds the dither."""
    noise = np.random.default_rng(zlib.crc32(utterance.encode(errors="surrogateescape")))
    if config.empty_mel_bins:
        return _mfcc_with_empty_bins(samples + config.dither * noise.standard_normal(len(samples), np.float32), config)
    computer = knf.OnlineMfcc(_native_options(config))
    for start in range(0, len(samples), _CHUNK_SAMPLES):
        chunk = samples[start : start + _CHUNK_SAMPLES]
        if config.dither:
            chunk = chunk + config.dither * noise.standard_normal(len(chunk), np.float32)
        computer.accept_waveform(config.sample_frequency, chunk.tolist())
    computer.input_finished()
    frames = [computer.get_frame(frame) for frame in range(computer.num_frames_ready)]
    return np.array(frames, np.float32).reshape(-1, config.num_ceps)


def _mfcc_with_empty_bins(samples: Array, config: MfccConfig) -> Array:
    """kaldi-native-fbank refuses a mel bin that holds no frequency. Kaldi's programs give it the least energy."""
    from scipy.fft import dct

    length, shift = config._samples(config.frame_length), config._samples(config.frame_shift)
    if config.snip_edges:
        starts = np.arange(0, len(samples) - length + 1, shift)
    else:
        starts = np.arange((len(samples) + shift // 2) // shift) * shift + shift // 2 - length // 2
    window = np.array(knf.FeatureWindowFunction(_native_options(config).frame_opts).window)
    least, bins = float(np.finfo(np.float32).eps), config.mel_weights.shape[1]
    lifter = config.cepstral_lifter
    weights = 1 + lifter / 2 * np.sin(np.pi * np.arange(config.num_ceps) / (lifter or 1))
    blocks = [np.empty((0, config.num_ceps))]
    for first in range(0, len(starts), _CHUNK_FRAMES):
        places = (starts[first : first + _CHUNK_FRAMES, None] + np.arange(length)) % (2 * len(samples))
        raw = samples[np.minimum(places, 2 * len(samples) - 1 - places)].astype(float)  # mirrored at both ends
        raw -= config.remove_dc_offset * raw.mean(axis=1, keepdims=True)
        frames = (raw - config.preemphasis_coefficient * np.c_[raw[:, 0], raw[:, :-1]]) * window
        mel = np.abs(np.fft.rfft(frames, 2 * bins)[:, :bins]) ** 2 @ config.mel_weights.T
        cepstra = dct(np.log(np.maximum(mel, least)), norm="ortho")[:, : config.num_ceps] * weights
        if config.use_energy:
            energy = ((raw if config.raw_energy else frames) ** 2).sum(axis=1)
            cepstra[:, 0] = np.log(np.maximum(energy, max(least, config.energy_floor)))
        if config.htk_compat:
            cepstra = np.c_[cepstra[:, 1:], cepstra[:, 0] * (1 if config.use_energy else np.sqrt(2))]
        blocks.append(cepstra)
    return np.concatenate(blocks).astype(np.float32)


def _native_options(config: MfccConfig) -> "knf.MfccOptions":
    options = knf.MfccOptions()
    frames, mel = options.frame_opts, options.mel_opts
    frames.dither = 0  # its own dither cannot be seeded
    frames.samp_freq, frames.preemph_coeff = config.sample_frequency, config.preemphasis_coefficient
    frames.frame_length_ms, frames.frame_shift_ms = config.frame_length, config.frame_shift
    for name in ("snip_edges", "remove_dc_offset", "window_type", "blackman_coeff", "round_to_power_of_two"):
        setattr(frames, name, getattr(config, name))
    mel.num_bins, mel.low_freq, mel.high_freq = config.num_mel_bins, config.low_freq, config.high_freq
    for name in ("num_ceps", "cepstral_lifter", "use_energy", "raw_energy", "energy_floor", "htk_compat"):
        setattr(options, name, getattr(config, name))
    return options
