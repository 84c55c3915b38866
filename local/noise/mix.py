"""Make the noisy protocol's audio from its lists, and Lhotse manifests with the parts train, test and minus5.

A row adds a noise to a clean utterance, from sample `offset` of the noise's first half in training, or its second half
in a test. minus5 is the test's 0 dB rows mixed at -5 dB. Each utterance is its own speaker.
"""

import argparse
import sys
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from pyadapt.data.audio import read_audio, write_audio
from pyadapt.data.simulation.jobs import find_noises, read_noise
from pyadapt.data.simulation.noise import add_noise
from pyadapt.data.to_lhotse import write_manifests
from pyadapt.data.utterances import Utterance
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.atomic import atomic_file
from pyadapt.runtime.console import progress
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.text import parse_float, parse_int
from pyadapt.runtime.tsv import read_tsv

CLEAN = "clean"


@dataclass(frozen=True)
class Row:
    utterance: str
    source: str
    noise: str
    snr_db: float
    offset: int


def read_rows(path: Path) -> list[Row]:
    rows = []
    for cells in read_tsv(path, ("utterance", "source", "noise", "snr_db", "offset")):
        where = f"{path}: '{cells['utterance']}'"
        clean = cells["noise"] == CLEAN
        snr_db = float("inf") if clean else parse_float(cells["snr_db"], where)
        offset = 0 if clean else parse_int(cells["offset"], where)
        rows.append(Row(cells["utterance"], cells["source"], cells["noise"], snr_db, offset))
    return rows


def at_minus_5_db(rows: list[Row]) -> list[Row]:
    return [replace(row, utterance=f"{row.source}-{row.noise}-5", snr_db=-5) for row in rows if row.snr_db == 0]


class Mixer:
    def __init__(self, clean: DataDir, noise_dir: Path, second_half: bool) -> None:
        self._clean, self._noise_dir, self._second_half = clean, noise_dir, second_half
        self._sources, self._noises = clean.table("wav.scp"), find_noises(noise_dir)
        self._half = cache(self._read_half)

    def _read_half(self, name: str, rate: int) -> Array:
        if name not in self._noises:
            raise PyadaptError(f"{self._noise_dir}: has no recording named {name}; add it, or leave out --noise")
        noise = read_noise(self._noises[name], rate)
        return noise[len(noise) // 2 :] if self._second_half else noise[: len(noise) // 2]

    def mix(self, row: Row, folder: Path) -> str:
        """Return the utterance's file."""
        if row.source not in self._sources:
            raise PyadaptError(f"{self._sources.path}: lacks '{row.source}'; prepare the whole corpus")
        if row.noise == CLEAN:
            return self._sources[row.source]
        audio, path = read_audio(self._sources[row.source]), folder / f"{row.utterance}.wav"
        mixed = add_noise(audio.samples[:, 0], self._half(row.noise, audio.rate), row.offset, row.snr_db)
        with atomic_file(path) as temporary:
            write_audio(temporary, mixed, audio.rate)
        return str(path)

    def utterances(self, rows: list[Row], seen_noises: Collection[str], folder: Path) -> Iterator[Utterance]:
        genders = self._clean.table("spk2gender")
        for row in progress(rows, "mixing"):
            source = self.mix(row, folder)
            speaker, text = self._clean.utt2spk[row.source], " ".join(self._clean.text[row.source])
            fields = describe(row, speaker, genders[speaker], seen_noises)
            yield Utterance(row.utterance, row.utterance, text, source, gender=genders[speaker], fields=fields)


def describe(row: Row, speaker: str, gender: str, seen_noises: Collection[str]) -> dict[str, str]:
    """The utterance's line in each utt2<name> file."""
    snr = CLEAN if row.noise == CLEAN else f"{row.snr_db:g}"
    condition = CLEAN if row.noise == CLEAN else f"{row.noise}{snr}"
    level = "0-20dB" if row.snr_db >= 0 else f"{snr}dB"
    subsets = CLEAN if row.noise == CLEAN else f"{level} {'seen' if row.noise in seen_noises else 'unseen'}"
    return {
        "group": speaker,
        "uniq": row.source,
        "env": f"{gender}-{condition}",
        "condition": condition,
        "sex": gender,
        "noise": row.noise,
        "snr": snr,
        "subsets": subsets,
    }


def main(options: argparse.Namespace) -> None:
    train, test = (read_rows(options.lists / f"{part}.tsv") for part in ("train", "test"))
    seen_noises = {row.noise for row in train}
    for part, rows, clean in (
        ("train", train, "train"),
        ("test", test, "test"),
        ("minus5", at_minus_5_db(test), "test"),
    ):
        mixer = Mixer(DataDir(options.clean / clean), options.noise, second_half=clean == "test")
        utterances = list(mixer.utterances(rows, seen_noises, options.out / "wav"))
        write_manifests(utterances, options.out, "an4_noisy", part)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("lists", type=Path, help="directory with train.tsv and test.tsv")
    parser.add_argument("clean", type=Path, help="directory with the clean data directories train and test")
    parser.add_argument("noise", type=Path, help="directory of noise recordings")
    parser.add_argument("out", type=Path, help="directory for the manifests and wav/")
    try:
        main(parser.parse_args())
    except PyadaptError as error:
        sys.exit(f"{parser.prog}: error: {error}")
