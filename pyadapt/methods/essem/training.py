"""The passes that build ESSEM's ensembles from aligned training speech."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import groupby
from operator import iadd

import numpy as np

from pyadapt.adaptation.aligned_data import AlignedData
from pyadapt.adaptation.method import Prior
from pyadapt.adaptation.regression_tree import RegressionTree
from pyadapt.data.corpus import Corpus, join_corpora
from pyadapt.kaldi.data_dir import invert
from pyadapt.methods.essem.ensemble import NONE, train_ensemble
from pyadapt.methods.essem.environments import cluster_speakers, environment_offsets, find_environments, signature
from pyadapt.methods.essem.estimator import TRENDS, Essem, leftover
from pyadapt.methods.essem.space import MOST_EXACT_OFFSETS, Space, in_bytes
from pyadapt.methods.essem.variances import SpreadStats, affordable_coordinates, estimate_trends
from pyadapt.model.stats import GmmStats
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.console import log, some
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.jobs import Jobs

LEAST_FRAMES = 100  # an environment with fewer is left out
_SIGNATURE_CLASSES = 4
_FRAMES_IN_A_FOUND_ENVIRONMENT = 2000


@dataclass(frozen=True)
class EnsemblePlan:
    environments: int = 34  # to find, where no map is given
    speakers: int = 100  # most members of the speaker space that is added where none is given; 0 for none
    clusters: int = 2  # of each space, for cluster selection


@dataclass(frozen=True)
class Member:
    """A line of the training report."""

    space: str
    environment: str
    utterances: int
    frames: int

    @property
    def used(self) -> bool:
        return self.frames >= LEAST_FRAMES


@dataclass(frozen=True)
class Estimate:
    """One environment, as a row of `Space`."""

    frames: int
    offsets: Array
    steps: Array | None = None


def train_essem_prior(
    jobs: Jobs,
    parts: Sequence[Corpus],
    aligned: AlignedData,
    maps: Mapping[str, Mapping[str, str]],
    utt2group: Mapping[str, str],
    plan: EnsemblePlan,
    label: str = "essem",
) -> tuple[Prior, list[Member]]:
    """`maps` gives each space's environment by utterance. Each space models what those before it leave."""
    corpus, spaces, members = join_corpora(parts), list[Space](), list[Member]()
    maps = _completed(jobs, parts, aligned, maps, utt2group, plan, label)
    for name, environment_of in maps.items():
        groups = sorted(invert({utt: environment_of[utt] for utt in corpus.utt2spk if utt in environment_of}).items())
        count = min(len(parts), len(groups))
        shares = [corpus.reordered([utt for _, own in groups[job::count] for utt in own]) for job in range(count)]
        earlier = [(space, dict(maps[space.name])) for space in spaces]
        compact = len(groups) * aligned.setup.gmms.means.size > MOST_EXACT_OFFSETS
        arguments = aligned, dict(environment_of), earlier, compact
        results = jobs.run(f"{label}.{name}", _environments, shares, *arguments)
        found = {environment: estimate for result in results for environment, estimate in result.items()}
        own = [Member(name, key, len(utts), found[key].frames if key in found else 0) for key, utts in groups]
        if scarce := [member.environment for member in own if not member.used]:
            log.warning("the %s space leaves out %s, with under %d frames each", name, some(scarce), LEAST_FRAMES)
        if used := [member.environment for member in own if member.used]:
            steps = np.array([found[key].steps for key in used]) if compact else None
            spaces.append(Space(name, used, np.stack([found.pop(key).offsets for key in used]), steps))
        members += own
    if not spaces:
        raise PyadaptError(
            f"{aligned.ali_dir}: no environment of {corpus.path} has {LEAST_FRAMES} aligned frames; "
            "align that data, or make the environments larger"
        )
    prior = train_ensemble(aligned.setup, spaces, plan.clusters)
    components = len(prior.arrays[f"{spaces[0].name}.mixing{NONE}"]) - 1
    # The weights of the centre's own means and of the first space's components.
    coordinates = min(1 + min(components, Essem.components), affordable_coordinates(aligned.setup.gmms))
    if not coordinates:
        log.info("a model of %d Gaussians is too large for ESSEM to adapt its variances", len(aligned.setup.silence))
        return prior, members
    spread = reduce(iadd, jobs.run(f"{label}.variances", _spread, parts, aligned, prior, coordinates))
    return replace(prior, arrays={**prior.arrays, TRENDS: estimate_trends(spread)}), members


def _spread(corpus: Corpus, aligned: AlignedData, prior: Prior, coordinates: int) -> SpreadStats:
    """What is left of each utterance once ESSEM has adapted the means to it."""
    setup = replace(aligned.setup, priors={Essem.name: prior})
    spread = SpreadStats.zeros(setup.gmms, coordinates)
    for _, evidence in aligned.evidence(corpus, per_utterance=True):
        if left := leftover(setup, evidence):
            spread.add(left)
    return spread


def _completed(
    jobs: Jobs,
    parts: Sequence[Corpus],
    aligned: AlignedData,
    maps: Mapping[str, Mapping[str, str]],
    utt2group: Mapping[str, str],
    plan: EnsemblePlan,
    label: str,
) -> dict[str, Mapping[str, str]]:
    """`maps`, with environments found by clustering if it is empty, and with a space of speakers."""
    maps = dict(maps)
    add_speakers = plan.speakers > 0 and "speaker" not in maps
    if maps and (not add_speakers or len(set(utt2group.values())) <= plan.speakers):
        return maps | ({"speaker": utt2group} if add_speakers else {})
    rows = utterance_signatures(jobs, parts, aligned, label)
    if not rows:
        return {}
    utterances, frames, signatures = zip(*rows)
    groups, speakers = np.unique([utt2group[utt] for utt in utterances], return_inverse=True)
    if not maps:
        count = min(plan.environments, sum(frames) // _FRAMES_IN_A_FOUND_ENVIRONMENT)
        maps["environment"] = _named(utterances, find_environments(np.array(signatures), speakers, count))
    if add_speakers:
        few = len(groups) <= plan.speakers
        maps["speaker"] = (
            utt2group if few else _named(utterances, cluster_speakers(np.array(signatures), speakers, plan.speakers))
        )
    return maps


def _named(utterances: Sequence[str], labels: Array) -> dict[str, str]:
    return {utt: f"cluster{label + 1:03}" for utt, label in zip(utterances, labels.tolist())}


def utterance_signatures(
    jobs: Jobs, parts: Sequence[Corpus], aligned: AlignedData, label: str
) -> list[tuple[str, int, Array]]:
    """Each aligned utterance with its frames and its `signature`."""
    classes = RegressionTree.build(aligned.setup.gmms, _SIGNATURE_CLASSES, aligned.setup.silence).classes
    return [row for result in jobs.run(f"{label}.signatures", _signatures, parts, aligned, classes) for row in result]


def _signatures(corpus: Corpus, aligned: AlignedData, classes: Array) -> list[tuple[str, int, Array]]:
    return [
        (utt, round(evidence.count), signature(aligned.setup.gmms, evidence.stats, classes))
        for utt, evidence in aligned.evidence(corpus, per_utterance=True)
    ]


def _environments(
    corpus: Corpus,
    aligned: AlignedData,
    environment_of: dict[str, str],
    earlier: list[tuple[Space, dict[str, str]]],
    compact: bool,
) -> dict[str, Estimate]:
    """`corpus` has the environments one after another."""
    known = [(space, {name: n for n, name in enumerate(space.environments)}, owners) for space, owners in earlier]
    found = {}
    utterances = aligned.evidence(corpus, per_utterance=True)
    for environment, own in groupby(utterances, lambda entry: environment_of[entry[0]]):
        totals = GmmStats.zeros(aligned.setup.gmms, second_order=False)
        for utt, evidence in own:
            stats = evidence.stats
            explained = sum(
                space.of(stats.gaussians, rows[owner])
                for space, rows, owner_of in known
                if (owner := owner_of.get(utt, "")) in rows
            )
            totals.occupancy[stats.gaussians] += stats.occupancy
            totals.first[stats.gaussians] += stats.first - stats.occupancy[:, None] * explained
        frames, offsets = round(totals.occupancy.sum()), environment_offsets(aligned.setup, totals)
        found[environment] = Estimate(frames, *in_bytes(offsets)) if compact else Estimate(frames, offsets)
    return found
