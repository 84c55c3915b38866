"""Put clean speech into one noise at a time, as if recorded in that room: OUT/test and OUT/adapt_<seconds>s.

A noise is a "speaker" of these data directories, so that `adapt` makes one model for each. Every real speaker's
cepstral mean is already removed, as in training, and utt2group names that speaker. Adaptation hears only the first half
of a noise recording, and the test only the second. Each amount holds the smaller ones.
"""

import argparse
import sys
import zlib
from collections.abc import Collection, Iterator
from pathlib import Path

import numpy as np

from pyadapt.data.audio import read_audio
from pyadapt.data.durations import utterance_seconds
from pyadapt.data.mfcc import MfccConfig, compute_mfcc, waveform
from pyadapt.data.simulation.jobs import find_noises
from pyadapt.data.simulation.noise import add_noise
from pyadapt.data.subsets import first_seconds, shuffled
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.kaldi.data_files import DataFiles
from pyadapt.kaldi.program_options import read_program_options
from pyadapt.kaldi.stream import Writer
from pyadapt.kaldi.tables import archive_writer
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.atomic import atomic_file
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.threads import use_one_blas_thread

SNR_DB = 10.0


def noisy_features(
    data: DataDir, wanted: Collection[str], noise: Array, config: MfccConfig
) -> Iterator[tuple[str, Array]]:
    sources = data.table("wav.scp")
    for utterances in data.spk2utt.values():
        features = {}
        for utt in utterances:
            mixed = add_noise(waveform(read_audio(sources[utt]), config), noise, zlib.crc32(utt.encode()), SNR_DB)
            features[utt] = compute_mfcc(np.clip(mixed, -32768, 32767).astype(np.float32), config, utt)
        mean = np.concatenate(list(features.values())).mean(axis=0)
        yield from ((utt, features[utt] - mean) for utt in utterances if utt in wanted)


def write_rooms(
    data: DataDir, wanted: list[str], noises: dict[str, Array], config: MfccConfig, archive: Path
) -> DataFiles:
    """The tables of `wanted` in every noise. An id is the noise's name, a hyphen and the clean id."""
    tables: dict[str, dict[str, str]] = {name: {} for name in ("feats.scp", "text", "utt2spk", "utt2env", "utt2group")}
    with atomic_file(archive) as temporary, archive_writer(temporary, Writer.array) as add:
        for room, noise in noises.items():
            for utt, features in noisy_features(data, set(wanted), noise, config):
                key = f"{room}-{utt}"
                row = (
                    f"{archive.resolve()}:{add(key, features)}",
                    " ".join(data.text[utt]),
                    room,
                    room,
                    data.utt2spk[utt],
                )
                for table, value in zip(tables.values(), row):
                    table[key] = value
    return DataFiles(tables)


def write_data(files: DataFiles, directory: Path) -> None:
    directory.mkdir(exist_ok=True)
    files.write(directory)


def main(options: argparse.Namespace) -> None:
    use_one_blas_thread()
    config = read_program_options(options.mfcc_config, MfccConfig())
    noises = {name: waveform(read_audio(path), config) for name, path in find_noises(options.noise).items()}
    early, late = (
        {name: np.array_split(noise, [len(noise) // 2])[half] for name, noise in noises.items()} for half in (0, 1)
    )
    train, test, out = DataDir(options.train), DataDir(options.test), options.out
    write_data(write_rooms(test, list(test.utt2spk), late, config, out / "test.ark"), out / "test")
    order, seconds = shuffled(train.utt2spk), utterance_seconds(train)
    pool = write_rooms(train, first_seconds(order, seconds, max(options.seconds)), early, config, out / "adapt.ark")
    for amount in options.seconds:
        chosen = [f"{room}-{utt}" for room in noises for utt in first_seconds(order, seconds, amount)]
        write_data(pool.subset(chosen), out / f"adapt_{amount}s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, nargs="+", required=True, help="amounts of speech to adapt on")
    parser.add_argument("--mfcc-config", type=Path, required=True, help="as in training")
    parser.add_argument("train", type=Path, help="clean data directory to draw adaptation speech from")
    parser.add_argument("test", type=Path, help="clean data directory to test on")
    parser.add_argument("noise", type=Path, help="directory of noise recordings")
    parser.add_argument("out", type=Path)
    try:
        main(parser.parse_args())
    except PyadaptError as error:
        sys.exit(f"{parser.prog}: error: {error}")
