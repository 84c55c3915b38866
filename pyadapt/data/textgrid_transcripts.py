"""What a TextGrid says was spoken: by whom, where it has a tier for each speaker, and when, where it has utterances."""

import re
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

from pyadapt.data.labels.marks import PAUSE_LABELS, Mark
from pyadapt.data.labels.textgrid import read_textgrid
from pyadapt.data.transcripts import spoken_text
from pyadapt.data.vocabulary import Vocabulary
from pyadapt.runtime.console import some
from pyadapt.runtime.errors import PyadaptError

# A tier's name may end in what it holds, after its speaker's name, as in "ann - words".
_ROLE = r"(?:(?P<speaker>.*?)\s*[-_ :@]\s*)?(?:{})s?"
_WORDS = re.compile(_ROLE.format("word|wrd|ort|ort-mau"), re.IGNORECASE)
_UTTERANCES = re.compile(
    _ROLE.format(
        "utterance|utt|sentence|phrase|text|transcript|transcription|ortho|orthography|trn|ipu|speech|silence"
    ),
    re.IGNORECASE,
)
_NOT_WORDS = re.compile(
    _ROLE.format(
        "phone|phoneme|segment|phon|phn|phonetic|ipa|mau|kan|kan-mau|syllable|syll|tone|note|comment|translation|glosse?|pos"
    ),
    re.IGNORECASE,
)
_PAUSE_SECONDS = 1.0  # between words, which ends one speaker's utterance
_MARGIN_SECONDS = 0.25


@dataclass(frozen=True)
class SpeakerTier:
    speaker: str  # empty if the tier's name only says what it holds
    utterances: list[Mark]
    of_words: bool  # the utterances were put together from single words, whose times are marks and not borders


def read_speaker_tiers(path: Path, wanted: str | None = None) -> tuple[list[SpeakerTier], list[str]]:
    """The tiers with transcripts, and the names of those that were guessed to be something else."""
    everything = read_textgrid(path)
    tiers = [(name, spoken) for name, marks in everything if (spoken := _spoken(marks))]
    tiers = [tier for tier in tiers if (tier[0] == wanted if wanted else not _NOT_WORDS.fullmatch(tier[0]))]
    if not tiers and (wanted or any(marks for _, marks in everything)):
        names = some(f"'{name}'" for name, _ in everything) or "none"
        what = f"'{wanted}' with words" if wanted else "of intervals with words"
        raise PyadaptError(f"{path}: has no tier {what} (its tiers: {names}); add one, or name one with --tier")
    # A tier that is named just "words" has everybody's, so one that says something else is a note.
    said = _words([mark for name, marks in tiers if name.lower() in ("word", "words") for mark in marks])
    kept: list[SpeakerTier] = []
    passed_over = []
    # Of tiers that cover the same speech, such as utterances, their words and a translation, the first here is used.
    for name, marks in sorted(tiers, key=lambda tier: (_is_of_words(*tier), not _UTTERANCES.fullmatch(tier[0]))):
        role = _WORDS.fullmatch(name) or _UTTERANCES.fullmatch(name)
        speaker, of_words = (role["speaker"] or "" if role else name.strip()), _is_of_words(name, marks)
        is_note = not role and bool(said) and not _says(marks, said)
        if is_note or any(_repeats(speaker, marks, of_words, other) for other in kept):
            passed_over += [] if role and of_words else [name]
        else:
            kept.append(SpeakerTier(speaker, _joined(marks) if of_words else marks, of_words))
    return kept, passed_over


def _spoken(marks: list[Mark]) -> list[Mark]:
    texts = (replace(mark, label=spoken_text(mark.label)) for mark in marks if mark.end > max(mark.start, 0))
    return [
        mark
        for mark in texts
        if any(map(str.isalnum, mark.label)) and mark.label.lower() not in {*PAUSE_LABELS, "silent", "<p:>"}
    ]


def _words(marks: list[Mark]) -> set[str]:
    return set(Vocabulary(None).words(" ".join(mark.label for mark in marks)))


def _says(marks: list[Mark], said: set[str]) -> bool:
    own = _words(marks)
    return any(" " in mark.label for mark in marks) and len(own & said) > len(own) / 2


def _is_of_words(name: str, marks: list[Mark]) -> bool:
    """By its name, or because single words follow one another with no gap."""
    if sum(" " in mark.label for mark in marks) > len(marks) / 5:
        return False
    touching = sum(after.start - before.end < 0.01 for before, after in pairwise(marks))
    return bool(_WORDS.fullmatch(name)) or touching >= len(marks) / 2


def _repeats(speaker: str, marks: list[Mark], of_words: bool, other: SpeakerTier) -> bool:
    if speaker == other.speaker or (of_words and not speaker):
        return True
    borders = {(round(mark.start, 2), round(mark.end, 2)) for mark in other.utterances}
    return sum((round(mark.start, 2), round(mark.end, 2)) in borders for mark in marks) > len(marks) / 2


def _joined(words: list[Mark]) -> list[Mark]:
    groups = [words[:1]]
    for before, word in pairwise(words):
        if word.start - before.end >= _PAUSE_SECONDS:
            groups.append([])
        groups[-1].append(word)
    return [
        Mark(
            " ".join(word.label for word in group),
            group[0].start - _MARGIN_SECONDS,
            group[-1].end + _MARGIN_SECONDS,
            group[0].where,
        )
        for group in groups
    ]
