"""The one reader of audio: any file that libsndfile decodes, or the output of a `wav.scp` command."""

import io
import math
import re
import struct
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile

from pyadapt.kaldi.files import open_pipe
from pyadapt.runtime import limits
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.text import unreadable

FULL_SCALE = 32768.0  # Kaldi works on 16-bit sample values, whatever the file holds
_BLOCK_SAMPLES = 2**20


@dataclass(frozen=True)
class Audio:
    name: str  # the file or command, for messages
    samples: Array  # (samples, channels) float32, on the 16-bit scale
    rate: int

    @property
    def seconds(self) -> float:
        return len(self.samples) / self.rate


def read_audio(source: str | Path) -> Audio:
    """A `Path` is always a file. A string that ends in `|` is a command, as in `wav.scp`."""
    name = str(source)
    if isinstance(source, str) and source.endswith("|"):
        with open_pipe(source[:-1].strip()) as output:
            data = output.read()
    else:
        try:
            limits.check_size(name, "bytes of audio", Path(source).stat().st_size, limits.OBJECT_BYTES)
            data = Path(source).read_bytes()
        except OSError as error:
            raise unreadable(name, error) from None
    try:
        samples, rate = _decode(name, _with_true_wav_length(data))
    except soundfile.LibsndfileError as error:
        raise _undecodable(name, data, error) from None
    if not np.isfinite(samples).all():
        raise PyadaptError(f"{name}: has samples that are NaN or infinite; make the file again")
    limits.check_size(name, "samples a second", rate, limits.SAMPLE_RATE)
    return Audio(name, samples, rate)


class _Stream(soundfile.SoundFile):
    def seekable(self) -> bool:
        """Seeking needs the true length, which the header of a streamed FLAC file lacks."""
        return False


def _decode(name: str, data: bytes) -> tuple[Array, int]:
    """Read block by block, so that a false length in a header allocates nothing."""
    with _Stream(io.BytesIO(data)) as file:
        blocks, size = [np.empty((0, file.channels), np.float32)], 0
        while len(block := file.read(_BLOCK_SAMPLES // file.channels, "float32", always_2d=True)):
            size = limits.check_size(name, "bytes of decoded audio", size + block.nbytes, limits.OBJECT_BYTES)
            blocks.append(block * FULL_SCALE)
        return np.concatenate(blocks), file.samplerate


def _with_true_wav_length(data: bytes) -> bytes:
    """Programs that write WAV to a pipe cannot go back to the header, and leave zero or a guess there."""
    if data[:4] != b"RIFF" or data[8:12] != b"WAVE":
        return data
    at = 12
    while at + 8 <= len(data):
        kind, size = struct.unpack_from("<4sI", data, at)
        at += 8
        if kind == b"data":
            if _only_chunks_follow(data, at + size):
                break
            riff_size, data_size = (struct.pack("<I", min(len(data) - start, 2**32 - 1)) for start in (8, at))
            return b"".join([b"RIFF", riff_size, data[8 : at - 4], data_size, data[at:]])
        at += size + size % 2
    return data


def _only_chunks_follow(data: bytes, end: int) -> bool:
    """Whether the samples do stop at `end`: at the end of the file, or at a chunk or tag of notes."""
    if end >= len(data) - 1:
        return end <= len(data)
    note = re.match(rb"\0?(?:ID3[\2-\4]|TAG|[A-Za-z_][A-Za-z0-9 ]{3}(.{4}))", data[end : end + 9], re.DOTALL)
    return note is not None and int.from_bytes(note[1] or b"", "little") <= len(data) - end


def _undecodable(name: str, data: bytes, error: soundfile.LibsndfileError) -> PyadaptError:
    if data.startswith(b"NIST_1A") and b"shorten" in data[:1024]:
        return PyadaptError(f"{name}: is SPHERE compressed with shorten; in wav.scp, use 'sph2pipe -f wav FILE |'")
    cause = error.error_string.rstrip(".") if data else "it is empty"
    return PyadaptError(f"{name}: cannot be decoded as audio ({cause}); convert it to WAV or FLAC")


def resample(samples: Array, rate: int, new_rate: int) -> Array:
    """(n,) -> (n * new_rate / rate,)"""
    if rate == new_rate or not len(samples):
        return samples
    from scipy.signal import resample_poly

    common = math.gcd(rate, new_rate)
    return resample_poly(samples, new_rate // common, rate // common).astype(np.float32)


def write_audio(path: Path, samples: Array, rate: int) -> None:
    """Write samples (n,) on the 16-bit scale, clipped, in the format that the suffix names."""
    encoded = io.BytesIO()  # libsndfile would hide the cause of a failed write
    pcm = np.clip(np.rint(samples), -FULL_SCALE, FULL_SCALE - 1).astype(np.int16)
    soundfile.write(encoded, pcm, rate, format=path.suffix[1:])
    path.write_bytes(encoded.getvalue())
