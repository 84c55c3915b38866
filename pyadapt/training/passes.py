"""What jobs do to their shards in any Viterbi training: store, align, count, and write the alignments."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pyadapt.data.corpus import Corpus
from pyadapt.decoding.alignment.jobs import AlignmentTally, GraphAligner
from pyadapt.decoding.alignment.viterbi import AlignOptions, equal_alignment
from pyadapt.decoding.graph.reordering import reordered_fst
from pyadapt.decoding.graph.training import TrainingGraphCompiler
from pyadapt.decoding.job_tables import read_alignments, read_transforms, with_alignments
from pyadapt.kaldi.fst_file import write_fst_entry
from pyadapt.kaldi.lang_dir import LangDir
from pyadapt.kaldi.tables import archive_writer, write_int_vector
from pyadapt.model.acoustic import AcousticModel
from pyadapt.model.features.pipeline import FeaturePipeline
from pyadapt.model.posterior import Posterior
from pyadapt.model.transitions import Transitions
from pyadapt.model.tree import Tree
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.console import log
from pyadapt.training.maximum_likelihood import MlStats
from pyadapt.training.shard import INITIAL, Shard, batched
from pyadapt.training.tree.events import ContextOptions, EventReader, convert_alignment
from pyadapt.training.tree.stats import TreeStats, frame_moments

# The version that holds alignments in the ids of the source model.
SOURCE = INITIAL - 1


@dataclass(frozen=True)
class Share:
    """A job's lists with its scratch files, for the passes that need both."""

    corpus: Corpus
    shard: Shard

    def __len__(self) -> int:
        return len(self.corpus)


def store_features(share: Share, pipeline: FeaturePipeline, transform_dir: Path | None = None) -> Array:
    """Return the moments of all frames, (1, 1 + 2 D)."""
    corpus = share.corpus
    features = corpus.features(pipeline)
    if transform_dir is not None:
        features = read_transforms(transform_dir, corpus).apply(features, corpus)
    moments = np.zeros((1, 1 + 2 * pipeline.output_dim(corpus.raw_dim)))
    with share.shard.writer("features") as append:
        for batch in batched(features, corpus.utt2spk):
            append(batch)
            moments += frame_moments(np.zeros(len(batch.features), np.int64), batch.features, 1)
    return moments


def store_alignments(share: Share, ali_dir: Path, transitions: Transitions) -> int:
    """Return how many utterances have one."""
    alignments, found = read_alignments(ali_dir, share.corpus, transitions), 0
    with share.shard.writer("alignments") as append:
        for batch in share.shard.batches():
            features = dict(zip(batch.utterances, batch.split(batch.features)))
            usable = {utt: ids for utt, _, ids in with_alignments(iter(features.items()), alignments, ali_dir)}
            append(joined_alignments(batch.offsets, [usable.get(utt) for utt in batch.utterances]))
            found += len(usable)
    return found


def count_contexts(
    shard: Shard, transitions: Transitions, context: ContextOptions, context_independent: Sequence[int]
) -> TreeStats | None:
    reader = EventReader(transitions, context, context_independent)

    def by_batch() -> Iterator[TreeStats]:
        for batch, alignments in shard.aligned_batches():
            if events := [reader.events(ids) for ids in batch.split(alignments) if ids[0]]:
                yield TreeStats.from_frames(np.vstack(events), batch.features[alignments > 0])

    return TreeStats.total(by_batch())


def convert_alignments(shard: Shard, old: Transitions, new: Transitions, tree: Tree) -> None:
    with shard.at(INITIAL, "alignments").writer("alignments") as append:
        for batch, alignments in shard.aligned_batches():
            converted = [convert_alignment(ids, old, new, tree) if ids[0] else None for ids in batch.split(alignments)]
            append(joined_alignments(batch.offsets, converted))


def compile_graphs(share: Share, lang: LangDir, tree: Tree, transitions: Transitions, directory: Path) -> None:
    """Also write `fsts.N.gz` in `directory`, for Kaldi's `align_si.sh --use-graphs true`."""
    compiler = TrainingGraphCompiler(lang.lexicon_fst(), tree, transitions)
    for_kaldi = directory / f"fsts.{share.shard.number}.gz"
    with share.shard.writer("graphs") as append, archive_writer(for_kaldi, write_fst_entry) as write:
        for batch in share.shard.batches():
            graphs = [compiler.compile(share.corpus.transcripts[utt]) for utt in batch.utterances]
            append(graphs)
            for utt, graph in zip(batch.utterances, graphs):
                if graph is not None:
                    write(utt, reordered_fst(graph, transitions))


def align_equally(shard: Shard, transitions: Transitions) -> int:
    """Return how many utterances are long enough for their transcripts."""
    aligned = 0
    with shard.writer("alignments") as append:
        for batch, graphs in zip(shard.batches(), shard.records("graphs"), strict=True):
            paths = []
            for utt, graph, frames in zip(batch.utterances, graphs, np.diff(batch.offsets).tolist()):
                paths.append(equal_alignment(graph, transitions, frames, utt) if graph else None)
                if paths[-1] is None:
                    log.warning("%s is skipped: its transcript does not fit its %d frames", utt, frames)
                aligned += paths[-1] is not None
            append(joined_alignments(batch.offsets, paths))
    return aligned


def realign(
    shard: Shard, model: AcousticModel, lang: LangDir, options: AlignOptions, boost_silence: float
) -> tuple[AlignmentTally, MlStats]:
    """Write the shard's alignments, and count them while the features are at hand."""
    aligner, stats = GraphAligner(lang, model, options, boost_silence), MlStats.zeros(model)
    with shard.writer("alignments") as append:
        for batch, graphs in zip(shard.batches(), shard.records("graphs"), strict=True):
            paths = map(aligner.align_graph, batch.utterances, graphs, batch.split(batch.features))
            alignments = joined_alignments(batch.offsets, list(paths))
            append(alignments)
            stats.add(model, batch.features, aligned_frames(alignments))
    return aligner.tally, stats


def accumulate(shard: Shard, model: AcousticModel) -> MlStats:
    stats = MlStats.zeros(model)
    for batch, alignments in shard.aligned_batches():
        stats.add(model, batch.features, aligned_frames(alignments))
    return stats


def write_alignments(shard: Shard, directory: Path) -> None:
    with archive_writer(directory / f"ali.{shard.number}.gz", write_int_vector) as write:
        for utt, _, _, alignment in shard.aligned_utterances():
            write(utt, alignment)


def aligned_frames(alignments: Array) -> Posterior:
    frames = np.flatnonzero(alignments).astype(np.int32)
    return Posterior(frames, alignments[frames], np.ones(len(frames), np.float32))


def joined_alignments(offsets: Array, alignments: Sequence[Array | None]) -> Array:
    joined = np.zeros(offsets[-1], np.int32)
    for start, end, alignment in zip(offsets, offsets[1:], alignments):
        if alignment is not None:
            joined[start:end] = alignment
    return joined
