"""What one training job keeps in scratch between passes: final features, graphs, alignments and transforms."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from pyadapt.support import bundle
from pyadapt.support.arrays import Array, offsets_of
from pyadapt.support.console import tick

Kind = Literal["features", "graphs", "alignments", "transforms"]

# Iterations count from 0, and so do the versions that they write.
INITIAL = -1
_BATCH_FRAMES = 2**14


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
    held: dict[str, Array] = {}

    def flush() -> Batch:
        blocks = list(held.values())
        batch = Batch(list(held), [utt2spk[utt] for utt in held], offsets_of(list(map(len, blocks))), np.vstack(blocks))
        held.clear()
        return batch

    frames = 0
    for utt, block in features:
        held[utt], frames = block, frames + len(block)
        if frames >= _BATCH_FRAMES:
            frames = 0
            yield flush()
    if held:
        yield flush()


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
