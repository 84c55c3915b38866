"""Find utterances' lattices in a directory's `lat.N.gz`, whatever their split."""

from collections.abc import Iterator
from itertools import cycle
from pathlib import Path

import numpy as np

from pyadapt.decoding.job_tables import is_a_path, read_num_jobs
from pyadapt.decoding.lattice.paths import best_path
from pyadapt.kaldi.lattice_file import read_lattice
from pyadapt.kaldi.model_dir import System
from pyadapt.kaldi.tables import read_archive
from pyadapt.model.lattice import Lattice
from pyadapt.runtime.errors import PyadaptError


class StoredLattices:
    """Reads round and round `lat.N.gz`, holding one lattice. With an equal split, that is one file, once."""

    def __init__(self, directory: Path, job: int, system: System) -> None:
        self._directory, self._system = directory, system
        self._entries = self._rounds(job)
        self._keys: set[str] = set()
        self._seen_all = False

    def find(self, utt: str, frames: int) -> Lattice | None:
        while utt in self._keys or not self._seen_all:
            entry = next(self._entries)
            if entry and entry[0] == utt:
                return self._checked(utt, entry[1], frames)
        return None

    def _rounds(self, first: int) -> Iterator[tuple[str, Lattice] | None]:
        """None marks the end of a file."""
        jobs = read_num_jobs(self._directory)
        for turn, job in enumerate(cycle(np.roll(np.arange(1, jobs + 1), 1 - first)), 1):
            for entry in read_archive(self._directory / f"lat.{job}.gz", read_lattice):
                self._keys.add(entry[0])
                yield entry
            self._seen_all = turn >= jobs
            yield None

    def _checked(self, utt: str, lattice: Lattice, frames: int) -> Lattice | None:
        if not lattice.num_arcs:
            return None
        where, times, ids = f"{self._directory}: the lattice of '{utt}'", lattice.state_frames, lattice.tids
        if times[-1] != frames or (times[lattice.sources] + lattice.arc_frames != times[lattice.dests]).any():
            raise PyadaptError(
                f"{where} has paths that are not {frames} frames long, as its features are; decode these features"
            )
        transitions = self._system.model.transitions
        if (
            ids.min() < 1
            or ids.max() > transitions.num_ids
            or not is_a_path(best_path(lattice, 1.0).alignment, transitions)
        ):
            raise PyadaptError(
                f"{where} does not follow the transitions of {self._system.path}; decode with that model"
            )
        return lattice
