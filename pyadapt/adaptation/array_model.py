"""The public face of Gaussians and their statistics: plain arrays in, plain arrays out."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from pyadapt.adaptation.evidence import Adapted, Evidence, MeanStats
from pyadapt.decoding.likelihoods import log_likelihoods
from pyadapt.kaldi.model_file import read_model_file, write_model_file
from pyadapt.model.acoustic import AcousticModel
from pyadapt.model.gmm import Gmms
from pyadapt.model.posterior import Posterior
from pyadapt.model.stats import GmmStats
from pyadapt.model.transitions import Transitions
from pyadapt.runtime.arguments import checked_array, checked_indices, checked_type
from pyadapt.runtime.arrays import Array, offsets_of
from pyadapt.runtime.errors import PyadaptError


@dataclass(frozen=True, eq=False)
class Statistics:
    """What adapting the means needs to know of some speech. `Model.accumulate` makes them, and `+` pools them.

    Parameters
    ----------
    occupancy : (G,) frames that fell to each Gaussian
    first : (G, D) sums of those frames

    >>> model = Model(means=[[0.0], [10.0]], variances=[[1.0], [1.0]])
    >>> both = model.accumulate([[1.0], [9.0]], [0, 1]) + model.accumulate([[2.0]], [0])
    >>> both.occupancy.tolist(), both.first.tolist()
    ([2.0, 1.0], [[3.0], [9.0]])
    """

    occupancy: Array
    first: Array

    def __add__(self, other: "Statistics") -> "Statistics":
        first = checked_array("the other's sums", checked_type("the other", other, Statistics).first, *self.first.shape)
        return Statistics(self.occupancy + other.occupancy, self.first + first)


class Model:
    """G diagonal Gaussians of dimension D, in the P mixtures (pdfs) of an HMM's states. It never changes.

    Parameters
    ----------
    means, variances : (G, D)
    weights : (G,) within each pdf; equal by default
    pdfs : (G,) the pdf of each Gaussian, rising from 0 with none left out; one Gaussian each by default

    >>> model = Model(means=[[0.0], [4.0], [10.0]], variances=np.ones((3, 1)), pdfs=[0, 0, 1])
    >>> model.log_likelihoods([[3.0], [9.0]]).argmax(axis=1).tolist()
    [0, 1]
    """

    _gmms: Gmms
    _transitions: Transitions | None = None

    def __init__(
        self, means: ArrayLike, variances: ArrayLike, weights: ArrayLike | None = None, pdfs: ArrayLike | None = None
    ) -> None:
        centres = checked_array("means", means, None, None)
        spreads, count = checked_array("variances", variances, *centres.shape), len(centres)
        owners = np.arange(count) if pdfs is None else checked_indices("pdfs", pdfs, count, count)
        sizes = np.bincount(owners)
        if not centres.size or (np.diff(owners) < 0).any() or not sizes.all():
            raise PyadaptError("pdfs: must rise from 0 with none left out; give at least one Gaussian, in order of pdf")
        shares = 1 / sizes[owners] if weights is None else checked_array("weights", weights, count)
        if spreads.min() <= 0 or shares.min() <= 0:
            raise PyadaptError("variances and weights: must be above 0; floor them")
        self._gmms = Gmms.from_moments(offsets_of(sizes), shares, centres, spreads)

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> Self:
        """From a model file in Kaldi's format, or the `final.mdl` of a directory."""
        file = Path(checked_type("path", path, str, os.PathLike))
        model = read_model_file(file / "final.mdl" if file.is_dir() else file)
        return cls._of(model.gmms, model.transitions)

    def write(self, path: str | os.PathLike[str]) -> None:
        """As a file in Kaldi's format. The model must descend from one that was read, for its transitions."""
        model = AcousticModel(self._known_transitions, self._gmms)
        try:
            write_model_file(Path(checked_type("path", path, str, os.PathLike)), model)
        except OSError as error:
            raise PyadaptError(f"{path}: {error.strerror}; check the path and its permissions") from None

    @property
    def means(self) -> Array:
        return _read_only(self._gmms.means)

    @property
    def variances(self) -> Array:
        return _read_only(self._gmms.variances)

    @property
    def weights(self) -> Array:
        return _read_only(self._gmms.weights)

    @property
    def pdfs(self) -> Array:
        return _read_only(self._gmms.pdf_of)

    def with_means(self, means: ArrayLike) -> Self:
        """A copy with other means (G, D)."""
        return self._with(self._gmms.with_means(checked_array("means", means, *self.means.shape)))

    def log_likelihoods(self, features: ArrayLike) -> Array:
        """(T, D) -> (T, P)."""
        return log_likelihoods(self._gmms, self._checked(features))

    def pdfs_of(self, alignment: ArrayLike) -> Array:
        """The pdfs (T,) of an alignment in transition ids, as Kaldi's `ali.N.gz` holds them."""
        pdf_of = self._known_transitions.pdf_of
        return pdf_of[checked_indices("alignment", alignment, len(pdf_of), None, low=1)]

    def accumulate(self, features: ArrayLike, pdfs: ArrayLike) -> Statistics:
        """Of features (T, D), with each frame's pdf (T,) or its posterior over pdfs (T, P)."""
        frames, totals = self._checked(features), GmmStats.zeros(self._gmms, second_order=False)
        totals.add(self._gmms, frames, posterior_of(pdfs, len(frames), self._gmms.num_pdfs))
        return Statistics(totals.occupancy, totals.first)

    @classmethod
    def _of(cls, gmms: Gmms, transitions: Transitions | None) -> Self:
        model = cls.__new__(cls)
        model._gmms, model._transitions = gmms, transitions
        return model

    def _with(self, gmms: Gmms) -> Self:
        return self._of(gmms, self._transitions)

    def _checked(self, features: ArrayLike) -> Array:
        return np.ascontiguousarray(checked_array("features", features, None, self._gmms.dim), np.float32)

    @property
    def _known_transitions(self) -> Transitions:
        if self._transitions is None:
            raise PyadaptError("this model was made from arrays, and has no transitions; start from Model.read")
        return self._transitions


def posterior_of(pdfs: ArrayLike, frames: int, num_pdfs: int) -> Posterior:
    if checked_array("pdfs", pdfs).ndim != 2:
        return Posterior.from_alignment(checked_indices("pdfs", pdfs, num_pdfs, frames))
    weights = checked_array("pdfs", pdfs, frames, num_pdfs)
    if weights.min(initial=0) < 0:
        raise PyadaptError("pdfs: holds a negative posterior; give probabilities, not their logarithms")
    rows, columns = np.nonzero(weights)
    return Posterior(rows.astype(np.int32), columns.astype(np.int32), weights[rows, columns].astype(np.float32))


def totals_of(gmms: Gmms, statistics: Statistics) -> GmmStats:
    """A caller's statistics, checked."""
    checked_type("statistics", statistics, Statistics)
    occupancy = checked_array("the statistics' occupancy", statistics.occupancy, gmms.num_gaussians)
    first = checked_array("the statistics' sums", statistics.first, *gmms.means.shape)
    return replace(GmmStats.zeros(gmms), occupancy=occupancy.astype(np.float64), first=first.astype(np.float64))


def evidence_of(gmms: Gmms, statistics: Statistics) -> Evidence:
    return Evidence(Adapted(gmms), totals=totals_of(gmms, statistics))


def statistics_of(gmms: Gmms, stats: MeanStats) -> Statistics:
    dense = Statistics(np.zeros(gmms.num_gaussians), np.zeros(gmms.means.shape))
    dense.occupancy[stats.gaussians], dense.first[stats.gaussians] = stats.occupancy, stats.first
    return dense


def _read_only(array: Array) -> Array:
    view = array.view()
    view.flags.writeable = False
    return view
