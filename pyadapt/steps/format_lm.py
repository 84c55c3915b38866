"""Turn an ARPA language model into G.fst, in a copy of a lang directory.

Example: pyadapt format-lm data/lang lm.arpa.gz data/local/dict/lexicon.txt data/lang_test
"""

from dataclasses import dataclass
from pathlib import Path

from pyadapt.decoding.graph.grammar import grammar_fst, usable_ngrams
from pyadapt.kaldi.arpa import read_arpa
from pyadapt.kaldi.fst_file import write_fst
from pyadapt.kaldi.lang_dir import RESERVED_WORDS, LangDir
from pyadapt.kaldi.lang_writer import LANG_FILES, copy_lang_files
from pyadapt.runtime.console import log, some
from pyadapt.runtime.errors import PyadaptError
from pyadapt.steps._framework import StepOptions, argument, step_output


@dataclass(frozen=True, kw_only=True)
class Options(StepOptions):
    lang: Path = argument("lang directory, from prepare-lang")
    arpa: Path = argument("the language model, gzipped or not")
    lexicon: Path = argument("stands here as in Kaldi's script, and is not read: <lang> has the words")
    out_lang: Path = argument("directory to write; may be <lang> itself")


def run(options: Options) -> None:
    lang = LangDir(options.lang)
    if "#0" not in lang.words:
        raise PyadaptError(f"{lang.path / 'words.txt'}: has no #0, which backing off needs; run prepare-lang again")
    ngrams = read_arpa(options.arpa)
    modelled = {word for (word,) in ngrams[0]} - set(RESERVED_WORDS)
    _report_vocabularies(options, modelled, set(lang.spoken_words), lang.word_names[lang.oov])
    usable = usable_ngrams(ngrams, lang.words)
    total, kept = sum(map(len, ngrams)), sum(map(len, usable))
    del ngrams
    grammar = grammar_fst(usable, lang.words)
    in_place = options.out_lang.resolve() == lang.path.resolve()
    with step_output(options, options.out_lang, replaces=() if in_place else LANG_FILES) as out:
        if not in_place:
            copy_lang_files(lang.path, out.staged, LANG_FILES)
        write_fst(out.staged / "G.fst", grammar)
    log.info("wrote %s from %d of the %d n-grams", options.out_lang / "G.fst", kept, total)


def _report_vocabularies(options: Options, modelled: set[str], spelled: set[str], oov_word: str) -> None:
    unspelled = sorted(modelled - spelled)
    folded = {word.casefold() for word in spelled}
    by_case = sum(word.casefold() in folded for word in unspelled)
    case = f"; {by_case} differ from the lexicon's only in letter case" if by_case else ""
    if not modelled & (spelled - {oov_word}):
        raise PyadaptError(
            f"{options.arpa}: has none of the words of {options.lang / 'words.txt'}{case}; use a model of those words"
        )
    if by_case > len(modelled) / 2:
        raise PyadaptError(
            f"{options.arpa}: most of its words are not in {options.lang / 'words.txt'}{case}; respell the transcripts "
            "with import_data.sh --lm, and the lexicon with prepare_dict.sh"
        )
    if unspelled:
        log.warning(
            "%s: %d words are not in the lexicon, and are left out: %s%s",
            options.arpa,
            len(unspelled),
            some(unspelled),
            case,
        )
    if unmodelled := sorted(spelled - modelled - {oov_word}):
        log.warning(
            "%s: lacks %d words of the lexicon, which cannot be recognised: %s",
            options.arpa,
            len(unmodelled),
            some(unmodelled),
        )
