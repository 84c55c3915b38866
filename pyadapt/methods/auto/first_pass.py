"""What `auto` uses on seconds of speech with no transcript: basis fMLLR, then ESSEM where it has been seen to help."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from pyadapt.adaptation.aligned_data import AlignedData
from pyadapt.adaptation.method import Prior
from pyadapt.data.corpus import Corpus
from pyadapt.methods.auto.stack import Auto
from pyadapt.methods.baselines.basis_fmllr import BasisFmllr
from pyadapt.methods.baselines.basis_training import train_fmllr_basis
from pyadapt.methods.essem.estimator import Essem
from pyadapt.methods.essem.training import EnsemblePlan, train_essem_prior
from pyadapt.runtime.jobs import Jobs


def train_first_pass_stack(
    jobs: Jobs,
    parts: Sequence[Corpus],
    aligned: AlignedData,
    chosen: Prior,
    utt2env: Mapping[str, str] | None,
    utt2group: Mapping[str, str],
) -> dict[str, Prior]:
    """The priors to add or replace, by name. `chosen` is that of `auto`, with the stages that held-out data kept."""
    priors = {BasisFmllr.name: train_fmllr_basis(jobs, parts, aligned)}
    if utt2env and any(stage["method"] == Essem.name for stage in chosen.settings["stages"]):
        # From all the speech and with a space of speakers, where the hold-out could afford only a sample.
        maps = {"environment": utt2env}
        priors[Essem.name], _ = train_essem_prior(jobs, parts, aligned, maps, utt2group, EnsemblePlan())
    stages = [{"method": name, "settings": {}} for name in priors]
    return priors | {Auto.name: replace(chosen, settings={**chosen.settings, "first_pass": stages})}
