"""Turn an ARPA model too large for a graph into G.carpa, in a copy of a lang directory, for rescoring.

Example: pyadapt build-const-arpa-lm data/local/4gram.arpa.gz data/lang data/lang_huge
"""

from dataclasses import dataclass
from pathlib import Path

from pyadapt.decoding.rescoring.trie import build_trie
from pyadapt.kaldi.arpa import BEGIN, END
from pyadapt.kaldi.arpa_arrays import read_arpa_arrays
from pyadapt.kaldi.const_arpa import write_const_arpa
from pyadapt.kaldi.lang_dir import LangDir
from pyadapt.kaldi.lang_writer import LANG_FILES, copy_lang_files
from pyadapt.runtime.console import log
from pyadapt.runtime.errors import PyadaptError
from pyadapt.steps._framework import StepOptions, argument, step_output


@dataclass(frozen=True, kw_only=True)
class Options(StepOptions):
    arpa: Path = argument("the language model, gzipped or not")
    old_lang: Path = argument("lang directory, from prepare-lang")
    new_lang: Path = argument("directory to write; may be <old-lang> itself")


def run(options: Options) -> None:
    lang = LangDir(options.old_lang)
    if BEGIN not in lang.words or END not in lang.words:
        raise PyadaptError(f"{lang.path / 'words.txt'}: lacks {BEGIN} or {END}; run prepare-lang again")
    orders = read_arpa_arrays(options.arpa, lang.words)
    try:
        model, left_out = build_trie(orders, lang.words[BEGIN], lang.words[END], lang.oov)
    except ValueError as error:
        raise PyadaptError(f"{options.arpa}: {error}") from None
    modelled = {lang.word_names[word] for word in model.unigram_nodes.nonzero()[0].tolist()}
    if not modelled & (lang.spoken_words.keys() - {lang.word_names[lang.oov]}):
        raise PyadaptError(
            f"{options.arpa}: has none of the words of {lang.path / 'words.txt'}; use a model of those words"
        )
    if left_out:
        log.warning("%s: %d n-grams are left out, for words outside the lexicon or no history", options.arpa, left_out)
    in_place = options.new_lang.resolve() == lang.path.resolve()
    with step_output(options, options.new_lang, replaces=() if in_place else LANG_FILES) as out:
        if not in_place:
            copy_lang_files(lang.path, out.staged, LANG_FILES)  # not G.fst: lmrescore would prefer it
        write_const_arpa(out.staged / "G.carpa", model)
    log.info("wrote %s: a %d-gram model of %d words", options.new_lang / "G.carpa", model.order, len(modelled) - 2)
