"""Make a lang directory from a lexicon and lists of phones.

<dict-dir> holds silence_phones.txt, nonsilence_phones.txt, optional_silence.txt, perhaps extra_questions.txt, and
one of lexicon.txt, lexiconp.txt (with pronunciation probabilities) and lexiconp_silprob.txt (with silprob.txt).
For other HMMs than these options give, replace <lang>/topo afterwards.

Example: pyadapt prepare-lang data/local/dict "<UNK>" data/local/lang data/lang
"""

from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

from pyadapt.decoding.graph.lexicon import LexiconCompiler, disambiguate
from pyadapt.decoding.graph.topologies import standard_topology
from pyadapt.decoding.graph.word_positions import mark_word_positions
from pyadapt.kaldi.dict_dir import read_dictionary
from pyadapt.kaldi.fst_file import write_fst
from pyadapt.kaldi.lang_writer import write_lang_tables
from pyadapt.kaldi.symbols import read_symbols
from pyadapt.kaldi.topology_file import write_topology_file
from pyadapt.runtime import limits
from pyadapt.runtime.console import log, some
from pyadapt.runtime.errors import PyadaptError
from pyadapt.steps._framework import Refusal, StepOptions, argument, option, step_output


@dataclass(frozen=True, kw_only=True)
class Options(StepOptions):
    refused: ClassVar[dict[str, Refusal]] = {
        "unk_fst": Refusal("unknown words have a pronunciation, not a phone language model"),
        "extra_word_disambig_syms": Refusal("grammars have only the back-off symbol #0"),
    }

    num_sil_states: int = option(5, "HMM states of a silence phone", low=1, high=100)
    num_nonsil_states: int = option(3, "HMM states of any other phone", low=1, high=limits.HMM_STATES - 1)
    position_dependent_phones: bool = option(True, "mark each phone's place in its word with _B, _E, _I or _S")
    share_silence_phones: bool = option(False, "all silence phones share their pdfs")
    sil_prob: float = option(0.5, "probability of silence between words, unless <dict-dir> has its own", low=0, high=1)
    phone_symbol_table: Path | None = option(None, "phones.txt whose numbers to keep, for a model already trained")
    num_extra_phone_disambig_syms: int = option(1, "disambiguation symbols beyond the lexicon's", low=1, high=1000)
    dict_dir: Path = argument("dictionary directory")
    oov_word: str = argument("the word of the lexicon that stands for all others, such as <UNK>")
    tmp: Path = argument("stands here as in Kaldi's script; nothing is written there")
    lang: Path = argument("directory to write")


def run(options: Options) -> None:
    if options.sil_prob == 1:
        raise PyadaptError("--sil-prob: 1 would leave no way to skip silence; give less")
    dictionary = read_dictionary(options.dict_dir)
    vocabulary = sorted({entry.word for entry in dictionary.lexicon})
    if options.oov_word not in vocabulary:
        raise PyadaptError(
            f"{options.dict_dir}: the lexicon lacks the OOV word '{options.oov_word}'; "
            f"add a line such as '{options.oov_word} {dictionary.optional_silence}', or name another word"
        )
    if options.position_dependent_phones:
        dictionary = mark_word_positions(dictionary)
    disambiguated, highest_mark = disambiguate(dictionary.lexicon)
    marks = [f"#{number}" for number in range(highest_mark + options.num_extra_phone_disambig_syms + 1)]
    silence, speech = ([phone for row in rows for phone in row] for rows in (dictionary.silence, dictionary.nonsilence))
    limits.check_size(options.dict_dir, "phones", len(silence + speech), limits.PHONES)
    phones = _number_phones(silence + speech, marks, options.phone_symbol_table)
    words = {word: number for number, word in enumerate(["<eps>", *vocabulary, "#0", "<s>", "</s>"])}
    topology = standard_topology(
        (phones[phone] for phone in speech),
        options.num_nonsil_states,
        (phones[phone] for phone in silence),
        options.num_sil_states,
    )
    compiler = LexiconCompiler(dictionary, phones, words, options.sil_prob)
    renumbered = _renumbers_words(options.lang, words)
    with step_output(options, options.lang, replaces=["phones/*", *(["G.fst"] if renumbered else [])]) as out:
        write_lang_tables(out.staged, dictionary, phones, words, options.oov_word, options.share_silence_phones)
        write_topology_file(out.staged / "topo", topology)
        write_fst(out.staged / "L.fst", compiler.plain())
        write_fst(out.staged / "L_disambig.fst", compiler.disambiguated(disambiguated, marks[-1]))
    if renumbered:
        log.warning("removed %s, which was made for other words; run format-lm again", options.lang / "G.fst")
    log.info("wrote %s: %d words, %d phones", options.lang, len(vocabulary), len(silence + speech))


def _number_phones(names: list[str], marks: list[str], table: Path | None) -> dict[str, int]:
    if table is None:
        return {name: number for number, name in enumerate(["<eps>", *names, *marks])}
    given = read_symbols(table)
    if missing := [name for name in names if not given.get(name)]:
        raise PyadaptError(
            f"{table}: lacks the phones {some(missing)}; "
            "use the dictionary's phones and the --position-dependent-phones that it was made with"
        )
    first_mark = 1 + max(number for name, number in given.items() if not name.startswith("#"))
    kept = {name: given[name] for name in sorted(names, key=given.__getitem__)}
    return {"<eps>": 0} | kept | {mark: number for number, mark in enumerate(marks, first_mark)}


def _renumbers_words(lang: Path, words: dict[str, int]) -> bool:
    """Whether a grammar already in `lang` would come to mean other words."""
    return (lang / "G.fst").exists() and (lang / "words.txt").exists() and read_symbols(lang / "words.txt") != words
