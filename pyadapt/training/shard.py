"""What one training job keeps in scratch between passes: final features, graphs, alignments and transforms."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path
from typing import Any, Literal, TypeVar

import numpy as np

from pyadapt.model.posterior import Posterior
from pyadapt.model.transitions import Transitions
from pyadapt.runtime import bundle
from pyadapt.runtime.arrays import Array, offsets_of
from pyadapt.runtime.console import tick

T = TypeVar("T")
Kind = Literal["features", "graphs", "alignments", "transforms"]

# Iterations count from 0, and so do the versions that they write.
INITIAL = -1
_BATCH_FRAMES = 2**16  # a pass reads the whole model and its statistics from memory for each batch
_CHUNK_FRAMES = 2**14


@dataclass(frozen=True)
class Batch:
    """Consecutive utterances, end to end, so that a pass does little for each."""

    utterances: list[str]
    speakers: list[str]
    offsets: Array  # (utterances + 1,)
    features: Array  # (frames, D) float32

    def split(self, by_frame: Array) -> list[Array]:
        return np.split(by_frame, self.offsets[1:-1])

    def mapped(self, change: Callable[[str, Array], Array]) -> "Batch":
        """With `change(speaker, features)` of each utterance. One at a time, its rounding ignores the batch."""
        return replace(self, features=np.vstack(list(map(change, self.speakers, self.split(self.features)))))


def batched(features: Iterable[tuple[str, Array]], utt2spk: dict[str, str]) -> Iterator[Batch]:
    for chunk in _chunks(features, _BATCH_FRAMES):
        utterances, blocks = [utt for utt, _ in chunk], [block for _, block in chunk]
        yield Batch(
            utterances, [utt2spk[utt] for utt in utterances], offsets_of(list(map(len, blocks))), np.vstack(blocks)
        )


def weighted_chunks(
    utterances: Iterable[tuple[Array, Array]], weight_of_id: Array, transitions: Transitions
) -> Iterator[tuple[Array, Posterior]]:
    """Join pairs of features and alignment into chunks large enough for fast matrix products: the frames that have
    weight, grouped by pdf, with their posterior over pdfs."""
    for chunk in _chunks(utterances, _CHUNK_FRAMES):
        features, alignment = map(np.concatenate, zip(*chunk))
        frames = np.flatnonzero(weight_of_id[alignment])
        frames = frames[np.argsort(transitions.pdf_of[alignment[frames]], kind="stable")]
        posterior = Posterior.from_alignment(alignment[frames]).weighted(weight_of_id)
        yield features[frames], posterior.mapped(transitions.pdf_of)


def _chunks(pairs: Iterable[tuple[T, Array]], least: int) -> Iterator[list[tuple[T, Array]]]:
    chunk, frames = [], 0
    for pair in pairs:
        chunk.append(pair)
        frames += len(pair[1])
        if frames >= least:
            yield chunk
            chunk, frames = [], 0
    if chunk:
        yield chunk


@dataclass(frozen=True)
class Shard:
    """Features, graphs and alignments have a record for each batch; an alignment is 0 where an utterance has none.

    A pass writes a new version and leaves the one that it read, so that it can be repeated after a kill."""

    folder: Path
    number: int  # the job
    utterances: int
    versions: dict[Kind, int]

    def __len__(self) -> int:
        return self.utterances

    def _path(self, kind: Kind) -> Path:
        return self.folder / f"{kind}.{self.number}.{self.versions.get(kind, INITIAL)}"

    def at(self, version: int, *kinds: Kind) -> "Shard":
        return replace(self, versions=self.versions | dict.fromkeys(kinds, version))

    def records(self, kind: Kind) -> Iterator[Any]:
        return bundle.records(self._path(kind))

    def writer(self, kind: Kind) -> AbstractContextManager[Callable[[Any], None]]:
        return bundle.writer(self._path(kind))

    def discard(self, kind: Kind) -> None:
        self._path(kind).unlink(missing_ok=True)

    def batches(self) -> Iterator[Batch]:
        for batch in self.records("features"):
            yield batch
            for _ in batch.utterances:
                tick()

    def aligned_batches(self) -> Iterator[tuple[Batch, Array]]:
        return zip(self.batches(), self.records("alignments"), strict=True)

    def aligned_utterances(self) -> Iterator[tuple[str, str, Array, Array]]:
        """The id, speaker, features and alignment of each utterance that has an alignment."""
        for batch, alignments in self.aligned_batches():
            columns = batch.utterances, batch.speakers, batch.split(batch.features), batch.split(alignments)
            yield from (row for row in zip(*columns) if row[-1][0])

    def aligned_speakers(self) -> Iterator[tuple[str, Iterator[tuple[Array, Array]]]]:
        """Each speaker's pairs of features and alignment. Sums over these do not depend on how jobs split the data."""
        for speaker, rows in groupby(self.aligned_utterances(), lambda row: row[1]):
            yield speaker, (row[2:] for row in rows)
