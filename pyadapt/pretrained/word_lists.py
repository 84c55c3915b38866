"""Typed words for a trained model: their pronunciations, and a graph that allows only listed phrases."""

import math
from collections.abc import Iterable, Mapping, Sequence

from pyadapt.data.g2p import Guesser
from pyadapt.data.lexicons import spell
from pyadapt.data.pronouncing import pronounce
from pyadapt.data.transcripts import Vocabulary
from pyadapt.decoding.graph.from_dirs import decoding_graph, read_grammar
from pyadapt.kaldi.dict_dir import Pronunciation
from pyadapt.kaldi.fst_file import write_fst
from pyadapt.kaldi.lang_dir import LangDir
from pyadapt.kaldi.lang_writer import copy_lang_files
from pyadapt.model.fst import Fst, FstBuilder
from pyadapt.pretrained.models import PretrainedModel
from pyadapt.runtime.console import log, some
from pyadapt.runtime.errors import PyadaptError


def transcript_lang(
    model: PretrainedModel, texts: Mapping[str, str], guess: bool
) -> tuple[LangDir, dict[str, list[str]]]:
    """The words of each text, and a lang directory to align them with. Unless told to `guess` their pronunciations,
    a Kaldi model takes the words that it lacks as its OOV word."""
    if model.lang:
        vocabulary = Vocabulary(model.lang.spoken_words)
        words = {name: _words(text, vocabulary, model.lang) for name, text in texts.items()}
        known = all(word in model.lang.spoken_words for own in words.values() for word in own)
        if known or not (guess or model.lexicon_file or model.spells):
            return model.lang, words
    pronounced = pronounce(texts, None if model.spells else model.lexicon)
    return model.write_lang(pronounced.lexicon), pronounced.words


def _words(text: str, vocabulary: Vocabulary, lang: LangDir) -> list[str]:
    return text.split() if all(word in lang.spoken_words for word in text.split()) else vocabulary.words(text)


def model_graph(model: PretrainedModel) -> LangDir:
    """The model's own graph, or one made now from the grammar in its lang directory."""
    if model.graph:
        return model.graph
    if model.lang is None or not (model.lang.path / "G.fst").exists():
        raise PyadaptError(
            f"{model.source}: has no graph, and no lang directory with a G.fst to make one from; give --graph or "
            "--lang, or list what may be said in --words FILE (in Python: graph=, lang= or words=)"
        )
    return _graph(model, model.lang, read_grammar(model.lang))


def phrase_graph(model: PretrainedModel, phrases: Sequence[str], source: object) -> LangDir:
    """A graph for any number of the phrases in a row, all equally likely."""
    lexicon = model.lexicon
    vocabulary = Vocabulary(entry.word for entry in lexicon)
    listed = {tuple(words) for phrase in phrases if (words := vocabulary.words(phrase))}
    if not listed:
        raise PyadaptError(f"{source}: has no words; give one word or phrase on each line")
    used = {word for phrase in listed for word in phrase}
    entries = [entry for entry in lexicon if entry.word in used]
    entries += _guesses(model, sorted(used - {entry.word for entry in entries}), source)
    lang = model.write_lang(entries)
    return _graph(
        model, lang, phrase_loop(([lang.words[w] for w in each] for each in sorted(listed)), lang.words["#0"])
    )


def _guesses(model: PretrainedModel, words: list[str], source: object) -> list[Pronunciation]:
    if not words:
        return []
    guess = spell if model.spells else Guesser(model.lexicon).guess
    ways, speech = {word: guess(word) for word in words}, set(model.phone_set.plain_names(silent=False))
    if unsayable := [word for word, way in ways.items() if not (way and speech.issuperset(way))]:
        raise PyadaptError(
            f"{source}: the model has no way to say {some(unsayable)}; write numbers and signs as words in the "
            "model's alphabet, or give a lexicon that has them (--lexicon)"
        )
    if not model.spells:
        guessed = some(f"{word} ({' '.join(way or ())})" for word, way in ways.items())
        log.warning("%s: guessed how to say %s; to correct that, give --lexicon with these words", source, guessed)
    return [Pronunciation(word, way) for word, way in ways.items() if way]


def phrase_loop(phrases: Iterable[Sequence[int]], mark: int) -> Fst:
    """G: a tree of the phrases' words. The way back to its root reads `mark`, so that it is deterministic even where
    one phrase begins another."""
    builder, states, ends = FstBuilder(), dict[tuple[int, int], int](), set()
    listed = list(phrases)
    for phrase in listed:
        state = 0
        for word in phrase:
            if (state, word) not in states:
                states[state, word] = builder.add_state()
                builder.add_arc(state, states[state, word], word, word, 0.0 if state else math.log(len(listed) + 1))
            state = states[state, word]
        ends.add(state)
    for state in sorted(ends):
        builder.add_arc(state, 0, mark, 0)
    builder.set_final(0)
    return builder.build()


def _graph(model: PretrainedModel, lang: LangDir, grammar: Fst) -> LangDir:
    folder, system = model.new_folder(), model.system
    write_fst(folder / "HCLG.fst", decoding_graph(lang, grammar, system.tree, system.model.transitions), "const")
    copy_lang_files(lang.path, folder, ("words.txt", "phones.txt", "phones/*"))
    return LangDir(folder)
