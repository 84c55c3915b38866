"""`.acc` files, as `gmm-acc-stats-ali` writes them."""

from dataclasses import dataclass

import numpy as np

from pyadapt.kaldi.stream import Reader
from pyadapt.model.stats import GmmStats
from pyadapt.runtime import limits
from pyadapt.runtime.arrays import Array, offsets_of

_MEANS, _VARIANCES, _EVERYTHING = 1, 2, 15


@dataclass(frozen=True)
class Accumulators:
    transition_counts: Array  # (ids + 1,) float64
    offsets: Array  # (P + 1,), as in `Gmms`
    stats: GmmStats
    flags: int = _EVERYTHING  # which parameters the statistics can update


def read_accumulators(reader: Reader) -> Accumulators:
    counts = reader.array(1, np.float64)
    reader.expect("<NUMPDFS>")
    pdfs = [_read_pdf(reader) for _ in range(reader.count("pdfs", limits.PDFS))]
    if len({(flags, first.shape[1], second.size > 0) for flags, _, first, second in pdfs}) != 1:
        reader.fail("has no pdfs, or pdfs of different kinds")
    with np.errstate(invalid="ignore"):
        occupancy, first, second = (np.concatenate(parts).astype(np.float64) for parts in list(zip(*pdfs))[1:])
        counts = counts.astype(np.float64)
    if not all(np.isfinite(values).all() for values in (counts, occupancy, first, second)):
        reader.fail("has statistics that are NaN or infinite")
    stats = GmmStats(occupancy, first, second, frames=float(occupancy.sum()))
    if not reader.at_end() and reader.peek(12) == b"<total_like>":
        reader.token()
        stats.log_likelihood = reader.real()
        reader.expect("<total_frames>")
        stats.frames = reader.real()
    return Accumulators(counts, offsets_of([len(pdf[1]) for pdf in pdfs]), stats, pdfs[0][0])


def _read_pdf(reader: Reader) -> tuple[int, Array, Array, Array]:
    reader.expect("<GMMACCS>")
    numbers, arrays = [], []
    for tag, limit in (("<VECSIZE>", limits.FEATURE_DIM), ("<NUMCOMPONENTS>", limits.GAUSSIANS), ("<FLAGS>", 15)):
        reader.expect(tag)
        numbers.append(reader.count(f"as {tag}", limit))
    for tag, ndim in (("<OCCUPANCY>", 1), ("<MEANACCS>", 2), ("<DIAGVARACCS>", 2)):
        reader.expect(tag)
        arrays.append(reader.array(ndim))
    reader.expect("</GMMACCS>")
    (dim, size, flags), (occupancy, first, second) = numbers, arrays
    if not flags & _MEANS:
        reader.fail("has no statistics for means", "accumulate again with m among the update flags")
    if not flags & _VARIANCES:
        second = np.zeros((0, dim))
    if occupancy.shape != (size,) or first.shape != (size, dim) or second.shape not in (first.shape, (0, dim)):
        reader.fail("has statistics whose sizes differ from those that it declares")
    return flags, occupancy, first, second
