"""Write the text files of a `lang` directory, and copy them to the directories that derive from it."""

import shutil
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from pyadapt.kaldi.dict_dir import Dictionary
from pyadapt.kaldi.symbols import write_symbols
from pyadapt.runtime.text import read_lines, write_lines

# All of a lang directory but its language model.
LANG_FILES = ("phones.txt", "words.txt", "topo", "L.fst", "L_disambig.fst", "oov.*", "phones/*")


def write_lang_tables(
    directory: Path,
    dictionary: Dictionary,
    phones: Mapping[str, int],
    words: Mapping[str, int],
    oov_word: str,
    share_silence: bool,
) -> None:
    """Everything but `topo` and the transducers."""
    write_symbols(directory / "phones.txt", phones)
    write_symbols(directory / "words.txt", words)
    write_lines(directory / "oov.txt", [oov_word])
    write_lines(directory / "oov.int", [str(words[oov_word])])
    folder = directory / "phones"
    folder.mkdir(exist_ok=True)

    def numbered(names: Iterable[str]) -> list[str]:
        return [str(phones[name]) for name in names]

    def write_both(name: str, rows: Sequence[Sequence[str]], numbered_rows: Iterable[Sequence[str]]) -> None:
        write_lines(folder / f"{name}.txt", map(" ".join, rows))
        write_lines(folder / f"{name}.int", map(" ".join, numbered_rows))

    silence = [phone for row in dictionary.silence for phone in row]
    lists = {
        "silence": silence,
        "context_indep": silence,
        "nonsilence": [phone for row in dictionary.nonsilence for phone in row],
        "optional_silence": [dictionary.optional_silence],
        "disambig": [phone for phone in phones if phone.startswith("#")],
    }
    for name, members in lists.items():
        write_both(name, [[phone] for phone in members], ([number] for number in numbered(members)))
        write_lines(folder / f"{name}.csl", [":".join(numbered(members))])
    write_lines(folder / "wdisambig.txt", ["#0"])
    write_lines(folder / "wdisambig_phones.int", [str(phones["#0"])])
    write_lines(folder / "wdisambig_words.int", [str(words["#0"])])

    sets = ([silence] if share_silence else dictionary.silence) + dictionary.nonsilence
    write_both("sets", sets, map(numbered, sets))
    write_both("extra_questions", dictionary.extra_questions, map(numbered, dictionary.extra_questions))
    roots = [["shared", "split", *row] for row in sets]
    if share_silence:
        roots[0][:2] = "not-shared", "not-split"
    write_both("roots", roots, (row[:2] + numbered(row[2:]) for row in roots))
    if boundaries := list(dictionary.word_boundaries.items()):
        write_both("word_boundary", boundaries, ([str(phones[phone]), kind] for phone, kind in boundaries))
    spellings = [(entry.word, entry.word, *entry.phones) for entry in dictionary.lexicon]
    spellings = sorted([*spellings, ("<eps>", "<eps>", dictionary.optional_silence)], key=" ".join)
    write_both("align_lexicon", spellings, ([str(words[row[0]])] * 2 + numbered(row[2:]) for row in spellings))


def copy_lang_files(source: Path, target: Path, patterns: Iterable[str]) -> None:
    """Copy the files that match, and leave the text ones as plain UTF-8, which is all that Kaldi reads."""
    for path in (path for pattern in patterns for path in source.glob(pattern) if path.is_file()):
        copy = target / path.relative_to(source)
        copy.parent.mkdir(exist_ok=True)
        if path.suffix in (".txt", ".int", ".csl"):
            write_lines(copy, (line for _, line in read_lines(path)))
        else:
            shutil.copyfile(path, copy)
