"""What marks save in training: one iteration with a tap in each word against one with none, on synthetic speech.

usage: python benchmarks/virtual_evidence.py    Needs the extra 'demo'.
"""

import math
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np

from pyadapt.data.corpus import split_corpus
from pyadapt.data.frame_clock import FrameClock
from pyadapt.data.labels.columns import ctm_lines
from pyadapt.data.labels.marks import Mark
from pyadapt.data.labels.reader import read_labels
from pyadapt.decoding.alignment.forward_backward import ForwardBackward
from pyadapt.decoding.alignment.viterbi import AlignOptions
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.kaldi.lang_dir import LangDir
from pyadapt.kaldi.model_dir import load_system
from pyadapt.kaldi.stream import Writer
from pyadapt.kaldi.tables import archive_writer
from pyadapt.methods.virtual_evidence.constraints import EvidenceOptions
from pyadapt.methods.virtual_evidence.passes import EvidenceCompiler, count_paths
from pyadapt.methods.virtual_evidence.score_curves import Curves
from pyadapt.model.acoustic import AcousticModel
from pyadapt.runtime.text import write_lines
from pyadapt.scoring.comparison import markdown_table
from pyadapt.steps.train_ve import Options
from pyadapt.training.maximum_likelihood import MlStats, single_gaussians
from pyadapt.training.tree.stats import frame_moments

FRAME_SHIFT = 0.01
MEASURE = Path(__file__).resolve().with_name("measure.py")
REPEATS = 5


def step(*arguments):
    """Return the peak memory of the step's largest process, in MB."""
    command = [sys.executable, MEASURE, "usage.txt", sys.executable, "-m", "pyadapt", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return float(Path("usage.txt").read_text().split()[-1])


def join_utterances(source, target, seconds):
    """Lay utterances end to end, with their taps, into as many of at least `seconds` as they fill."""
    data = DataDir(source)
    (corpus,), taps = split_corpus(data, 1), read_labels(source / "taps.ctm", data, "word")
    target.mkdir()
    files = {name: [] for name in ("feats.scp", "text", "utt2spk", "taps.ctm")}
    blocks, marks, start = [], [], 0.0
    with archive_writer(target / "feats.ark", Writer.array) as write:
        for utt in corpus.utt2spk:
            blocks.append(corpus.raw_features(utt))
            marks += [Mark(tap.label, start + tap.start, start + tap.end) for tap in taps[utt]]
            start += len(blocks[-1]) * FRAME_SHIFT
            if start >= seconds:
                files["feats.scp"].append(f"{utt} {target / 'feats.ark'}:{write(utt, np.vstack(blocks))}")
                files["text"].append(" ".join([utt, *(mark.label for mark in marks)]))
                files["utt2spk"].append(f"{utt} {utt}")
                files["taps.ctm"] += ctm_lines(utt, marks)
                blocks, marks, start = [], [], 0.0
    for name, lines in files.items():
        write_lines(target / name, lines)
    step("compute-cmvn-stats", target)


def iteration_costs(path, system, flat):
    """The CPU seconds and the peak bytes of one pass, without marks and with taps: (2,) each."""
    data, lang = DataDir(path), LangDir(Path("lang"))
    taps, words = read_labels(path / "taps.ctm", data, "word"), lang.encode(data.text)
    features, model = dict(split_corpus(data, 1)[0].features(system.pipeline)), system.model
    if flat:
        frames = np.vstack(list(features.values()))
        moments = frame_moments(np.zeros(len(frames), np.int64), frames, 1)
        model = AcousticModel(model.transitions, single_gaussians(np.repeat(moments, model.gmms.num_pdfs, axis=0)))
    compiler = EvidenceCompiler(
        lang, system.tree, model.transitions, "word", EvidenceOptions(Curves(), FrameClock(FRAME_SHIFT))
    )
    search = ForwardBackward(model.transitions, AlignOptions(Options.beam, math.inf, 1.0, 1.0, 1.0))
    conditions = [
        {
            utt: compiler.compile(utt, words[utt], data.text[utt], marks.get(utt, []), len(features[utt]))
            for utt in words
        }
        for marks in ({}, taps)
    ]

    def seconds(graphs):
        started, stats = time.process_time(), MlStats.zeros(model)
        for utt, marked in graphs.items():
            count_paths(stats, search, model.gmms, utt, marked, features[utt])
        return time.process_time() - started

    def peak(graphs):
        tracemalloc.start()
        seconds(graphs)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    times = np.min([[seconds(graphs) for graphs in conditions] for _ in range(REPEATS)], axis=0)
    return times, [peak(graphs) for graphs in conditions]


def main():
    short = Path("short")
    step("generate-speech", "--speakers", 24, "--utterances", 12, short)
    write_lines(Path("mfcc.conf"), ["--use-energy=false", "--dither=0"])
    step("make-mfcc", "--nj", 1, "--mfcc-config", "mfcc.conf", short)
    step("compute-cmvn-stats", short)
    step("prepare-lang", "--position-dependent-phones", "false", short / "dict", "<UNK>", "unused", "lang")
    step("make-partial-labels", "--keep-one", "random", short, short / "words.ctm", short / "taps.ctm")
    settings = "--nj", 1, "--gaussians", 300, "--max-iter-inc", 10
    step("train-ve", *settings, "--labels", short / "taps.ctm", short, "lang", "model")
    join_utterances(short, Path("long"), 30)
    rows = []
    for name, path in (("3 to 7 words", short), ("30 s", Path("long"))):
        for flat in (True, False):
            (none, taps), (none_bytes, taps_bytes) = iteration_costs(path, load_system(Path("model")), flat)
            rows.append([name, "first" if flat else "last", f"{taps / none:.2f}", f"{taps_bytes / none_bytes:.2f}"])
    header = ["utterances", "iteration", "time, taps / none", "memory, taps / none"]
    print("\n".join(markdown_table(header, rows)))
    join_utterances(short, Path("longest"), 600)
    megabytes = step("train-ve", *settings, "--labels", "longest/taps.ctm", "longest", "lang", "model_longest")
    print(f"\nTraining on one utterance of 10 minutes, with taps: {megabytes:.0f} MB in the largest process")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        main()
