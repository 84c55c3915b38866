"""From the bytes of an audio file to all of its samples, whatever its header says about their number.

libsndfile decodes what it can. FFmpeg, through PyAV, takes the other formats, and MP3, whose length libsndfile guesses.
"""

import io
import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby, islice, pairwise
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

from pyadapt.runtime import limits
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.console import log
from pyadapt.runtime.errors import PyadaptError

FULL_SCALE = 32768.0  # Kaldi works on 16-bit sample values, whatever the file holds

Block = tuple[Array, int]  # (samples, channels) float32 on the 16-bit scale, and their rate

_BLOCK_SAMPLES = 2**20
_BLOCK_FRAMES = 512  # of a codec, about a thousand samples each
# Programs that cannot know a WAV file's length write a number near 2 or 4 GiB.
_LEAST_PLACEHOLDER = 0x7F000000
# FFmpeg also knows playlists, which would open other files and addresses.
_CONTAINERS = "aac,ac3,aiff,amr,ape,asf,avi,caf,flac,flv,matroska,mov,mp3,mpeg,mpegts,ogg,w64,wav,wv"
_OGG_FIRST_PAGE, _OGG_LAST_PAGE = 2, 4


@dataclass(frozen=True)
class Encoded:
    name: str  # the file or command, for messages
    content: bytes | Path  # a path only for a file that `is_plain_wav`

    def blocks(self) -> Iterator[Block]:
        """All the samples, in order. There is at least one block. Rate and channels may change between blocks."""
        streams = [self.content] if isinstance(self.content, Path) else _joined_files(self.content)
        for stream in streams:
            for samples, rate in _decode_stream(self.name, stream):
                if not np.isfinite(samples).all():
                    raise PyadaptError(f"{self.name}: has samples that are NaN or infinite; make the file again")
                limits.check_size(self.name, "samples a second", rate, limits.SAMPLE_RATE)
                yield samples * np.float32(FULL_SCALE), rate


def is_plain_wav(head: bytes, size: int) -> bool:
    """Whether a file's first bytes show samples that reach its end, so that it need not be held in memory."""
    data = re.search(rb"data(.{4})", head, re.DOTALL) if re.match(rb"RIFF.{4}WAVE", head, re.DOTALL) else None
    if data is None or not re.search(rb"fmt .{4}(\x01\0|\x03\0|\xfe\xff)", head, re.DOTALL):
        return False
    return int.from_bytes(head[4:8], "little") + 8 == size and int.from_bytes(data[1], "little") > size / 2


def _joined_files(data: bytes) -> list[bytes]:
    """Files put end to end, by `cat` or by a recorder that chains Ogg streams. Decoders stop after the first."""
    if data.startswith(b"OggS"):
        pages = [(at, data[at + 5] & _OGG_FIRST_PAGE) for at in _ogg_pages(data)]
        starts = [at for (_, earlier_is_first), (at, is_first) in pairwise(pages) if is_first and not earlier_is_first]
    elif data.startswith(b"fLaC"):
        starts = [match.start() for match in re.finditer(rb'fLaC[\0\x80]\0\0"', data)][1:]
    elif data.startswith(b"RIFF"):
        whole = int.from_bytes(data[4:8], "little") + 8 == len(data)
        headers = () if whole else re.finditer(rb"RIFF.{4}WAVE(?:fmt |JUNK|bext|LIST)", data, re.DOTALL)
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


def _decode_stream(name: str, data: bytes | Path) -> Iterator[Block]:
    """From -1 to 1. Block by block, so that a false length in a header allocates nothing."""
    if isinstance(data, bytes):
        if not data:
            raise _undecodable(name, "it is empty")
        if data.startswith(b"NIST_1A") and b"shorten" in data[:1024]:
            raise PyadaptError(f"{name}: is SPHERE compressed with shorten; in wav.scp, use 'sph2pipe -f wav FILE |'")
        if data.startswith(b"OggS"):
            flags = [data[at + 5] for at in _ogg_pages(data)]
            if flags and not flags[-1] & _OGG_LAST_PAGE:
                log.warning("%s: lacks the mark that ends an Ogg stream; it may be cut short", name)
            if sum(bool(each & _OGG_FIRST_PAGE) for each in flags) > 1:  # libsndfile would read one of the tracks
                yield from _decode_with_ffmpeg(name, data, "")
                return
        if re.match(rb"ID3|\xff[\xe0-\xff]", data) or _understates_length(data):
            yield from _decode_with_ffmpeg(name, data, "")
            return
    with data.open("rb") if isinstance(data, Path) else io.BytesIO(_with_true_wav_length(name, data)) as source:
        try:
            file = _Stream(source.fileno(), closefd=False) if isinstance(data, Path) else _Stream(source)
        except soundfile.LibsndfileError as error:
            source.seek(0)
            yield from _decode_with_ffmpeg(name, source.read(), error.error_string)
            return
        with file:
            if isinstance(data, bytes) and file.subtype.startswith("MPEG"):
                yield from _decode_with_ffmpeg(name, data, "")
            else:
                yield from _decode_with_libsndfile(name, file)


def _understates_length(data: bytes) -> bool:
    """Whether a FLAC file has frames past the length in its header, where libsndfile would stop."""
    if not data.startswith(b"fLaC") or not (claimed := int.from_bytes(data[21:26]) % 2**36):
        return False
    number = -(-claimed // max(int.from_bytes(data[10:12]), 1))  # of the first frame too many
    if number >= 0x110000:
        return False
    # A frame starts with a sync code, two bytes of form, and its number as UTF-8 would code it. Samples may look so
    # by chance, which is harmless: both decoders give the same.
    coded = re.escape(chr(number).encode(errors="surrogatepass"))
    return re.search(rb"\xff\xf8.." + coded, data, re.DOTALL) is not None


def _decode_with_libsndfile(name: str, file: soundfile.SoundFile) -> Iterator[Block]:
    yield np.empty((0, file.channels), np.float32), file.samplerate
    try:
        while len(block := file.read(_BLOCK_SAMPLES // file.channels, "float32", always_2d=True)):
            yield block, file.samplerate
    except soundfile.LibsndfileError as error:
        cause = error.error_string.rstrip(".")
        raise PyadaptError(f"{name}: is damaged or cut short ({cause}); copy or make it again") from None


def _decode_with_ffmpeg(name: str, data: bytes, earlier_cause: str) -> Iterator[Block]:
    import av

    def opened() -> Any:
        return av.open(io.BytesIO(data), options={"format_whitelist": _CONTAINERS}, metadata_errors="replace")

    has_length = data.startswith(b"fLaC") or re.search(rb"Xing|\0{4}Info|moov", data[: 2**16]) is not None

    def track(number: int) -> Iterator[Block]:
        with opened() as container:
            frames = _frames(name, container, container.streams.audio[number], has_length)
            for (rate, channels, _), alike in groupby(frames, lambda f: (f.rate, f.layout.nb_channels, f.format.name)):
                to_float = av.AudioResampler("flt")
                arrays = (each.to_ndarray() for frame in alike for each in to_float.resample(frame))
                while batch := list(islice(arrays, _BLOCK_FRAMES)):
                    yield np.hstack(batch).reshape(-1, channels), rate

    try:
        with opened() as container:
            count = len(container.streams.audio)
        blocks = track(0) if count == 1 else _as_channels(name, [list(track(number)) for number in range(count)])
        first = next(blocks, None)
        if first is None:
            raise _undecodable(name, "it has no sound track")
        yield first
        yield from blocks
    except (av.FFmpegError, OSError, ValueError) as error:
        raise _undecodable(name, earlier_cause or getattr(error, "strerror", None) or str(error)) from None


def _frames(name: str, container: Any, stream: Any, has_length: bool) -> Iterator[Any]:
    """Without `has_length`, the stream's duration is only FFmpeg's guess."""
    import av

    damaged, seconds = 0, 0.0
    for packet in container.demux(stream):
        try:
            for frame in packet.decode():
                seconds += frame.samples / frame.rate
                yield frame
        except av.InvalidDataError:
            damaged += not re.search(rb"ID3|TAG", bytes(packet))  # tags stand between MP3 files that were joined
    if has_length and stream.duration and seconds < 0.95 * (claimed := float(stream.duration * stream.time_base)) - 0.2:
        log.warning(
            "%s: holds %.1f s of the %.1f s that its header counts; it may be cut short", name, seconds, claimed
        )
    if damaged:
        log.warning("%s: %d damaged packets are left out, so later times may be early", name, damaged)


def _as_channels(name: str, tracks: list[list[Block]]) -> Iterator[Block]:
    """Tracks that play at once, as a screen recorder keeps the microphone beside the computer's sound."""
    forms = [{(rate, samples.shape[1]) for samples, rate in track} for track in tracks]
    rates = {rate for form in forms for rate, _ in form}
    if len(rates) > 1 or any(len(form) > 1 for form in forms):
        raise PyadaptError(f"{name}: has {len(tracks)} sound tracks of different rates; export the one with the speech")
    if whole := [np.concatenate([samples for samples, _ in track]) for track in tracks if track]:
        longest = max(map(len, whole))
        yield np.hstack([np.pad(samples, ((0, longest - len(samples)), (0, 0))) for samples in whole]), rates.pop()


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
