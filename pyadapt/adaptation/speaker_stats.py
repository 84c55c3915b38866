"""Each speaker's GMM statistics as files: ours, as ark/scp, or Kaldi's `.acc`."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from pyadapt.adaptation.aligned_data import AlignedData
from pyadapt.adaptation.priors import check_model
from pyadapt.data.corpus import Corpus
from pyadapt.kaldi.model_dir import System
from pyadapt.kaldi.stats_file import read_accumulators
from pyadapt.kaldi.stream import Writer
from pyadapt.kaldi.tables import archive_writer, read_entry, read_matrix_entry
from pyadapt.model.gmm import Gmms
from pyadapt.model.stats import GmmStats
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.console import log
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.stored import read_stored, write_stored
from pyadapt.runtime.text import read_table
from pyadapt.runtime.workspace import check_finished

STATS_LIST = "stats.scp"
_HEADER = "stats.npz"
_VERSION = 1


def stats_archive(directory: Path, job: int) -> Path:
    return directory / f"stats.{job}.ark"


def accumulate_speakers(corpus: Corpus, aligned: AlignedData, directory: Path) -> dict[str, int]:
    """Write one job's archive, and return each speaker's offset in it."""
    offsets = {}
    with archive_writer(stats_archive(directory, corpus.number), Writer.array) as add:
        for speaker, evidence in aligned.evidence(corpus):
            stats = GmmStats.zeros(aligned.setup.gmms)
            stats.add_gaussians(evidence.features, evidence.gaussians)
            offsets[speaker] = add(speaker, np.column_stack([stats.occupancy, stats.first, stats.second]))
    return offsets


def write_stats_header(directory: Path, system: System) -> None:
    write_stored(directory / _HEADER, "stats", _VERSION, system.model.fingerprint, {}, {})


def list_stats(source: Path, system: System) -> dict[str, str]:
    """Where each speaker's statistics are. `source` is a directory of acc_stats.sh or of `<speaker>.acc` files, one
    such file, or an scp list of either kind."""
    if source.suffix == ".acc":
        return {source.stem: str(source)}
    if source.is_dir():
        check_finished(source)
        if not (source / STATS_LIST).exists():
            if files := sorted(source.glob("*.acc")):
                return {file.stem: str(file) for file in files}
            raise PyadaptError(f"{source}: has neither {STATS_LIST} nor <speaker>.acc files; run acc_stats.sh")
        source = source / STATS_LIST
    if (source.parent / _HEADER).exists():
        check_model(read_stored(source.parent / _HEADER, "stats", _VERSION), system.model.fingerprint, system.path)
    return dict(sorted(read_table(source).items()))


def usable_stats(targets: dict[str, str], system: System) -> dict[str, str]:
    usable: dict[str, str] = {}
    for speaker, target in targets.items():
        try:
            usable.update((key, target) for key, _ in read_speaker_stats({speaker: target}, system))
        except PyadaptError as error:
            log.warning("'%s' is skipped: %s", speaker, error)
    return usable


def read_speaker_stats(targets: dict[str, str], system: System) -> Iterator[tuple[str, GmmStats]]:
    gmms = system.model.gmms
    for speaker, target in targets.items():
        stats = _read_kaldi_stats(target, gmms) if target.endswith(".acc") else _unpacked(read_matrix_entry(target))
        if stats is None or stats.first.shape != gmms.means.shape or stats.second.shape != stats.first.shape:
            raise PyadaptError(
                f"{target} and the model in {system.path} disagree: the statistics of '{speaker}' are not those of its "
                f"{gmms.num_gaussians} Gaussians of dimension {gmms.dim}; accumulate them with this model"
            )
        if not all(np.isfinite(part).all() for part in (stats.occupancy, stats.first, stats.second)):
            raise PyadaptError(f"{target}: the statistics of '{speaker}' are NaN or infinite; accumulate them again")
        yield speaker, stats


def _unpacked(matrix: Array) -> GmmStats | None:
    if matrix.shape[1] % 2 == 0:
        return None
    first, second = np.hsplit(matrix[:, 1:].astype(np.float64), 2)
    return GmmStats(matrix[:, 0].astype(np.float64), first, second)


def _read_kaldi_stats(target: str, gmms: Gmms) -> GmmStats | None:
    accumulators = read_entry(target, read_accumulators)
    stats = accumulators.stats
    if not np.array_equal(accumulators.offsets, gmms.offsets) or stats.first.shape != gmms.means.shape:
        return None
    if not len(stats.second):  # they only shift the reported objective, so the model's own spread stands in
        spread = stats.occupancy[:, None] * (gmms.variances - gmms.means**2)
        stats.second = spread + 2 * gmms.means * stats.first
    return stats
