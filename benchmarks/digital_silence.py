"""Word errors of `Recognizer` on speech that is padded with zeros, spliced with them, or passed through a noise gate.

usage: python -m benchmarks.digital_silence MODEL DATA [--every N]
"""

import argparse
from pathlib import Path

import kaldialign
import numpy as np

from pyadapt import Recognizer
from pyadapt.data.audio import read_audio
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.runtime.arrays import Array


def gated(samples: Array, rate: int, decibels: float) -> Array:
    """Zero wherever nothing within 30 ms comes this near to the loud parts."""
    blocks = samples[: len(samples) // (rate // 100) * (rate // 100)].reshape(-1, rate // 100)
    power = blocks.var(axis=1)
    is_open = np.convolve(power > np.percentile(power, 95) / 10 ** (decibels / 10), np.ones(7), "same") > 0
    return (blocks * is_open[:, None]).ravel()


CHANGES = {
    "as recorded": lambda samples, rate: samples,
    "0.5 s of zeros at each end": lambda samples, rate: np.pad(samples, rate // 2),
    "1.5 s of zeros in the middle": lambda samples, rate: np.insert(samples, len(samples) // 2, [0] * (3 * rate // 2)),
    "a noise gate at -30 dB": lambda samples, rate: gated(samples, rate, 30),
    "a noise gate at -20 dB": lambda samples, rate: gated(samples, rate, 20),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path, help="model directory with a graph")
    parser.add_argument("data", type=Path, help="data directory with audio and transcripts")
    parser.add_argument("--every", type=int, default=1, help="use one utterance in this many")
    options = parser.parse_args()
    recognizer, data = Recognizer(options.model), DataDir(options.data)
    sounds = {utt: read_audio(source) for utt, source in sorted(data.table("wav.scp").items())[:: options.every]}
    words = sum(len(data.text[utt]) for utt in sounds)
    print(f"| audio | word errors in {words} words | utterances with other words than as recorded |\n|---|---|---|")
    recorded: dict[str, list[str]] = {}
    for name, change in CHANGES.items():
        found = {
            utt: recognizer.recognize((change(audio.samples[:, 0], audio.rate) / 32768, audio.rate)).split()
            for utt, audio in sounds.items()
        }
        recorded = recorded or found
        errors = sum(kaldialign.edit_distance(data.text[utt], found[utt])["total"] for utt in sounds)
        print(f"| {name} | {errors} | {sum(found[utt] != recorded[utt] for utt in sounds)} of {len(sounds)} |")


if __name__ == "__main__":
    main()
