"""A recogniser small enough that all its paths can be listed, and the listing, which shares no code with the search."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from pyadapt.decoding.graph.training import TrainingGraphCompiler
from pyadapt.decoding.likelihoods import log_likelihoods
from pyadapt.model.fst import FstBuilder
from pyadapt.model.gmm import Gmms
from pyadapt.model.topology import NO_PDF, HmmState, Topology
from pyadapt.model.transitions import Transitions
from pyadapt.model.tree import PDF_CLASS_KEY, TreeBuilder

SILENCE = 1
PHONES = {"<eps>": 0, "SIL": 1, "a": 2, "b": 3}
WORDS = {"ONE": 1, "TWO": 2}
PRONUNCIATIONS = {1: [((2,), 1.0)], 2: [((3,), 0.7), ((3, 2), 0.3)]}
SILENCE_PROBABILITY = 0.4

_EXIT = HmmState(NO_PDF, NO_PDF, ())
_ONE_STATE = (HmmState(0, 0, ((0, 0.6), (1, 0.4))), _EXIT)
HMMS = {
    "left to right": (HmmState(0, 0, ((0, 0.5), (1, 0.5))), HmmState(1, 1, ((1, 0.3), (2, 0.7))), _EXIT),
    "skips and returns": (HmmState(0, 0, ((1, 0.5), (2, 0.5))), HmmState(1, 1, ((0, 0.2), (1, 0.3), (2, 0.5))), _EXIT),
    "non-emitting": (
        HmmState(NO_PDF, NO_PDF, ((1, 0.6), (3, 0.4))),
        HmmState(0, 0, ((1, 0.5), (2, 0.5))),
        HmmState(NO_PDF, NO_PDF, ((1, 0.1), (3, 0.9))),
        HmmState(1, 1, ((3, 0.3), (4, 0.7))),
        _EXIT,
    ),
    "chain": (HmmState(0, 1, ((0, 0.5), (1, 0.5))), _EXIT),
}


def lexicon_fst(late_words=False):
    """With `late_words` a word is written on its last phone, so that a walk meets dead ends."""
    fst = FstBuilder()
    loop, pause = fst.add_state(), fst.add_state()
    ways_on = ((loop, -math.log(1 - SILENCE_PROBABILITY)), (pause, -math.log(SILENCE_PROBABILITY)))
    for dest, cost in ways_on:
        fst.add_arc(0, dest, 0, 0, cost)
    fst.add_arc(pause, loop, SILENCE, 0)
    fst.set_final(loop)
    for word, spellings in PRONUNCIATIONS.items():
        for phones, probability in spellings:
            state = loop
            for index, phone in enumerate(phones):
                label = word * (index == (len(phones) - 1 if late_words else 0))
                exits = ways_on if index == len(phones) - 1 else [(fst.add_state(), 0.0)]
                for dest, cost in exits:
                    fst.add_arc(state, dest, phone, label, cost - math.log(probability) * (index == 0))
                state = dest
    return fst.build()


@dataclass(frozen=True)
class Path:
    score: float
    pdfs: tuple
    word_slots: tuple  # by frame: 2k - 1 in the k-th word, 2k in the pause after it
    phone_slots: tuple
    phones: tuple


class TinySystem:
    """Every window of phones has pdfs of its own."""

    def __init__(self, hmm="left to right", width=1, position=0, seed=0, late_words=False):
        self.width, self.position = width, position
        self.topology = Topology((_ONE_STATE, HMMS[hmm]), {1: 0, 2: 1, 3: 1})
        builder, self.pdf = TreeBuilder(), {}

        def subtree(window):
            if len(window) < width:
                return builder.table(len(window), [subtree((*window, phone)) for phone in range(4)])
            leaves = [builder.leaf(self.pdf.setdefault((window, index), len(self.pdf))) for index in range(2)]
            return builder.table(PDF_CLASS_KEY, leaves)

        self.tree = builder.build(subtree(()), width, position)
        self.transitions = Transitions.from_tree(self.topology, self.tree)
        self.random = np.random.default_rng(seed)
        count = len(self.pdf)
        means = self.random.normal(size=(count, 2))
        self.gmms = Gmms.from_moments(np.arange(count + 1), np.ones(count), means, np.ones((count, 2)))
        self.compiler = TrainingGraphCompiler(lexicon_fst(late_words), self.tree, self.transitions)

    def features(self, frames):
        return self.random.normal(size=(frames, 2)).astype(np.float32)

    def paths(self, words, features):
        scores = log_likelihoods(self.gmms, features).astype(float)
        for spoken, probability in _phone_sequences(words):
            phones = [phone for phone, _ in spoken]
            padded = [0] * self.position + phones + [0] * self.width
            counts = np.cumsum(np.array(phones) != SILENCE)
            for frames, more in self._state_sequences(phones, 0, 0, len(features)):
                pdfs = tuple(self.pdf[tuple(padded[at : at + self.width]), index] for at, index in frames)
                yield Path(
                    math.log(probability * more) + sum(scores[frame, pdf] for frame, pdf in enumerate(pdfs)),
                    pdfs,
                    tuple(spoken[at][1] for at, _ in frames),
                    tuple(2 * counts[at] - (phones[at] != SILENCE) for at, _ in frames),
                    tuple(phone for phone in phones if phone != SILENCE),
                )

    def _state_sequences(self, phones, at, index, frames, looped=False):
        if at == len(phones):
            if frames == 0:
                yield (), 1.0
            return
        hmm = self.topology.hmm(phones[at])
        if index == len(hmm) - 1:
            yield from self._state_sequences(phones, at + 1, 0, frames)
            return
        state = hmm[index]
        frame = () if state.forward_class == NO_PDF else ((at, state.loop_class if looped else state.forward_class),)
        for to, probability in state.transitions if frames >= len(frame) else ():
            for rest, more in self._state_sequences(phones, at, to, frames - len(frame), to == index):
                yield frame + rest, probability * more


def _phone_sequences(words):
    choices = []
    for count, word in enumerate([None, *words]):
        if word:
            choices.append([([(phone, 2 * count - 1) for phone in phones], p) for phones, p in PRONUNCIATIONS[word]])
        choices.append([([], 1 - SILENCE_PROBABILITY), ([(SILENCE, 2 * count)], SILENCE_PROBABILITY)])
    for chosen in itertools.product(*choices):
        yield [each for part, _ in chosen for each in part], math.prod(p for _, p in chosen)


def assert_sums_paths(found, paths, scores, num_pdfs):
    total = np.logaddexp.reduce(scores)
    expected, posterior = np.zeros((2, len(paths[0].pdfs), num_pdfs))
    for path, score in zip(paths, scores):
        expected[np.arange(len(path.pdfs)), path.pdfs] += math.exp(score - total)
    np.add.at(posterior, (found.posterior.frames, found.posterior.ids), found.posterior.weights)
    np.testing.assert_allclose(posterior, expected, atol=5e-4)
    return total
