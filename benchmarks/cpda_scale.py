"""CPDA at its paper's size, and at a tenth of it: 117 dimensions, 180 classes, 200 neighbours in each graph.

The frames are clean speech mixed with noise again and again. Mixing keeps the timing, so the alignments still hold.
The classes are the model's tied states, clustered by their means.
"""

import argparse
import resource
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import cycle
from pathlib import Path

import faiss
import numpy as np

from pyadapt.data.audio import read_audio
from pyadapt.data.corpus import split_corpus
from pyadapt.data.mfcc import MfccConfig, compute_mfcc
from pyadapt.data.simulation.jobs import find_noises, read_noise
from pyadapt.data.simulation.noise import add_noise
from pyadapt.data.subsets import shuffled
from pyadapt.decoding.job_tables import read_alignments
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.kaldi.model_dir import load_system
from pyadapt.methods.cpda.embedding import EmbeddingPlan, build_graphs, embed, prepared
from pyadapt.methods.cpda.frames import Frames
from pyadapt.methods.cpda.graphs import Graph
from pyadapt.model.features.context import SpliceOptions, splice
from pyadapt.runtime.threads import use_one_blas_thread

CLASSES, NEIGHBOURS, RECALL_QUERIES = 180, 200, 300
PAPER = EmbeddingPlan("cpda", 39, NEIGHBOURS, NEIGHBOURS, max_steps=10, bar_same_source=False, balance=False)


def remixed(data: DataDir, ali_dir: Path, noise_dir: Path, wanted: int) -> Frames:
    transitions, config = load_system(ali_dir).model.transitions, MfccConfig(use_energy=False, dither=0)
    alignments, sources = read_alignments(ali_dir, split_corpus(data, 1)[0], transitions), data.table("wav.scp")
    noises = [read_noise(path, round(config.sample_frequency)) for path in find_noises(noise_dir).values()]
    rng, filled = np.random.default_rng(0), 0
    points, states = np.empty((wanted, 117), np.float32), np.empty(wanted, np.int32)
    for utt in cycle(shuffled(alignments)):
        noise, speech = noises[rng.integers(len(noises))], read_audio(sources[utt]).samples[:, 0]
        mixed = add_noise(speech, noise, int(rng.integers(len(noise))), rng.choice([5, 10, 15, 20]))
        features = compute_mfcc(mixed.astype(np.float32), config)
        spliced = splice(features - features.mean(axis=0), SpliceOptions())[: wanted - filled]
        points[filled : filled + len(spliced)] = spliced
        states[filled : filled + len(spliced)] = transitions.pdf_of[alignments[utt][: len(spliced)]]
        filled += len(spliced)
        if filled == wanted:
            break
    stats = Frames(points, states, states).statistics()
    means = (stats.sums / np.maximum(stats.counts, 1)[:, None]).astype(np.float32)
    clusters = faiss.Kmeans(means.shape[1], CLASSES, seed=0, min_points_per_centroid=1)
    clusters.train(means)
    return Frames(points, clusters.assign(means)[1][states], np.arange(wanted))


def recall(frames: Frames, graph: Graph, same_class: bool) -> float:
    queries = np.random.default_rng(1).choice(len(frames), RECALL_QUERIES, replace=False)
    found = true = 0
    for block in np.array_split(queries, 20):
        for query, cosines in zip(block, frames.points[block] @ frames.points.T):
            allowed = (frames.classes == frames.classes[query]) == same_class
            allowed[query] = False
            candidates = np.flatnonzero(allowed)
            if len(candidates) > NEIGHBOURS:
                candidates = candidates[np.argpartition(-cosines[candidates], NEIGHBOURS)[:NEIGHBOURS]]
            found, true = found + np.isin(candidates, graph.neighbours[query]).sum(), true + len(candidates)
    return found / true


@contextmanager
def timed(times: list[np.ndarray]) -> Iterator[None]:
    start = np.array([time.process_time(), time.perf_counter()])
    yield
    times.append(np.array([time.process_time(), time.perf_counter()]) - start)


def measure(frames: Frames) -> float:
    """Print a row, and return the CPU seconds."""
    times: list[np.ndarray] = []
    with timed(times):
        intrinsic, penalty = build_graphs(frames, PAPER)
    with timed(times):
        steps = len(embed(frames, None, PAPER, intrinsic, penalty).steps) - 1
    cpu, wall = sum(times)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    recalls = f"{recall(frames, intrinsic, True):.3f} | {recall(frames, penalty, False):.3f}"
    seconds = f"{times[0][0]:.0f} | {times[1][0]:.0f} | {cpu:.0f} | {wall:.0f}"
    print(f"| {len(frames):,} | {steps} | {seconds} | {peak:.1f} | {recalls} |", flush=True)
    return cpu


def main(options: argparse.Namespace) -> None:
    use_one_blas_thread()
    faiss.omp_set_num_threads(1)

    def frames(count: int) -> Frames:
        return prepared(remixed(DataDir(options.data), options.ali_dir, options.noise, count), PAPER)

    few = frames(options.frames // 10)
    warm_up = few.take(np.arange(0, len(few), 20))  # compiles the kernels
    embed(warm_up, None, PAPER, *build_graphs(warm_up, PAPER))
    columns = (
        "frames|steps|graphs, CPU s|start and ascent, CPU s|all, CPU s|wall s|peak GB|intrinsic recall|penalty recall"
    )
    print(f"| {columns.replace('|', ' | ')} |\n|{'---|' * 9}")
    small, large = measure(few), measure(frames(options.frames))
    print(f"\nTen times the frames take {large / small:.1f} times the CPU time.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, default=1_400_000)
    parser.add_argument("data", type=Path, help="clean 16 kHz speech with features, such as egs/an4/data/train")
    parser.add_argument("ali_dir", type=Path, help="its alignments by a model of many states, such as egs/an4/exp/tri1")
    parser.add_argument("noise", type=Path, help="directory of noise recordings")
    main(parser.parse_args())
