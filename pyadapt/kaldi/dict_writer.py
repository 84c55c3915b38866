"""Write a `dict` directory whose lexicon has probabilities."""

from collections.abc import Iterable
from pathlib import Path

from pyadapt.kaldi.dict_dir import Dictionary
from pyadapt.runtime.text import write_lines

DICT_FILES = ("lexicon.txt", "lexiconp.txt", "lexiconp_silprob.txt", "silprob.txt", "word_boundary.txt")


def write_dictionary(directory: Path, dictionary: Dictionary, overall_silence: float = 0.5) -> None:
    """`overall_silence` is a line of `silprob.txt` that Kaldi's validator asks for."""

    def write(name: str, rows: Iterable[Iterable[str | float]]) -> None:
        lines = (" ".join(each if isinstance(each, str) else f"{each:.6g}" for each in row) for row in rows)
        write_lines(directory / name, lines)

    write("silence_phones.txt", dictionary.silence)
    write("nonsilence_phones.txt", dictionary.nonsilence)
    write("optional_silence.txt", [[dictionary.optional_silence]])
    write("extra_questions.txt", dictionary.extra_questions)
    if dictionary.word_boundaries:
        write("word_boundary.txt", dictionary.word_boundaries.items())
    write("lexicon.txt", ((entry.word, *entry.phones) for entry in dictionary.lexicon))
    write("lexiconp.txt", ((entry.word, entry.probability, *entry.phones) for entry in dictionary.lexicon))
    if ends := dictionary.sentence_silence:
        write(
            "lexiconp_silprob.txt",
            (
                (e.word, e.probability, e.silence_after, e.factor_after_silence, e.factor_after_speech, *e.phones)
                for e in dictionary.lexicon
            ),
        )
        numbers = ends.at_start, ends.end_after_silence, ends.end_after_speech, overall_silence
        write("silprob.txt", zip(("<s>", "</s>_s", "</s>_n", "overall"), numbers))
