"""Which pronunciation each word of an alignment, or of a lattice's best path, was spoken with."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from pyadapt.decoding.alignment.word_times import word_times
from pyadapt.decoding.job_tables import is_a_path
from pyadapt.decoding.lattice.paths import best_path
from pyadapt.kaldi.files import open_output
from pyadapt.kaldi.lang_dir import LangDir
from pyadapt.kaldi.lattice_file import read_lattice
from pyadapt.kaldi.pron_counts import PronunciationCounts, Spoken, write_counts, write_spoken_counts
from pyadapt.kaldi.tables import read_archive, read_int_vector
from pyadapt.model.transitions import Transitions
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.text import write_lines

PRONUNCIATION_FILES = ("prons.*.gz", "pron_counts.*", "pron_*_nowb.txt", "sil_counts_nowb.txt")

Numbered = tuple[int, ...]  # a word, then its phones


class TimedPronunciation(NamedTuple):
    start: int
    frames: int
    spoken: Numbered


def pronunciations_of(
    words: Array, alignment: Array, transitions: Transitions, lang: LangDir
) -> list[TimedPronunciation] | None:
    """With the pauses, as word 0, and without a last word that is cut off. None if the phones do not spell `words`."""
    times = word_times(words, alignment, transitions, lang.align_lexicon)
    if times is None:
        return None
    starts = transitions.phone_starts(alignment)
    phones, found = transitions.phone_of[alignment[starts]].tolist(), []
    for word, start, frames in times:
        first, end = starts.searchsorted([start, start + frames])
        if tuple(phones[first:end]) in lang.align_lexicon.get(word, ()):
            found.append(TimedPronunciation(start, frames, (word, *phones[first:end])))
    return found


@dataclass(frozen=True)
class PathSource:
    """One job's `ali.N.gz`, with the transcripts' word numbers, or its `lat.N.gz`, with none."""

    archive: Path
    number: int
    transcripts: Mapping[str, Array] | None

    def paths(self, lm_weight: float) -> Iterator[tuple[str, Array | None, Array]]:
        if self.transcripts is None:
            for utt, lattice in read_archive(self.archive, read_lattice):
                path = best_path(lattice, 1 / lm_weight)
                yield utt, path.words, path.alignment
        else:
            yield from (
                (utt, self.transcripts.get(utt), ids) for utt, ids in read_archive(self.archive, read_int_vector)
            )


def pronunciation_job(
    source: PathSource, transitions: Transitions, lang: LangDir, lm_weight: float, output: Path
) -> tuple[dict[str, list[Numbered]], list[str]]:
    """Writes `prons.N.gz`. Returns each utterance's pronunciations, and the utterances that have none."""
    sentences, skipped = {}, []
    with open_output(output / f"prons.{source.number}.gz") as file:
        for utt, words, ids in source.paths(lm_weight):
            if len(ids) and not (ids.min() >= 1 and ids.max() <= transitions.num_ids and is_a_path(ids, transitions)):
                raise PyadaptError(f"{source.archive}: '{utt}' comes from another model; align or decode it again")
            found = pronunciations_of(words, ids, transitions, lang) if words is not None and len(ids) else None
            if not found:
                skipped.append(utt)
                continue
            sentences[utt] = [each.spoken for each in found]
            rows = ([utt, each.start, each.frames, *each.spoken] for each in found)
            file.writelines(f"{' '.join(map(str, row))}\n".encode() for row in rows)
    return sentences, skipped


def count_pronunciations(sentences: Iterable[Iterable[Numbered]], lang: LangDir) -> PronunciationCounts:
    """By the names that the dict directory has."""
    counts, phones = PronunciationCounts(), _phone_names(lang, with_positions=False)
    for sentence in sentences:
        counts.add([_named(each, lang, phones) for each in sentence])
    return counts


def write_pronunciations(directory: Path, sentences: Mapping[str, list[Numbered]], lang: LangDir) -> None:
    """All of `PRONUNCIATION_FILES` but the jobs' own."""
    totals = Counter(each for sentence in sentences.values() for each in sentence)
    marked, plain = _phone_names(lang, with_positions=True), _phone_names(lang, with_positions=False)
    write_spoken_counts(directory / "pron_counts.int", {tuple(map(str, each)): n for each, n in totals.items()})
    write_spoken_counts(directory / "pron_counts.txt", {_named(each, lang, marked): n for each, n in totals.items()})
    spelled = {each: " ".join(_named(each, lang, plain)) for each in totals}
    rows = ([utt, "<s>", *map(spelled.__getitem__, sentence), "</s>"] for utt, sentence in sentences.items())
    write_lines(directory / "pron_perutt_nowb.txt", map("\t".join, rows))
    write_counts(directory, count_pronunciations(sentences.values(), lang))


def _phone_names(lang: LangDir, with_positions: bool) -> dict[int, str]:
    strip = not with_positions and (lang.path / "phones/word_boundary.int").exists()
    return {number: re.sub("_[BIES]$", "", name) if strip else name for name, number in lang.phones.items()}


def _named(spoken: Numbered, lang: LangDir, phones: Mapping[int, str]) -> Spoken:
    return lang.word_names[spoken[0]], *map(phones.__getitem__, spoken[1:])
