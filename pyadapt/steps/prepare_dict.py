"""Make a dictionary directory for prepare_lang.sh, from a lexicon file or from the spelling of the words.

With no lexicon, the units are the letters of the words in <data>, in any alphabet. The OOV word is <UNK>.
"""

from dataclasses import dataclass
from pathlib import Path

from pyadapt.data.lexicons import SILENCE, SPOKEN_NOISE, Entry, read_lexicon, spell, write_dictionary
from pyadapt.kaldi.arpa import read_arpa
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.kaldi.lang_dir import RESERVED_WORDS
from pyadapt.runtime.console import log, some
from pyadapt.runtime.errors import PyadaptError
from pyadapt.steps._framework import StepOptions, argument, option, step_output

# With more, the script is not an alphabet, and most units would have too few examples.
_MOST_LETTERS = 500


@dataclass(frozen=True, kw_only=True)
class Options(StepOptions):
    lexicon: Path | None = option(None, "file of a word and its phones a line; CMUdict's form is read too")
    lm: Path | None = option(None, "ARPA language model whose words are spelled too, if there is no lexicon")
    data: Path = argument("data directory with transcripts")
    dict_dir: Path = argument("dictionary directory to write")


def run(options: Options) -> None:
    text = options.data / "text"
    words = {word for transcript in DataDir(options.data).text.values() for word in transcript}
    lexicon = read_lexicon(options.lexicon) if options.lexicon else _spelled(words, options.lm)
    if reserved := {word for word, _ in lexicon if word in RESERVED_WORDS}:
        log.warning("%s: left out the reserved words %s", options.lexicon or text, some(sorted(reserved)))
        lexicon = [entry for entry in lexicon if entry[0] not in reserved]
    units = {unit for _, pronunciation in lexicon for unit in pronunciation} - {SILENCE, SPOKEN_NOISE}
    if not units:
        raise PyadaptError(f"{options.lexicon or text}: has no spoken words; add some")
    if not options.lexicon and len(units) > _MOST_LETTERS:
        raise PyadaptError(f"{text}: has {len(units)} different characters, too many to be units; give --lexicon")
    # A phone for unknown words can be trained only if the transcripts have some.
    has_unknown_words = not words.issubset(word for word, _ in lexicon)
    with step_output(options, options.dict_dir, replaces=("lexiconp*.txt",)) as out:
        write_dictionary(out.staged, lexicon, SPOKEN_NOISE if has_unknown_words else SILENCE)
    log.info(
        "%s: %d entries in %d %s",
        options.dict_dir,
        len(lexicon),
        len(units),
        "phones" if options.lexicon else "letters",
    )


def _spelled(words: set[str], lm: Path | None) -> list[Entry]:
    lexicon = [(word, spell(word)) for word in words]
    if lm:
        # A word with a letter that nobody spoke has no model. format_lm.sh reports what the lexicon lacks.
        spoken = {letter for _, letters in lexicon for letter in letters} - {SILENCE, SPOKEN_NOISE}
        others = [(word, spell(word)) for (word,) in read_arpa(lm)[0] if word not in words]
        lexicon += [entry for entry in others if entry[0] not in RESERVED_WORDS and spoken.issuperset(entry[1])]
    return lexicon
