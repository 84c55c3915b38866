"""Measure pyadapt's speed and memory, beside Kaldi's if KALDI_ROOT names its checkout. Prints Markdown tables."""

import argparse
import os
import sys
import tempfile
from functools import cache
from pathlib import Path

from benchmarks import librispeech
from benchmarks.decoding import decoding, noisy_race
from benchmarks.large_system import large_system
from benchmarks.limits import limits, second_core, start
from benchmarks.recipe import Recipe
from benchmarks.scale import scale
from benchmarks.training import training
from pyadapt.runtime.threads import use_one_blas_thread

MAIN_PARTS = ("libri-decoding", "pocketsphinx", "mkgraph", "libri-training")
PARTS = (*MAIN_PARTS, "decoding", "training", "start", "second-core", "limits", "scale", "large")


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, help="default: all that have their inputs")
    parser.add_argument("--librispeech", type=Path, help="where egs/mini_librispeech/run.sh has run, to stage 2")
    parser.add_argument("--stride", type=int, default=1, help="decode every n-th test utterance")
    parser.add_argument("--train-stride", type=int, default=1, help="train on every n-th utterance of LibriSpeech")
    parser.add_argument("--hours", type=float, default=10, help="the larger corpus of `scale`")
    parser.add_argument("--keep", type=Path, help="work in this new directory, and keep it")
    options = parser.parse_args()
    shared, kaldi_root = os.environ.get("PYADAPT_TEST_DATA"), os.environ.get("KALDI_ROOT")
    if not shared or not Path(shared, "kaldi-reference").is_dir():
        parser.error("set PYADAPT_TEST_DATA to the folder that holds corpora/ and kaldi-reference/")
    chosen = options.parts or [part for part in PARTS if options.librispeech or part not in MAIN_PARTS]
    if not options.librispeech and set(chosen) & set(MAIN_PARTS):
        parser.error(f"{', '.join(MAIN_PARTS)} need --librispeech")
    if options.keep and options.keep.exists():
        parser.error(f"{options.keep} exists; name a new directory")
    use_one_blas_thread()
    with tempfile.TemporaryDirectory(prefix="pyadapt-benchmarks-") as temporary:
        recipe = Recipe(options.keep or Path(temporary), Path(shared), Path(kaldi_root) if kaldi_root else None)
        race = cache(lambda: noisy_race(recipe, options.stride))
        if options.librispeech:
            librispeech.link(recipe, options.librispeech)
        parts = {
            "libri-decoding": lambda: librispeech.decoding(recipe, options.stride),
            "pocketsphinx": lambda: librispeech.pocketsphinx(recipe, options.stride),
            "mkgraph": lambda: librispeech.mkgraph(recipe),
            "libri-training": lambda: librispeech.training(recipe, options.train_stride),
            "start": lambda: start(recipe),
            "second-core": lambda: second_core(recipe),
            "decoding": lambda: decoding(race()),
            "training": lambda: training(recipe),
            "limits": lambda: limits(race()),
            "scale": lambda: scale(recipe, options.hours),
            "large": lambda: large_system(recipe),
        }
        for part in chosen:
            parts[part]()


if __name__ == "__main__":
    try:
        main()
    except RuntimeError as error:
        sys.exit(f"benchmarks: {error}")
