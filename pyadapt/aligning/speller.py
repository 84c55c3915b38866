"""From words to graphs, for any lexicon in the model's phones."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyadapt.aligning.model import AlignmentModel
from pyadapt.decoding.alignment.units import PhoneNames
from pyadapt.decoding.alignment.word_times import word_times
from pyadapt.decoding.graph.lexicon import LexiconCompiler
from pyadapt.decoding.graph.phone_graph import END, Network, PhoneGraph, SpokenPhone
from pyadapt.decoding.graph.training import TrainingGraphCompiler
from pyadapt.kaldi.dict_dir import Pronunciation
from pyadapt.model.training_graph import TrainingGraph
from pyadapt.runtime.arrays import Array

NO_WORD = -1


@dataclass(frozen=True)
class PhonePath:
    """The phones that were spoken, pauses included."""

    phones: list[int]
    owners: Array  # (phones,): the place of each one's word in the transcript, or NO_WORD
    edges: Array  # (phones + 1,) frames
    alignment: Array  # (T,) transition ids

    @cached_property
    def spoken(self) -> list[int]:
        """The places of the phones that are no pauses."""
        return np.flatnonzero(self.owners != NO_WORD).tolist()

    @cached_property
    def word_edges(self) -> list[tuple[int, int]]:
        """The place of each word's first phone, and of the one after its last."""
        places: dict[int, tuple[int, int]] = {}
        for place, word in zip(self.spoken, self.owners[self.spoken].tolist()):
            places[word] = places.get(word, (place,))[0], place + 1
        return list(places.values())


class Speller:
    def __init__(self, model: AlignmentModel, lexicon: Sequence[Pronunciation]) -> None:
        phone_set, self._transitions = model.phone_set, model.acoustic.transitions
        entries = {(entry.word, entry.phones): entry for entry in phone_set.usable(lexicon, "the lexicon")}
        self.dictionary = dictionary = phone_set.dictionary(list(entries.values()))
        self.numbers = {word: number for number, word in enumerate(dict.fromkeys(word for word, _ in entries), 1)}
        self.pause = phone_set.numbers[phone_set.optional_silence]
        plain = {number: phone_set.plain(name) for name, number in phone_set.numbers.items()}
        self.names = PhoneNames(plain, [self.pause])
        self.ways: dict[int, list[tuple[int, ...]]] = {0: [(self.pause,)]}  # by word, the likeliest first
        for entry in sorted(dictionary.lexicon, key=lambda each: -each.probability):
            way = tuple(phone_set.numbers[phone] for phone in entry.phones)
            self.ways.setdefault(self.numbers[entry.word], []).append(way)
        fst = LexiconCompiler(dictionary, phone_set.numbers, self.numbers, phone_set.pause_probability).plain()
        self._compiler = TrainingGraphCompiler(fst, model.tree, self._transitions)

    def ids(self, words: Sequence[str]) -> Array:
        return np.array([self.numbers[word] for word in words], np.int32)

    def phone_graph(self, words: Sequence[str]) -> PhoneGraph:
        return self._compiler.phone_graph(self.ids(words))

    def expand(self, phones: PhoneGraph, words: Sequence[str]) -> TrainingGraph:
        graph = self._compiler.expand(phones, self.ids(words))
        assert graph is not None  # every word has a pronunciation
        return graph

    def chain(self, path: PhonePath) -> TrainingGraph:
        """The graph of just these phones. Its `origins` are their places."""
        edges = [{place: 0.0} for place in (*range(1, len(path.phones)), END)]
        return self.expand(Network([SpokenPhone(phone, 0, False, ()) for phone in path.phones], {0: 0.0}, edges), [])

    def path(self, words: Sequence[str], alignment: Array) -> PhonePath:
        starts = self._transitions.phone_starts(alignment)
        times = word_times(self.ids(words), alignment, self._transitions, self.ways)
        assert times is not None  # the alignment came from a graph of these words
        is_word = np.array([time.word > 0 for time in times])
        owners = np.where(is_word, np.cumsum(is_word) - 1, NO_WORD)
        within = np.searchsorted([time.start for time in times], starts, "right") - 1
        phones = self._transitions.phone_of[alignment[starts]].tolist()
        return PhonePath(phones, owners[within], np.append(starts, len(alignment)), alignment)
