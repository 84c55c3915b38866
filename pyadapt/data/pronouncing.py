"""Give every word of a corpus a pronunciation: the lexicon's, the user's correction, a guess, or its letters."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from pyadapt.data.g2p import Guesser
from pyadapt.data.lexicon_dialects import parse_lexicon
from pyadapt.data.lexicons import NONSPEECH_PHONES, SILENCE, SPOKEN_NOISE, spell
from pyadapt.data.vocabulary import Vocabulary, is_tag, is_upper_case
from pyadapt.kaldi.dict_dir import Pronunciation
from pyadapt.kaldi.lang_dir import RESERVED_WORDS, mostly_unknown
from pyadapt.runtime.console import log, some
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.text import read_lines, write_lines

# With more, the script is not an alphabet, and most units would have too few examples.
MOST_LETTERS = 500


@dataclass(frozen=True)
class Pronounced:
    words: dict[str, list[str]]  # by utterance
    lexicon: list[Pronunciation]  # of all those words
    guesses: list[Pronunciation]  # of the words that the lexicon lacks, commonest first, with the user's corrections

    def write_guesses(self, path: Path) -> None:
        write_lines(path, (f"{entry.word}\t{' '.join(entry.phones)}" for entry in self.guesses))


def pronounce(
    texts: Mapping[str, str], lexicon: Sequence[Pronunciation] | None, guesses_file: Path | None = None
) -> Pronounced:
    """With no lexicon, the units are letters. The entries of `guesses_file` replace those of the same words."""
    corrections = read_corrections(guesses_file, lexicon) if guesses_file else []
    if lexicon is None:
        vocabulary = Vocabulary.for_texts(texts.values())
        corrections = [
            replace(entry, word="_".join(vocabulary.words(entry.word)) or entry.word) for entry in corrections
        ]
    else:
        lexicon = [entry for entry in lexicon if entry.word not in RESERVED_WORDS]
        listed = Vocabulary(entry.word for entry in lexicon)
        corrections = [replace(entry, word=listed.spelling(entry.word) or entry.word) for entry in corrections]
        vocabulary = Vocabulary(entry.word for entry in (*lexicon, *corrections)) if corrections else listed
    words = {utt: vocabulary.words(text) for utt, text in texts.items()}
    counts = Counter(word for each in words.values() for word in each)
    corrected = {entry.word for entry in corrections}
    known = [entry for entry in lexicon or () if entry.word in counts and entry.word not in corrected]
    known += [entry for entry in corrections if entry.word in counts]
    covered = {entry.word for entry in known}
    missing = Counter({word: count for word, count in counts.items() if word not in covered})
    if lexicon is None:
        return Pronounced(words, known + _spelled(missing), corrections)
    check_coverage(missing, counts.total(), "the lexicon")
    guessed = guess_pronunciations(missing, lexicon, corrections)
    return Pronounced(words, known + guessed, [entry for entry in guessed if not is_tag(entry.word)] + corrections)


def respelled(lexicon: Sequence[Pronunciation], words: Collection[str], name: object) -> list[Pronunciation]:
    """The lexicon with `words` as they stand, where it has them in another letter case or form of accents."""
    vocabulary = Vocabulary(entry.word for entry in lexicon)
    theirs = {word: own for word in words if word not in vocabulary and (own := vocabulary.spelling(word))}
    if not theirs:
        return list(lexicon)
    example = some((f"{own} as {word}" for word, own in theirs.items()), 2)
    log.info("%s: words are respelled as in the transcripts (%s); --match-case false keeps them", name, example)
    entries: dict[str, list[Pronunciation]] = {}
    for entry in lexicon:
        entries.setdefault(entry.word, []).append(entry)
    added = [replace(entry, word=word) for word, own in theirs.items() for entry in entries[own]]
    if len(theirs) <= len(words) / 2:
        return [*lexicon, *added]
    # The whole lexicon follows, for the sake of other transcripts and of the language model.
    recase = str.upper if is_upper_case(words) else str.lower
    kept = [
        each if each.word in words or is_tag(each.word) else replace(each, word=recase(each.word)) for each in lexicon
    ]
    return list(dict.fromkeys(kept + added))


def check_coverage(missing: Counter[str], total: int, lexicon_name: object) -> None:
    spoken = Counter({word: count for word, count in missing.items() if not is_tag(word)})
    if mostly_unknown(spoken.total(), total):
        raise PyadaptError(
            f"{lexicon_name} lacks {spoken.total()} of the transcripts' {total} words, such as "
            f"{some(word for word, _ in spoken.most_common())}; give one for their language and spelling, "
            "or give none, so that letters are the units"
        )


def guess_pronunciations(
    missing: Counter[str], lexicon: Sequence[Pronunciation], corrections: Sequence[Pronunciation] = ()
) -> list[Pronunciation]:
    """Commonest first. A tag, or a word that cannot be guessed, is spoken noise."""
    if not missing:
        return []
    guesser, noise = Guesser([*lexicon, *corrections]), (noise_phone(lexicon),)
    guessed = [Pronunciation(word, guesser.guess(word) or noise) for word, _ in missing.most_common()]
    if read := [entry.word for entry in guessed if entry.phones != noise]:
        log.info("guessed the pronunciations of %d words that the lexicon lacks: %s", len(read), some(read))
    if unread := [entry.word for entry in guessed if entry.phones == noise and not is_tag(entry.word)]:
        log.warning(
            "%d words cannot be guessed, and count as noise: %s; spell them out in the text, or give their phones",
            len(unread),
            some(unread),
        )
    return guessed


def noise_phone(lexicon: Sequence[Pronunciation]) -> str:
    return "spn" if any(entry.phones == ("spn",) for entry in lexicon) else SPOKEN_NOISE


def read_corrections(path: Path, lexicon: Sequence[Pronunciation] | None) -> list[Pronunciation]:
    corrections = parse_lexicon(path) if any(read_lines(path)) else []
    if lexicon is not None:
        phones = {phone for entry in lexicon for phone in entry.phones} | NONSPEECH_PHONES
        for entry in corrections:
            if strangers := [phone for phone in entry.phones if phone not in phones]:
                raise PyadaptError(
                    f"{path}: '{entry.word}' has the phone '{strangers[0]}', which the lexicon does not use; "
                    f"choose from {some(sorted(phones - NONSPEECH_PHONES), 100)}"
                )
    return corrections


def _spelled(words: Counter[str]) -> list[Pronunciation]:
    spelled = [Pronunciation(word, spell(word)) for word in words]
    spelled = [replace(entry, phones=(SPOKEN_NOISE,)) if entry.phones == (SILENCE,) else entry for entry in spelled]
    units = {unit for entry in spelled for unit in entry.phones}
    if len(units) > MOST_LETTERS:
        raise PyadaptError(
            f"the transcripts have {len(units)} different characters, too many to be units; give --lexicon"
        )
    return spelled
