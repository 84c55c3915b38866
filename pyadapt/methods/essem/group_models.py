"""Directories of `train_by_gender`: the shared model, and under `groups/` each group's model with its prior."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from pyadapt.adaptation.adapter import Adaptation
from pyadapt.adaptation.aligned_data import AlignedData
from pyadapt.adaptation.decoding_jobs import FirstPass
from pyadapt.adaptation.jobs import AdaptationPlan
from pyadapt.adaptation.priors import check_model
from pyadapt.data.corpus import Corpus
from pyadapt.decoding.jobs import Decoded, DecodePlan, decode_stream, load_decoder
from pyadapt.kaldi.lang_dir import LangDir
from pyadapt.kaldi.model_dir import System, load_system
from pyadapt.methods.essem.environments import cluster_speakers
from pyadapt.methods.essem.speaker_groups import group_gmms, pick_group
from pyadapt.methods.essem.training import utterance_signatures
from pyadapt.model.gmm import Gmms
from pyadapt.model.stats import GmmStats
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.jobs import Jobs
from pyadapt.runtime.stored import read_stored, write_stored

_INDEX = "groups.npz"
_VERSION = 1
_ITERATIONS = 2


def group_dir(directory: Path, name: str) -> Path:
    return directory / "groups" / name


def write_group_index(directory: Path, names: Sequence[str], shared: System) -> None:
    write_stored(directory / _INDEX, "groups", _VERSION, shared.model.fingerprint, {"groups": list(names)}, {})


def load_groups(shared: System) -> dict[str, System]:
    path = shared.path / _INDEX
    if not path.is_file():
        raise PyadaptError(f"{shared.path}: has no {_INDEX}; decode inside the output of train_by_gender.sh")
    index = read_stored(path, "groups", _VERSION)
    check_model(index, shared.model.fingerprint, shared.path)
    names = index.settings.get("groups")
    if not (isinstance(names, list) and names and all(isinstance(name, str) and name.isalnum() for name in names)):
        raise PyadaptError(f"{path}: is damaged; run train_by_gender.sh again")
    groups = {name: load_system(group_dir(shared.path, name)) for name in names}
    for system in groups.values():
        own, gmms = system.model.gmms, shared.model.gmms
        if own.dim != gmms.dim or own.num_pdfs != gmms.num_pdfs:
            raise PyadaptError(f"{system.path}: does not share the tree of {shared.path}; run train_by_gender.sh again")
    return groups


def cluster_groups(
    jobs: Jobs, parts: Sequence[Corpus], aligned: AlignedData, person_of: Mapping[str, str], count: int
) -> dict[str, str]:
    """A group for each aligned utterance. All the utterances of one person stay together."""
    rows = utterance_signatures(jobs, parts, aligned, "groups")
    if not rows:
        return {}
    utterances, _, signatures = zip(*rows)
    people = np.unique([person_of[utt] for utt in utterances], return_inverse=True)[1]
    labels = cluster_speakers(np.array(signatures), people, count)
    return {utt: f"cluster{label + 1}" for utt, label in zip(utterances, labels.tolist())}


def train_group(jobs: Jobs, name: str, parts: Sequence[Corpus], aligned: AlignedData, tau: float) -> tuple[Gmms, float]:
    """The Gaussians of the group whose speech is `parts`, and its frames. Alignments stay as they are."""
    gmms = shared = aligned.setup.gmms
    for iteration in range(_ITERATIONS):
        stats = GmmStats.zeros(shared)
        for own in jobs.run(f"acc.{name}.{iteration}", _accumulate, parts, aligned, gmms):
            stats += own
        gmms = group_gmms(shared, stats, tau)
    return gmms, stats.frames


def _accumulate(corpus: Corpus, aligned: AlignedData, gmms: Gmms) -> GmmStats:
    stats = GmmStats.zeros(gmms)
    for speech in aligned.speech(corpus):
        stats.add(gmms, speech.features, speech.pdfs)
    return stats


def decode_by_group(
    corpus: Corpus, model_dir: Path, plan: DecodePlan, adaptation: AdaptationPlan, first: FirstPass | None
) -> tuple[Decoded, dict[str, str], dict[str, Adaptation]]:
    """Also returns each speaker's or utterance's group and, unless `first` is None, how it was adapted."""
    shared = load_system(model_dir)
    groups, decoder = load_groups(shared), load_decoder(plan.graph, shared.model, plan.search)
    names, models = list(groups), [system.model.gmms for system in groups.values()]
    labels = first.labels(decoder, shared.model.transitions) if first else None
    silence_phones = LangDir(plan.graph).silence_phones
    adapters = [replace(adaptation, prior_dir=each.path).adapter(each, silence_phones) for each in groups.values()]
    chosen: dict[str, str] = {}
    results: dict[str, Adaptation] = {}

    def stream() -> Iterator[tuple[str, Gmms, Array]]:
        for key, features in adaptation.units(corpus, shared):
            number = pick_group(models, features.values())
            chosen[key], adapted = names[number], adapters[number].setup.unadapted
            if labels:
                result, adapted = adapters[number].adapt(labels.of(features))
                results[key] = result.without_parameters()
            yield from ((utt, adapted.gmms, adapted.features(frames)) for utt, frames in features.items())

    return decode_stream(stream(), decoder, corpus.number, plan.lattice_dir), chosen, results
