"""Make a dictionary directory for prepare_lang.sh, from a lexicon file or from the spelling of the words.

With no lexicon, the units are the letters of the words in <data>, in any alphabet. The OOV word is <UNK>.
A lexicon's words take the letter case and the form of accents that the transcripts have. It is an error if it lacks
most of their words.

Example: pyadapt prepare-dict --lexicon cmudict.dict --guess true data/train data/local/dict
"""

import unicodedata
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from pyadapt.data.lexicon_dialects import LexiconFormat
from pyadapt.data.lexicons import NONSPEECH_PHONES, SILENCE, read_lexicon, spell, write_dictionary
from pyadapt.data.pronouncing import (
    MOST_LETTERS,
    Pronounced,
    check_coverage,
    guess_pronunciations,
    noise_phone,
    read_corrections,
    respelled,
)
from pyadapt.data.vocabulary import Vocabulary
from pyadapt.kaldi.arpa import read_arpa
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.kaldi.dict_dir import Pronunciation
from pyadapt.kaldi.lang_dir import RESERVED_WORDS
from pyadapt.runtime.console import log, some
from pyadapt.runtime.errors import PyadaptError
from pyadapt.steps._framework import StepOptions, argument, option, step_output


@dataclass(frozen=True, kw_only=True)
class Options(StepOptions):
    lexicon: Path | None = option(None, "a word and its phones on each line, in any dialect of docs/inputs.md")
    lexicon_format: LexiconFormat = option("auto", "'plain' takes every field after the word for a phone")
    match_case: bool = option(True, "respell the lexicon's words in the letter case of the transcripts")
    guess: bool = option(False, "guess the phones of words that the lexicon lacks, and list them in guesses.txt")
    guesses: Path | None = option(None, "a corrected guesses.txt, whose entries override the lexicon's")
    lm: Path | None = option(None, "ARPA language model whose words are spelled too, if there is no lexicon")
    data: Path = argument("data directory with transcripts")
    dict_dir: Path = argument("dictionary directory to write")


def run(options: Options) -> None:
    text = options.data / "text"
    words = Counter(word for transcript in DataDir(options.data).text.values() for word in transcript)
    _report_twins(words, text)
    lexicon = read_lexicon(options.lexicon, options.lexicon_format) if options.lexicon else _spelled(words, options.lm)
    if reserved := {entry.word for entry in lexicon if entry.word in RESERVED_WORDS}:
        log.warning("%s: left out the reserved words %s", options.lexicon or text, some(sorted(reserved)))
        lexicon = [entry for entry in lexicon if entry.word not in reserved]
    units = {unit for entry in lexicon for unit in entry.phones} - NONSPEECH_PHONES
    if not units:
        raise PyadaptError(f"{options.lexicon or text}: has no spoken words; add some")
    if not options.lexicon and len(units) > MOST_LETTERS:
        raise PyadaptError(f"{text}: has {len(units)} different characters, too many to be units; give --lexicon")
    if options.lexicon and options.match_case:
        lexicon = respelled(lexicon, words, options.lexicon)
    guesses = read_corrections(options.guesses, lexicon) if options.guesses else []
    corrected = {entry.word for entry in guesses}
    lexicon = [entry for entry in lexicon if entry.word not in corrected] + guesses
    missing = _missing(words, lexicon, options)
    if options.guess:
        guessed = guess_pronunciations(missing, lexicon)
        lexicon, guesses = lexicon + guessed, guessed + guesses
    with step_output(options, options.dict_dir, replaces=("lexiconp*.txt", "silprob.txt")) as out:
        # A phone for unknown words can be trained only if the transcripts have some.
        write_dictionary(out.staged, lexicon, noise_phone(lexicon) if missing and not options.guess else SILENCE)
        if options.guess:
            Pronounced({}, lexicon, guesses).write_guesses(out.staged / "guesses.txt")
    kind = "phones" if options.lexicon else "letters"
    log.info("%s: %d entries in %d %s", options.dict_dir, len(lexicon), len(units), kind)


def _report_twins(words: Collection[str], text: Path) -> None:
    composed = Counter(unicodedata.normalize("NFC", word) for word in words)
    if twins := [word for word, count in composed.items() if count > 1]:
        log.warning(
            "%s: has %s with both composed and separate accents; import_data.sh --clean-text true makes them one word",
            text,
            some(twins),
        )


def _missing(words: Counter[str], lexicon: list[Pronunciation], options: Options) -> Counter[str]:
    known = {entry.word for entry in lexicon}
    missing = Counter(
        {word: count for word, count in words.items() if word not in known and word not in RESERVED_WORDS}
    )
    if not missing:
        return missing
    vocabulary = Vocabulary(known)
    if typed := [word for word in missing if known.issuperset(vocabulary.words(word))]:
        log.warning(
            "%s: %d words are unknown only as they are typed: %s; import_data.sh --lexicon respells them",
            options.data / "text",
            len(typed),
            some(typed),
        )
    check_coverage(missing, words.total(), options.lexicon)
    if not options.guess:
        names = some(word for word, _ in missing.most_common())
        log.warning("the lexicon lacks %d words: %s; --guess true guesses their phones", len(missing), names)
    return missing


def _spelled(words: Collection[str], lm: Path | None) -> list[Pronunciation]:
    lexicon = [Pronunciation(word, spell(word)) for word in words]
    if lm:
        # A word with a letter that nobody spoke has no model. format_lm.sh reports what the lexicon lacks.
        spoken = {letter for entry in lexicon for letter in entry.phones} - NONSPEECH_PHONES
        others = [Pronunciation(word, spell(word)) for (word,) in read_arpa(lm)[0] if word not in words]
        lexicon += [entry for entry in others if entry.word not in RESERVED_WORDS and spoken.issuperset(entry.phones)]
    return lexicon
