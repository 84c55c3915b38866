"""A first model, from transcripts and no alignments."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pyadapt.aligning.estimation import TrainingPassage, expect, maximize
from pyadapt.aligning.locating import loud_frames
from pyadapt.aligning.model import AlignmentModel
from pyadapt.aligning.passage import Passage
from pyadapt.data.lexicons import NONSPEECH_PHONES, SILENCE, SPOKEN_NOISE
from pyadapt.data.mfcc import MfccConfig
from pyadapt.decoding.graph.topologies import standard_topology
from pyadapt.kaldi.dict_dir import Pronunciation, SentenceSilence
from pyadapt.model.acoustic import AcousticModel
from pyadapt.model.features.cmvn import cmvn_stats
from pyadapt.model.features.pipeline import FeaturePipeline
from pyadapt.model.transitions import Transitions
from pyadapt.pretrained.phone_set import PhoneSet
from pyadapt.runtime.console import progress
from pyadapt.training.maximum_likelihood import single_gaussians, update_transitions
from pyadapt.training.tree.building import monophone_tree
from pyadapt.training.tree.stats import frame_moments

# With this weight a state's mean leans on its phone's, so that a rare phone's outer states don't learn its neighbours.
PRIOR_FRAMES = 100.0

STATES = 3
_PAUSE_PROBABILITY = 0.3
_PAUSES_AT_ENDS = SentenceSilence(0.9, 1.0, 0.1)
_PAUSE_STAYS = 30  # times as often as it moves on: with shorter pauses, words take in the silence around them
# Deterministic annealing (Ueda and Nakano 1998): a low scale keeps EM from settling on its first guess.
_SCALES = np.geomspace(0.03, 0.15, 14)
_TIED_ITERATIONS = 6  # in which a phone's states have one mean
_LATER_BEAM = 40.0
_TIED = 1e6


def new_phone_set(lexicon: Sequence[Pronunciation]) -> PhoneSet:
    phones = {phone for entry in lexicon for phone in entry.phones}
    unknown = "spn" if "spn" in phones else SPOKEN_NOISE
    silent = [SILENCE, *sorted((phones & NONSPEECH_PHONES | {unknown}) - {SILENCE})]
    numbers = {phone: number for number, phone in enumerate([*silent, *sorted(phones - NONSPEECH_PHONES)], 1)}
    silence = list(range(1, len(silent) + 1))
    topology = standard_topology(range(len(silent) + 1, len(numbers) + 1), STATES, silence, STATES)
    return PhoneSet(numbers, silence, SILENCE, unknown, topology, _PAUSE_PROBABILITY, _PAUSES_AT_ENDS)


def noise_phones(phone_set: PhoneSet) -> list[int]:
    return [phone_set.numbers[phone_set.unknown]]


def flat_model(passages: Sequence[Passage], phone_set: PhoneSet, mfcc: MfccConfig) -> AlignmentModel:
    """Silence is the quiet frames, and every other phone the rest."""
    pipeline, tree = (
        FeaturePipeline(),
        monophone_tree(phone_set.topology, [[phone] for phone in phone_set.numbers.values()]),
    )
    transitions = Transitions.from_tree(phone_set.topology, tree)
    stays = np.where(np.isin(transitions.phone_of, phone_set.silence), _PAUSE_STAYS, 3)
    transitions = update_transitions(transitions, 10.0 * np.where(transitions.is_self_loop, stays, 1))
    features = np.vstack([pipeline.apply(passage.cepstra, passage.cmvn) for passage in passages])
    quiet, loud = frame_moments(loud_frames(features).astype(np.int64), features, 2)
    is_pause = np.zeros((tree.num_pdfs, 1), bool)
    is_pause[transitions.pdf_of[transitions.phone_of == phone_set.numbers[phone_set.optional_silence]]] = True
    acoustic = AcousticModel(transitions, single_gaussians(np.where(is_pause, quiet, loud)))
    prior = np.sum([cmvn_stats(passage.cepstra) for passage in passages], axis=0)
    return AlignmentModel(mfcc, pipeline, phone_set, tree, acoustic, mean_prior=prior)


def anneal(model: AlignmentModel, samples: Sequence[TrainingPassage]) -> AlignmentModel:
    acoustic, noise = model.acoustic, noise_phones(model.phone_set)
    for iteration, scale in enumerate(progress(_SCALES.tolist(), "flat start")):
        is_early = iteration < _TIED_ITERATIONS
        # While phones are alike, a beam would keep just the paths that the transitions favour.
        stats = expect(acoustic, samples, scale, math.inf if is_early else _LATER_BEAM)
        transitions = acoustic.transitions if is_early else update_transitions(acoustic.transitions, stats.transitions)
        acoustic = AcousticModel(
            transitions, maximize(acoustic, stats.gaussians, _TIED if is_early else PRIOR_FRAMES, noise)
        )
    return replace(model, acoustic=acoustic)
