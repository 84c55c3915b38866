"""What a `final.mdl` holds."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyadapt.model.gmm import Gmms
from pyadapt.model.transitions import Transitions
from pyadapt.runtime.arrays import Array


@dataclass(frozen=True)
class AcousticModel:
    transitions: Transitions
    gmms: Gmms

    @cached_property
    def fingerprint(self) -> str:
        """Ties priors and adaptations to their model. Stored files hold it, so its recipe must never change."""
        digest = hashlib.sha256()
        for array in (self.transitions.tuples, self.gmms.offsets):
            digest.update(np.ascontiguousarray(array, "<i4").data)
        for array in (self.gmms.weights, self.gmms.means_invvars, self.gmms.inv_vars):
            digest.update(np.ascontiguousarray(array, "<f4").data)
        return digest.hexdigest()[:16]

    def pdfs_of_phones(self, phones: Iterable[int]) -> Array:
        tuples = self.transitions.tuples
        return np.unique(tuples[np.isin(tuples[:, 0], list(phones)), 2:])
