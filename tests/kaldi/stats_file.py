"""Whole `.acc` files, which only tests read by path or write."""

from pathlib import Path

import numpy as np

from pyadapt.kaldi.files import read_object, write_object
from pyadapt.kaldi.stats_file import _VARIANCES, Accumulators, read_accumulators
from pyadapt.kaldi.stream import Writer


def read_stats_file(path: Path) -> Accumulators:
    return read_object(path, read_accumulators)


def write_stats_file(path: Path, accumulators: Accumulators, binary: bool = True) -> None:
    write_object(path, write_accumulators, accumulators, binary)


def write_accumulators(writer: Writer, accumulators: Accumulators) -> None:
    stats, offsets = accumulators.stats, accumulators.offsets.tolist()
    flags = accumulators.flags if len(stats.second) else accumulators.flags & ~_VARIANCES
    writer.array(accumulators.transition_counts)
    writer.token("<NUMPDFS>")
    writer.integer(len(offsets) - 1)
    for pdf in range(len(offsets) - 1):
        writer.token("<GMMACCS>", "<VECSIZE>")
        writer.integer(stats.first.shape[1])
        writer.token("<NUMCOMPONENTS>")
        writer.integer(offsets[pdf + 1] - offsets[pdf])
        writer.token("<FLAGS>")
        writer.integer(flags, "H")
        for tag, values in (
            ("<OCCUPANCY>", stats.occupancy),
            ("<MEANACCS>", stats.first),
            ("<DIAGVARACCS>", stats.second),
        ):
            part = values[offsets[pdf] : offsets[pdf + 1]] if len(values) else np.zeros((0, 0))
            writer.token(tag)
            writer.array(part.astype(np.float32))
        writer.token("</GMMACCS>")
    writer.token("<total_like>")
    writer.real(stats.log_likelihood, double=True)
    writer.token("<total_frames>")
    writer.real(stats.frames, double=True)
