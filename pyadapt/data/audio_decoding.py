"""From the bytes of an audio file to all of its samples, whatever its header says about their number.

libsndfile decodes what it can. FFmpeg, through PyAV, takes the other formats, and MP3, whose length libsndfile guesses.
"""

import io
import re
import struct
from collections.abc import Iterable, Iterator
from itertools import groupby, pairwise
from typing import Any

import numpy as np
import soundfile

from pyadapt.runtime import limits
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.console import log
from pyadapt.runtime.errors import PyadaptError

FULL_SCALE = 32768.0  # Kaldi works on 16-bit sample values, whatever the file holds

Part = tuple[Array, int]  # (samples, channels) float32 on the 16-bit scale, and their rate

_BLOCK_SAMPLES = 2**20
# Programs that cannot know a WAV file's length write a number near 2 or 4 GiB.
_LEAST_PLACEHOLDER = 0x7F000000
# FFmpeg also knows playlists, which would open other files and addresses.
_CONTAINERS = "aac,ac3,aiff,amr,ape,asf,avi,caf,flac,flv,matroska,mov,mp3,mpeg,mpegts,ogg,w64,wav,wv"
_OGG_FIRST_PAGE = 2


def decode(name: str, data: bytes) -> list[Part]:
    """The parts that follow one another in the file. There is at least one, and most files have no more."""
    return [part for stream in _joined_files(data) for part in _decode_stream(name, stream)]


def _joined_files(data: bytes) -> list[bytes]:
    """Files put end to end, by `cat` or by a recorder that chains Ogg streams. Decoders stop after the first."""
    if data.startswith(b"OggS"):
        pages = [(at, data[at + 5] & _OGG_FIRST_PAGE) for at in _ogg_pages(data)]
        starts = [at for (_, earlier_is_first), (at, is_first) in pairwise(pages) if is_first and not earlier_is_first]
    elif data.startswith(b"fLaC"):
        starts = [match.start() for match in re.finditer(rb'fLaC[\0\x80]\0\0"', data)][1:]
    elif data.startswith(b"RIFF"):
        headers = re.finditer(rb"RIFF.{4}WAVE(?:fmt |JUNK|bext|LIST)", data, re.DOTALL)
        starts = [match.start() for match in headers][1:]
    else:
        starts = []
    return [data[start:end] for start, end in pairwise([0, *starts, len(data)])]


def _ogg_pages(data: bytes) -> Iterator[int]:
    at = 0
    while 0 <= at <= len(data) - 27:
        yield at
        table = data[at + 27 : at + 27 + data[at + 26]]
        end = at + 27 + len(table) + sum(table)
        at = end if data.startswith(b"OggS", end) else data.find(b"OggS\0", at + 4)


class _Stream(soundfile.SoundFile):
    def seekable(self) -> bool:
        """Seeking needs the true length, which the header of a streamed FLAC file lacks."""
        return False


def _decode_stream(name: str, data: bytes) -> list[Part]:
    if not data:
        raise _undecodable(name, "it is empty")
    if data.startswith(b"NIST_1A") and b"shorten" in data[:1024]:
        raise PyadaptError(f"{name}: is SPHERE compressed with shorten; in wav.scp, use 'sph2pipe -f wav FILE |'")
    if re.match(rb"ID3|\xff[\xe0-\xff]", data):
        return _decode_with_ffmpeg(name, data, "")
    try:
        file = _Stream(io.BytesIO(_with_true_wav_length(name, data)))
    except soundfile.LibsndfileError as error:
        return _decode_with_ffmpeg(name, data, error.error_string)
    with file:
        if file.subtype.startswith("MPEG"):
            return _decode_with_ffmpeg(name, data, "")
        try:
            return [(_gathered(name, _blocks(file), file.channels), file.samplerate)]
        except soundfile.LibsndfileError as error:
            raise PyadaptError(
                f"{name}: is damaged or cut short ({error.error_string.rstrip('.')}); copy or make it again"
            ) from None


def _blocks(file: soundfile.SoundFile) -> Iterator[Array]:
    while len(block := file.read(_BLOCK_SAMPLES // file.channels, "float32", always_2d=True)):
        yield block


def _gathered(name: str, blocks: Iterable[Array], channels: int) -> Array:
    """The buffer grows in place, so a false length in a header allocates nothing, and the samples are held once."""
    buffer = bytearray()
    for block in blocks:
        limits.check_size(name, "bytes of decoded audio", len(buffer) + block.nbytes, limits.OBJECT_BYTES)
        buffer += (block * np.float32(FULL_SCALE)).tobytes()
    return np.frombuffer(buffer, np.float32).reshape(-1, channels)


def _decode_with_ffmpeg(name: str, data: bytes, earlier_cause: str) -> list[Part]:
    import av

    def opened() -> Any:
        return av.open(io.BytesIO(data), options={"format_whitelist": _CONTAINERS}, metadata_errors="replace")

    try:
        with opened() as container:
            count = len(container.streams.audio)
        tracks = []
        for number in range(count):
            with opened() as container:
                tracks.append(_track(name, container, number))
    except (av.FFmpegError, OSError, ValueError) as error:
        raise _undecodable(name, earlier_cause or getattr(error, "strerror", None) or str(error)) from None
    tracks = [parts for parts in tracks if parts]
    if not tracks:
        raise _undecodable(name, "it has no sound track")
    return tracks[0] if len(tracks) == 1 else [_as_channels(name, tracks)]


def _track(name: str, container: Any, number: int) -> list[Part]:
    import av

    parts = []
    frames = _frames(name, container, container.streams.audio[number])
    for (rate, channels, _), alike in groupby(frames, lambda f: (f.sample_rate, f.layout.nb_channels, f.format.name)):
        to_float = av.AudioResampler("flt")
        blocks = (each.to_ndarray() for frame in alike for each in to_float.resample(frame))
        parts.append((_gathered(name, blocks, channels), rate))
    return parts


def _frames(name: str, container: Any, stream: Any) -> Iterator[Any]:
    import av

    damaged = 0
    for packet in container.demux(stream):
        try:
            yield from packet.decode()
        except av.InvalidDataError:
            damaged += not re.search(rb"ID3|TAG", bytes(packet))  # tags stand between MP3 files that were joined
    if damaged:
        log.warning("%s: %d damaged packets are left out, so later times may be early", name, damaged)


def _as_channels(name: str, tracks: list[list[Part]]) -> Part:
    """Tracks that play at once, as a screen recorder keeps the microphone beside the computer's sound."""
    parts = [part for track in tracks for part in track]
    rates = {rate for _, rate in parts}
    if len(parts) > len(tracks) or len(rates) > 1:
        raise PyadaptError(f"{name}: has {len(tracks)} sound tracks of different rates; export the one with the speech")
    longest = max(len(samples) for samples, _ in parts)
    return np.hstack([np.pad(samples, ((0, longest - len(samples)), (0, 0))) for samples, _ in parts]), rates.pop()


def _with_true_wav_length(name: str, data: bytes) -> bytes:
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
            if 1.01 * (len(data) - at) < size < _LEAST_PLACEHOLDER and not name.endswith("|"):
                share = 100 * (len(data) - at) / size
                log.warning("%s: holds %d%% of the samples that its header counts; it may be cut short", name, share)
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


def _undecodable(name: str, cause: str) -> PyadaptError:
    return PyadaptError(f"{name}: cannot be decoded as audio ({cause.rstrip('.')}); convert it to WAV or FLAC")
