"""The pass that gives another package's method its training speakers."""

from collections.abc import Sequence

import numpy as np

from pyadapt.adaptation.aligned_data import AlignedData
from pyadapt.adaptation.array_model import Model, statistics_of
from pyadapt.adaptation.evidence import MeanStats
from pyadapt.adaptation.method import Prior, new_prior
from pyadapt.adaptation.plugins import Plugin, named_arrays
from pyadapt.data.corpus import Corpus
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.jobs import Jobs


def train_plugin_prior(jobs: Jobs, parts: Sequence[Corpus], aligned: AlignedData, method: Plugin) -> Prior:
    gmms, plugin = aligned.setup.gmms, method.new_plugin()
    speakers = [stats for job in jobs.run("speakers", _speaker_stats, parts, aligned) for stats in job]
    if not speakers:
        raise PyadaptError(f"{aligned.ali_dir}: aligns no speaker of {parts[0].path}; align that data")
    plugin.fit(Model._of(gmms, aligned.setup.transitions), (statistics_of(gmms, stats) for stats in speakers))
    arrays = named_arrays(getattr(plugin, "prior", None), f"{method.name}: fit must leave in self.prior")
    if not all(np.isfinite(value).all() for value in arrays.values()):
        raise PyadaptError(f"{method.name}: fit gave a prior with NaN or infinity; fix the method, or use more speech")
    return new_prior({}, arrays)


def _speaker_stats(corpus: Corpus, aligned: AlignedData) -> list[MeanStats]:
    return [evidence.stats for _, evidence in aligned.evidence(corpus)]
