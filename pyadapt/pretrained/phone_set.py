"""The phones of a trained model, and lang directories that spell other words in them."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from pyadapt.data.lexicons import OOV_WORD
from pyadapt.decoding.graph.lexicon import LexiconCompiler, disambiguate
from pyadapt.decoding.graph.word_positions import mark_word_positions
from pyadapt.kaldi.dict_dir import Dictionary, Pronunciation, SentenceSilence
from pyadapt.kaldi.fst_file import write_fst
from pyadapt.kaldi.lang_dir import RESERVED_WORDS, LangDir
from pyadapt.kaldi.lang_writer import write_lang_tables
from pyadapt.kaldi.topology_file import write_topology_file
from pyadapt.model.topology import Topology
from pyadapt.runtime.console import log, some
from pyadapt.runtime.errors import PyadaptError

POSITIONS = ("_B", "_E", "_I", "_S")

_EVEN_PAUSES = (0.5, 1.0, 1.0)  # what an entry has when its lexicon gives no numbers


@dataclass(frozen=True)
class PhoneSet:
    numbers: dict[str, int]  # phones.txt, without <eps> and the disambiguation symbols
    silence: list[int]
    optional_silence: str
    unknown: str  # the plain phone of words that cannot be pronounced
    topology: Topology
    pause_probability: float = 0.5  # after a word whose entry has none of its own
    sentence_silence: SentenceSilence | None = None

    @cached_property
    def marks_positions(self) -> bool:
        return all(name.endswith(POSITIONS) for name, number in self.numbers.items() if number not in self.silence)

    def plain(self, phone: str) -> str:
        """The name without its place in the word."""
        return phone[:-2] if self.marks_positions and phone.endswith(POSITIONS) else phone

    def usable(self, lexicon: Iterable[Pronunciation], source: object) -> list[Pronunciation]:
        """The entries that the model can say, with its own names for silence and noise, and its pause probability.
        The others are reported."""
        known = set(map(self.plain, self.numbers))
        stand_ins = {
            "sil": self.optional_silence,
            "sp": self.optional_silence,
            "spn": self.unknown,
            "nsn": self.unknown,
        }
        kept, dropped, strangers = [], [], Counter[str]()
        for entry in lexicon:
            if not known.issuperset(entry.phones):
                phones = (phone if phone in known else stand_ins.get(phone.lower(), phone) for phone in entry.phones)
                entry = replace(entry, phones=tuple(phones))
            if lacking := set(entry.phones) - known:
                strangers.update(sorted(lacking))
                dropped.append(entry.word)
            elif entry.word not in RESERVED_WORDS:
                unset = self.pause_probability != 0.5 and _pauses(entry) == _EVEN_PAUSES
                kept.append(replace(entry, silence_after=self.pause_probability) if unset else entry)
        lacks = f"have phones that the model lacks ({some(phone for phone, _ in strangers.most_common())})"
        if len(dropped) > len(kept):
            raise PyadaptError(
                f"{source}: {len(dropped)} of {len(dropped) + len(kept)} pronunciations {lacks}; "
                f"give a lexicon in the model's phones, such as {some(self.plain_names(silent=False), 12)}"
            )
        if dropped:
            log.warning("%s: left out %d pronunciations that %s: %s", source, len(dropped), lacks, some(dropped))
        return kept

    def write_lang(self, lexicon: Sequence[Pronunciation], directory: Path) -> LangDir:
        """A lang directory for aligning and decoding these words, in plain phones, with the model."""
        entries = list({(entry.word, entry.phones): entry for entry in self.usable(lexicon, "the words")}.values())
        oov = next((entry.word for entry in entries if entry.word.upper() == OOV_WORD), OOV_WORD)
        if all(entry.word != oov for entry in entries):
            entries.append(Pronunciation(oov, (self.unknown,)))
        dictionary = self.dictionary(entries)
        disambiguated, highest_mark = disambiguate(dictionary.lexicon)
        marks = [f"#{number}" for number in range(highest_mark + 2)]
        first_mark = max(self.numbers.values()) + 1
        phones = {"<eps>": 0} | self.numbers | {mark: number for number, mark in enumerate(marks, first_mark)}
        vocabulary = ["<eps>", *sorted({entry.word for entry in entries}), "#0", "<s>", "</s>"]
        words = {word: number for number, word in enumerate(vocabulary)}
        compiler = LexiconCompiler(dictionary, phones, words, self.pause_probability)
        directory.mkdir(parents=True, exist_ok=True)
        write_lang_tables(directory, dictionary, phones, words, oov, False)
        write_topology_file(directory / "topo", self.topology)
        write_fst(directory / "L.fst", compiler.plain())
        write_fst(directory / "L_disambig.fst", compiler.disambiguated(disambiguated, marks[-1]))
        return LangDir(directory)

    def dictionary(self, entries: list[Pronunciation]) -> Dictionary:
        ends = self.sentence_silence
        if ends is None and any(_pauses(entry) != _EVEN_PAUSES for entry in entries):
            ends = SentenceSilence(*_EVEN_PAUSES)
        silence, speech = ([[name] for name in self.plain_names(silent)] for silent in (True, False))
        dictionary = Dictionary(silence, speech, self.optional_silence, [], entries, ends, {})
        if not self.marks_positions:
            return dictionary
        dictionary = mark_word_positions(dictionary)
        if lacking := sorted(dictionary.word_boundaries.keys() - self.numbers.keys()):
            raise PyadaptError(
                f"the model's phones mark their place in the word, but {some(lacking)} are missing, so it can take no "
                "new words; use a model whose lang directory prepare_lang.sh made"
            )
        return dictionary

    def plain_names(self, silent: bool) -> list[str]:
        names = (name for name, number in self.numbers.items() if (number in self.silence) == silent)
        return list(dict.fromkeys(map(self.plain, names)))


def _pauses(entry: Pronunciation) -> tuple[float, float, float]:
    return entry.silence_after, entry.factor_after_silence, entry.factor_after_speech


def lang_phone_set(lang: LangDir, topology: Topology) -> PhoneSet:
    """From a lang directory, or from the part of one that a graph directory keeps."""
    numbers = {name: number for name, number in lang.phones.items() if number and not name.startswith("#")}
    names = {number: name for name, number in numbers.items()}
    if len(lang.optional_silence) != 1 or lang.optional_silence[0] not in names:
        raise PyadaptError(f"{lang.path / 'phones/optional_silence.csl'}: must hold one phone; run prepare-lang again")
    pause = names[lang.optional_silence[0]]
    phones = PhoneSet(numbers, lang.silence_phones, pause, pause, topology)
    ways = lang.align_lexicon.get(lang.oov, []) if (lang.path / "oov.int").exists() else []
    return replace(phones, unknown=phones.plain(names[ways[0][0]])) if ways and ways[0] else phones
