"""Tables that jobs wrote as numbered files, such as `ali.N.gz`, `trans.N` and `lat.N.gz`, whatever their split."""

import shutil
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np

from pyadapt.data.corpus import Corpus
from pyadapt.kaldi.stream import Reader
from pyadapt.kaldi.tables import read_archive, read_int_vector, read_matrix
from pyadapt.model.features.pipeline import apply_affine
from pyadapt.model.transitions import Transitions
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.console import log
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.text import parse_int, read_text, write_lines
from pyadapt.runtime.workspace import check_finished

T = TypeVar("T")

ALIGNMENT_FILES = ("num_jobs", "ali.*.gz", "trans.*")


def read_num_jobs(directory: Path) -> int:
    check_finished(directory)
    path = directory / "num_jobs"
    jobs = parse_int(read_text(path).strip(), str(path))
    if not 1 <= jobs <= 10**6:
        raise PyadaptError(f"{path}: {jobs} is not a number of jobs; correct it")
    return jobs


def write_num_jobs(directory: Path, jobs: int) -> None:
    write_lines(directory / "num_jobs", [str(jobs)])


def copy_alignments(source: Path, target: Path) -> None:
    for file in (file for pattern in ALIGNMENT_FILES for file in source.glob(pattern)):
        shutil.copyfile(file, target / file.name)


def read_job_tables(
    directory: Path, pattern: str, read: Callable[[Reader], T], keys: Collection[str], likely_job: int = 1
) -> dict[str, T]:
    """The entries for `keys` in the files `pattern.format(job)`. With an equal split, only one file is read."""
    wanted = set(keys)
    found: dict[str, T] = {}
    for job in sorted(range(1, read_num_jobs(directory) + 1), key=lambda job: abs(job - likely_job)):
        if len(found) < len(wanted):
            found.update(entry for entry in read_archive(directory / pattern.format(job), read) if entry[0] in wanted)
    return found


def read_alignments(directory: Path, corpus: Corpus, transitions: Transitions) -> dict[str, Array]:
    """The job's alignments, at 4 bytes a frame. Utterances that did not align are absent."""
    alignments = read_job_tables(directory, "ali.{}.gz", read_int_vector, corpus.utt2spk, corpus.number)
    for utt, ids in alignments.items():
        if len(ids) and not (ids.min() >= 1 and ids.max() <= transitions.num_ids and is_a_path(ids, transitions)):
            raise PyadaptError(
                f"{directory}: the alignment of '{utt}' is not a path through this model's {transitions.num_ids} "
                "transitions, so it comes from another model; align again with this one"
            )
    return {utt: ids for utt, ids in alignments.items() if len(ids)}


def is_a_path(ids: Array, transitions: Transitions) -> bool:
    """A self-loop follows a transition of its own state."""
    states, loops = transitions.state_of[ids], transitions.is_self_loop[ids]
    return not loops[0] and bool((states[1:] == states[:-1])[loops[1:]].all())


def with_alignments(
    features: Iterator[tuple[str, Array]], alignments: dict[str, Array], directory: Path
) -> Iterator[tuple[str, Array, Array]]:
    """Pair a stream of features with `directory`'s alignments, skipping utterances that have none."""
    for utt, frames in features:
        if utt not in alignments:
            log.warning("%s has no alignment in %s, and is skipped", utt, directory)
        elif len(alignments[utt]) != len(frames):
            raise PyadaptError(
                f"{directory}: '{utt}' is aligned over {len(alignments[utt])} frames but its features have "
                f"{len(frames)}; align these features again"
            )
        else:
            yield utt, frames, alignments[utt]


@dataclass(frozen=True)
class Transforms:
    """A job's fMLLR matrices, by speaker or by utterance: whichever the files hold."""

    directory: Path
    matrices: dict[str, Array]

    def of(self, utt: str, speaker: str) -> Array:
        matrix = self.matrices.get(utt, self.matrices.get(speaker))
        if matrix is None:
            raise PyadaptError(
                f"{self.directory}: trans.* has no transform for speaker '{speaker}' or for utterance '{utt}'; "
                "use transforms that were estimated on this data"
            )
        return matrix

    def apply(self, features: Iterator[tuple[str, Array]], corpus: Corpus) -> Iterator[tuple[str, Array]]:
        for utt, frames in features:
            matrix, dim = self.of(utt, corpus.utt2spk[utt]), frames.shape[1]
            if matrix.shape not in ((dim, dim), (dim, dim + 1)) or not np.isfinite(matrix).all():
                raise PyadaptError(
                    f"{self.directory}: the transform for '{utt}' is not a finite matrix for the model's {dim} "
                    f"dimensions (it is {matrix.shape[0]} by {matrix.shape[1]}); use this model's transforms"
                )
            yield utt, apply_affine(frames, matrix)


def has_transforms(directory: Path) -> bool:
    return (directory / "trans.1").exists()


def read_transforms(directory: Path, corpus: Corpus) -> Transforms:
    if not has_transforms(directory):
        raise PyadaptError(f"{directory}: has no trans.1; name a directory of align_fmllr.sh or decode_fmllr.sh")
    keys = {*corpus.utt2spk, *corpus.utt2spk.values()}
    return Transforms(directory, read_job_tables(directory, "trans.{}", read_matrix, keys, corpus.number))
