"""The one reader of audio: a file, an entry of `wav.scp`, or what a caller holds in memory."""

import io
import math
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby
from numbers import Real
from pathlib import Path
from typing import IO

import numpy as np
import soundfile

from pyadapt.data.audio_decoding import FULL_SCALE, Block, Encoded, is_plain_wav
from pyadapt.kaldi.files import open_pipe
from pyadapt.kaldi.recordings import without_decoder
from pyadapt.runtime import limits
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.text import unreadable

# A path, an open binary file, a file's bytes, samples at the model's rate, or samples and their rate.
Sound = str | os.PathLike[str] | IO[bytes] | bytes | Array | tuple[Array, int]

AUDIO_SUFFIXES = (
    *(".wav", ".flac", ".ogg", ".oga", ".opus", ".mp3", ".m4a", ".m4b", ".aac", ".amr", ".3gp", ".wma", ".webm"),
    *(".mp4", ".mov", ".mkv", ".mka", ".sph", ".nist", ".aif", ".aiff", ".aifc", ".au", ".caf", ".w64", ".wave"),
)
_MOST_CHANNELS = 64
_LARGE_FILE_BYTES = 2**24
_LOWEST_RATE = 1000  # a lower one is in kHz


@dataclass(frozen=True)
class Audio:
    name: str  # the file or command, for messages
    samples: Array  # (samples, channels) float32, on the 16-bit scale
    rate: int

    @property
    def seconds(self) -> float:
        return len(self.samples) / self.rate

    def between(self, start: float, end: float) -> "Audio":
        return Audio(self.name, self.samples[int(start * self.rate + 0.5) : int(end * self.rate + 0.5)], self.rate)


@dataclass(frozen=True)
class AudioInfo:
    seconds: float
    rate: int
    channels: int


def read_audio(source: str | Path) -> Audio:
    """A `Path` is always a file. A string is as in `wav.scp`: it may be `archive:offset`, or a command and `|`."""
    return decoded(open_source(source))


def measure_audio(source: str | Path) -> AudioInfo:
    """By decoding all of it, since headers lie, but without holding it."""
    counts: Counter[int] = Counter()
    channels = 0
    for samples, rate in open_source(source).blocks():
        counts[rate] += len(samples)
        channels = max(channels, samples.shape[1])
    return AudioInfo(sum(count / rate for rate, count in counts.items()), max(counts), channels)


def open_source(source: str | Path) -> Encoded:
    if isinstance(source, Path):
        return _open_file(source)
    source = without_decoder(source)
    if source.endswith("|"):
        return Encoded(source, _run(source[:-1].strip()))
    if not _is_file(source):
        if match := re.fullmatch(r"(.+):([0-9]{1,18})", source):
            return Encoded(source, _read_archive_entry(Path(match[1]), int(match[2])))
        if re.search(r" -(\w| .*-$|$)|^(sox|ffmpeg|flac|sph2pipe|cat) ", source):
            raise PyadaptError(f"{source}: no such file; if it is a command in wav.scp, end the line with |")
    return _open_file(Path(source))


def kaldi_can_read(source: str) -> bool:
    """False for a file that is not 16-bit WAV. What a command or an archive holds is its maker's business."""
    try:
        with Path(source).open("rb") as file:
            head = file.read(2**14)
    except OSError:
        return True
    form = re.search(rb"fmt .{4}(?:\x01\0|\xfe\xff).{12}(..)", head, re.DOTALL) if head[:4] == b"RIFF" else None
    return form is not None and form[1] == b"\x10\0"


def is_sound(value: object) -> bool:
    """Whether `value` is one sound, and not a list of them."""
    return isinstance(value, str | os.PathLike | bytes | bytearray | memoryview | np.ndarray | Audio) or (
        hasattr(value, "read") or _has_rate(value)
    )


def as_audio(sound: Sound | Audio, rate: int) -> Audio:
    opened = open_sound(sound, rate)
    return opened if isinstance(opened, Audio) else decoded(opened)


def open_sound(sound: Sound | Audio, rate: int) -> Audio | Encoded:
    """`rate` is that of samples that come without one. A string is a path here, and never a command."""
    value: object = sound  # callers pass anything
    if isinstance(value, Audio):
        return value
    if isinstance(value, str | os.PathLike):
        return _open_file(Path(os.fsdecode(value)))
    if isinstance(value, np.ndarray):
        return _from_samples(value, rate)
    if isinstance(value, tuple | list) and _has_rate(value):
        return _from_samples(*value)
    if isinstance(value, bytes | bytearray | memoryview):
        encoded = Encoded("the bytes", bytes(value))
        try:
            next(encoded.blocks())
        except PyadaptError as error:
            raise PyadaptError(f"{error}, or give raw samples as (numpy.frombuffer(data, 'int16'), rate)") from None
        return encoded
    if hasattr(value, "read"):
        return _from_file_object(value)  # type: ignore[arg-type]
    raise PyadaptError(
        f"a value of type {type(value).__name__} is not audio; give a path, a file opened with 'rb', "
        "a NumPy array of samples, or (samples, rate)"
    )


def _has_rate(value: object) -> bool:
    return isinstance(value, tuple | list) and len(value) == 2 and sum(isinstance(each, Real) for each in value) == 1


def _from_file_object(file: IO[bytes]) -> Encoded:
    name = str(getattr(file, "name", "the file object"))
    try:
        data = file.read()
    except (OSError, ValueError, TypeError) as error:
        raise PyadaptError(f"{name}: cannot be read ({error}); open it with 'rb'") from None
    if not isinstance(data, bytes | bytearray):
        raise PyadaptError(f"{name}: is open as text; open it with 'rb'")
    if not data:
        raise PyadaptError(f"{name}: is empty, or was read to its end; call seek(0) on it first")
    return Encoded(name, bytes(data))


def _from_samples(values: object, rate: object) -> Audio:
    if isinstance(values, Real):  # scipy's wavfile.read gives the rate first
        values, rate = rate, values
    if not (isinstance(rate, Real) and _LOWEST_RATE <= float(rate) <= limits.SAMPLE_RATE):
        raise PyadaptError(f"{rate} is not a sample rate; give it in Hz, as in (samples, 16000)")
    try:
        samples = np.asarray(values)
    except (ValueError, TypeError, RuntimeError) as error:
        raise PyadaptError(f"the samples are not an array ({error}); give a NumPy array") from None
    shape = samples.shape
    if samples.ndim == 1:
        samples = samples[:, None]
    elif samples.ndim == 2 and 0 < len(samples) < samples.shape[1]:  # librosa and torchaudio put channels first
        samples = samples.T
    is_int16 = samples.dtype.kind == "i" and samples.dtype.itemsize == 2
    if samples.ndim != 2 or not 0 < samples.shape[1] <= _MOST_CHANNELS or not (is_int16 or samples.dtype.kind == "f"):
        raise PyadaptError(
            f"the samples are {samples.dtype} of shape {shape}; "
            "give int16, or floats from -1 to 1, of shape (samples,) or (samples, channels)"
        )
    peak = float(np.abs(samples, dtype=np.float64).max(initial=0))
    if not peak <= FULL_SCALE:
        raise PyadaptError("the samples hold NaN or huge values; scale them to -1 to 1")
    # Floats that are 40 dB past full scale are 16-bit values that were never divided.
    scale = 1 if is_int16 or peak > 100 else FULL_SCALE
    return Audio("the array of samples", samples.astype(np.float32) * np.float32(scale), round(float(rate)))


def _is_file(name: str) -> bool:
    return os.path.isfile(name)  # noqa: PTH113 (pathlib raises if the name is too long, as a command may be)


def _open_file(path: Path) -> Encoded:
    try:
        size = limits.check_size(path, "bytes of audio", path.stat().st_size, limits.OBJECT_BYTES)
        with path.open("rb") as file:
            if size > _LARGE_FILE_BYTES and is_plain_wav(os.pread(file.fileno(), 2**16, 0), size):
                return Encoded(str(path), path)
            return Encoded(str(path), file.read())
    except OSError as error:
        raise unreadable(path, error) from None
    except ValueError:
        raise PyadaptError(f"{str(path)[:80]!r}: is not a file name; check the path") from None


def _read_archive_entry(path: Path, offset: int) -> bytes:
    try:
        with path.open("rb") as file:
            file.seek(offset)
            header = file.read(8)
            size = int.from_bytes(header[4:], "little")
            if header[:4] != b"RIFF" or offset + 8 + size > path.stat().st_size:
                raise PyadaptError(f"{path}: has no whole WAV file at byte {offset}; make it and its wav.scp again")
            return header + file.read(size)
    except OSError as error:
        raise unreadable(path, error) from None


def _run(command: str) -> bytes:
    if command.lower().endswith(AUDIO_SUFFIXES) and _is_file(command):
        raise PyadaptError(f"{command}: is a file, but the | after it in wav.scp makes it a command; remove the |")
    with open_pipe(command) as output:
        return output.read()


def decoded(encoded: Encoded) -> Audio:
    return gather(encoded.name, encoded.blocks())


def gather(name: str, blocks: Iterable[Block]) -> Audio:
    """Parts of a file that differ get the highest rate, and one with fewer channels than another repeats its own."""
    parts, size = [], 0
    for (rate, channels), alike in groupby(blocks, lambda block: (block[1], block[0].shape[1])):
        buffer = bytearray()  # grows in place, so that the samples are held once
        for samples, _ in alike:
            size = limits.check_size(name, "bytes of decoded audio", size + samples.nbytes, limits.OBJECT_BYTES)
            buffer += samples.tobytes()
        parts.append((np.frombuffer(buffer, np.float32).reshape(-1, channels), rate))
    if len(parts) == 1:
        return Audio(name, *parts[0])
    rate, columns = max(rate for _, rate in parts), np.arange(max(samples.shape[1] for samples, _ in parts))
    return Audio(name, np.concatenate([resample(x, own, rate)[:, columns % x.shape[1]] for x, own in parts]), rate)


def resample(samples: Array, rate: int, new_rate: int, *, as_kaldi: bool = False) -> Array:
    """(n, ...) -> (n * new_rate / rate, ...). Kaldi's filter is shorter, and so less sharp."""
    if rate == new_rate or not len(samples):
        return samples
    from scipy.signal import resample_poly

    common = math.gcd(rate, new_rate)
    up, down = new_rate // common, rate // common
    window = _kaldi_filter(rate * up, min(rate, new_rate)) if as_kaldi else ("kaiser", 5.0)
    return resample_poly(samples, up, down, window=window).astype(np.float32, copy=False)


def resample_blocks(blocks: Iterable[Array], rate: int, new_rate: int) -> Iterator[Array]:
    """What `resample` gives for the blocks end to end, each (n,), without holding them."""
    down = rate // math.gcd(rate, new_rate)  # input and output samples coincide this often
    reach = down * (10 * max(rate, new_rate) // new_rate // down + 1)  # of the filter, in input samples
    held, done = np.empty(0, np.float32), 0  # the first `done` are there only as context
    for block in blocks:
        held = np.concatenate([held, block])
        ready = (len(held) - reach) // down * down
        if ready >= done + reach:
            yield resample(held, rate, new_rate)[done * new_rate // rate : ready * new_rate // rate]
            held, done = held[ready - reach :], reach
    yield resample(held, rate, new_rate)[done * new_rate // rate :]


def _kaldi_filter(tap_rate: int, lower_rate: int) -> Array:
    """A low-pass at 99% of the lower Nyquist frequency: six zero crossings of a sinc each way, under a Hann window."""
    crossings_per_tap = 0.99 * lower_rate / tap_rate
    half = int(6 / crossings_per_tap)
    crossings = np.arange(-half, half + 1) * crossings_per_tap
    return crossings_per_tap * np.sinc(crossings) * np.cos(np.pi * crossings / 12) ** 2


def encode_audio(samples: Array, rate: int, form: str) -> bytes:
    """Samples (n,) or (n, channels) on the 16-bit scale, clipped, as a file of the format `form`."""
    encoded = io.BytesIO()
    soundfile.write(encoded, np.clip(np.rint(samples), -FULL_SCALE, FULL_SCALE - 1).astype(np.int16), rate, format=form)
    return encoded.getvalue()


def write_audio(path: Path, samples: Array, rate: int) -> None:
    """In the format that the suffix names."""
    path.write_bytes(encode_audio(samples, rate, path.suffix[1:]))  # libsndfile would hide the cause of a failed write
