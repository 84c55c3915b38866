"""The lexicon as a transducer from phones to words, with optional silence around each word."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from math import log

from pyadapt.kaldi.dict_dir import Dictionary, Pronunciation, SentenceSilence
from pyadapt.model.fst import Fst, FstBuilder

Spelling = tuple[Pronunciation, list[int]]  # an entry, and its input labels


def disambiguate(lexicon: Sequence[Pronunciation]) -> tuple[list[Pronunciation], int]:
    """End with #1, #2, ... each pronunciation that is shared or begins another. Also returns the highest number."""
    counts = Counter(entry.phones for entry in lexicon)
    prefixes = {phones[:length] for phones in counts for length in range(1, len(phones))}
    used: Counter[tuple[str, ...]] = Counter()
    marked = []
    for entry in lexicon:
        if counts[entry.phones] > 1 or entry.phones in prefixes:
            used[entry.phones] += 1
            entry = replace(entry, phones=(*entry.phones, f"#{used[entry.phones]}"))
        marked.append(entry)
    return marked, max(used.values(), default=0)


@dataclass(frozen=True)
class LexiconCompiler:
    dictionary: Dictionary
    phones: Mapping[str, int]
    words: Mapping[str, int]
    silence_probability: float  # unless the dictionary has one for each word

    def plain(self) -> Fst:
        """`L.fst`."""
        builder, _ = self._build(self.dictionary.lexicon, 0)
        return builder.build("olabel")

    def disambiguated(self, lexicon: Sequence[Pronunciation], silence_mark: str) -> Fst:
        """`L_disambig.fst`, from `disambiguate`'s lexicon. The grammar's back-off symbol #0 passes between words."""
        builder, word_starts = self._build(lexicon, self.phones[silence_mark])
        for state in word_starts:
            builder.add_arc(state, state, self.phones["#0"], self.words["#0"])
        return builder.build("olabel")

    def _build(self, lexicon: Sequence[Pronunciation], silence_mark: int) -> tuple[FstBuilder, list[int]]:
        builder = FstBuilder()
        spellings = [(entry, [self.phones[phone] for phone in entry.phones]) for entry in lexicon]
        if ends := self.dictionary.sentence_silence:
            return builder, self._add_with_silence_by_word(builder, spellings, silence_mark, ends)
        return builder, [self._add_with_one_silence_probability(builder, spellings, silence_mark)]

    def _add_with_one_silence_probability(self, builder: FstBuilder, spellings: list[Spelling], mark: int) -> int:
        between, exits = 0, [(0, 0.0)]
        if self.silence_probability:
            between, pause = builder.add_state(), builder.add_state()
            exits = [(between, -log(1 - self.silence_probability)), (pause, -log(self.silence_probability))]
            for state, cost in exits:
                builder.add_arc(0, state, 0, 0, cost)
            paused = builder.add_state() if mark else between
            builder.add_arc(pause, paused, self.phones[self.dictionary.optional_silence], 0)
            if mark:
                builder.add_arc(paused, between, mark, 0)
        builder.set_final(between)
        for entry, labels in spellings:
            state, word, cost = between, self.words[entry.word], -log(entry.probability)
            for label in labels[:-1]:
                following = builder.add_state()
                builder.add_arc(state, following, label, word, cost)
                state, word, cost = following, 0, 0.0
            for dest, exit_cost in exits:
                builder.add_arc(state, dest, labels[-1], word, cost + exit_cost)
        return between

    def _add_with_silence_by_word(
        self, builder: FstBuilder, spellings: list[Spelling], mark: int, ends: SentenceSilence
    ) -> list[int]:
        after_speech, after_silence = builder.add_state(), builder.add_state()

        def choose_silence(state: int, probability: float) -> None:
            builder.add_arc(state, after_speech, mark, 0, -log(1 - probability))
            builder.add_arc(state, after_silence, self.phones[self.dictionary.optional_silence], 0, -log(probability))

        choose_silence(0, ends.at_start)
        builder.set_final(after_speech, -log(ends.end_after_speech))
        builder.set_final(after_silence, -log(ends.end_after_silence))
        for entry, labels in spellings:
            states = [builder.add_state() for _ in labels]
            for source, factor in (
                (after_speech, entry.factor_after_speech),
                (after_silence, entry.factor_after_silence),
            ):
                builder.add_arc(source, states[0], labels[0], self.words[entry.word], -log(entry.probability * factor))
            for source, dest, label in zip(states, states[1:], labels[1:]):
                builder.add_arc(source, dest, label, 0)
            choose_silence(states[-1], entry.silence_after)
        return [after_speech, after_silence]
