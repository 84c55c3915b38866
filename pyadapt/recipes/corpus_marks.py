"""Find the marks of a corpus's utterances in a folder, and tell those on words from those on phones."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath
from unicodedata import normalize

from pyadapt.aligning.marks import match_marks
from pyadapt.data.labels.columns import read_audacity, read_ctm, read_timit, starts_with_times
from pyadapt.data.labels.marks import PAUSE_LABELS, Mark
from pyadapt.data.labels.textgrid import read_textgrid
from pyadapt.data.utterances import Utterance
from pyadapt.data.vocabulary import Vocabulary
from pyadapt.runtime.console import log, some
from pyadapt.runtime.errors import PyadaptError

_SUFFIXES = (".textgrid", ".ctm", ".txt", ".wrd", ".phn")
_TIMIT_TIERS = {".wrd": "words", ".phn": "phones"}

Tier = tuple[str, list[Mark]]


@dataclass
class Marks:
    words: dict[int, Mark] = field(default_factory=dict)  # by place in the transcript
    phones: list[Mark] = field(default_factory=list)


def read_marks(
    path: Path, utterances: Sequence[Utterance], words: Mapping[str, list[str]], ignored: Collection[Path] = ()
) -> dict[str, Marks]:
    """By utterance, timed from the start of its recording. The files `ignored` are no person's work."""
    if not path.exists():
        raise PyadaptError(f"{path}: no such file or directory; check --marks")
    owners, found, strangers, unfit = _owners(utterances), dict[str, Marks](), [], []
    present = _mark_files(path)
    files = [file for file in present if file.resolve() not in ignored]
    for file in files:
        for names, tiers, is_ctm in _contents(file, file.relative_to(path) if path.is_dir() else Path(file.name)):
            own = next((owners[name] for name in names if name in owners), None)
            if own is None:
                strangers.append(names[0] if is_ctm else str(file))
                continue
            offset = own[0].start if is_ctm and names[0] == _plain(own[0].id) != _plain(own[0].name) else 0.0
            used = [
                _add(found.setdefault(utt.id, Marks()), tier, _within(marks, utt, offset), words[utt.id])
                for utt in own
                for tier, marks in tiers
                if _is_speakers(tier, utt)
            ]
            unfit += [] if any(used) else [str(file)]
    found = {utt: marks for utt, marks in found.items() if marks.words or marks.phones}
    naming = "name each as its audio is, as in ann/one.TextGrid for ann/one.wav"
    if not found and (files or not present):
        cause = f"none fits its transcript ({some(unfit)}); mark its words, or tap once in each" if unfit else naming
        raise PyadaptError(f"{path}: has no marks for this corpus, in TextGrid, CTM, Audacity or TIMIT files; {cause}")
    if strangers:
        log.warning("the marks of %s belong to no recording; %s", some(strangers), naming)
    if unfit:
        log.warning(
            "the marks in %s are not used: they name none of the words, or are too few or many taps", some(unfit)
        )
    counts = (sum(bool(getattr(marks, unit)) for marks in found.values()) for unit in ("words", "phones"))
    log.info("%d utterances have marks on words, and %d on phones", *counts)
    return found


def _mark_files(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    visible = (
        file for file in sorted(path.rglob("*")) if not any(part[0] == "." for part in file.relative_to(path).parts)
    )
    files = [file for file in visible if file.suffix.lower() in _SUFFIXES and file.is_file()]
    return [file for file in files if file.suffix.lower() != ".txt" or starts_with_times(file)]


def _plain(name: str) -> str:
    return normalize("NFC", name).casefold()


def _endings(name: str) -> list[str]:
    """a/b/c, b/c and c."""
    parts = PurePosixPath(_plain(name)).parts
    return ["/".join(parts[start:]) for start in range(len(parts))]


def _owners(utterances: Sequence[Utterance]) -> dict[str, list[Utterance]]:
    """By a recording's name, by any ending of it or of its audio's path that no other has, and by utterance id."""
    by_name: dict[str, list[Utterance]] = {}
    meanings: dict[str, set[str]] = {}
    for utt in utterances:
        by_name.setdefault(_plain(utt.name), []).append(utt)
        for ending in (*_endings(utt.name), *_endings(utt.source.rpartition(".")[0])[-2:]):
            meanings.setdefault(ending, set()).add(_plain(utt.name))
    by_ending = {ending: by_name[min(names)] for ending, names in meanings.items() if len(names) == 1}
    return by_ending | {_plain(utt.id): [utt] for utt in utterances} | by_name


def _contents(file: Path, relative: Path) -> Iterator[tuple[list[str], list[Tier], bool]]:
    """The names that each part of a file may go by, its tiers, and whether it is CTM."""
    suffix, name = file.suffix.lower(), relative.with_suffix("").as_posix()
    if suffix == ".ctm":
        yield from (([_plain(key)], [(file.stem, marks)], True) for key, marks in read_ctm(file).items())
        return
    if suffix not in _SUFFIXES:
        raise PyadaptError(f"{file}: its name does not say its format; end it in .TextGrid, .ctm, .txt, .wrd or .phn")
    # Under another speaker's folder, a file of the same name is another recording.
    names = _endings(name)[: max(len(relative.parts) - 1, 1)]
    if suffix == ".textgrid":
        yield names, read_textgrid(file), False
    else:
        yield (
            names,
            [(_TIMIT_TIERS.get(suffix, ""), read_audacity(file) if suffix == ".txt" else read_timit(file))],
            False,
        )


def _is_speakers(tier: str, utt: Utterance) -> bool:
    speaker, dash, _ = tier.rpartition(" - ")
    return not (utt.tier and dash) or speaker == utt.tier


def _within(marks: list[Mark], utt: Utterance, offset: float) -> list[Mark]:
    moved = (
        replace(mark, start=offset + min(mark.start, mark.end), end=offset + max(mark.start, mark.end))
        for mark in marks
    )
    end = utt.end if utt.end >= 0 else float("inf")
    return sorted(
        (mark for mark in moved if utt.start <= (mark.start + mark.end) / 2 < end),
        key=lambda mark: mark.start + mark.end,
    )


def _add(marks: Marks, tier: str, given: list[Mark], words: list[str]) -> bool:
    """Whether the tier is of use. One whose name does not say has words if its labels are, and else phones."""
    name, spoken = tier.lower().removesuffix("s"), {word.casefold() for word in words}
    given = [mark for mark in given if mark.label.casefold() not in PAUSE_LABELS - spoken]
    if not given:
        return False
    if not name.endswith("phone"):
        vocabulary = Vocabulary(words)
        named = [replace(mark, label=" ".join(vocabulary.words(mark.label)) or mark.label) for mark in given]
        matched = match_marks(named, words) or (
            match_marks([replace(mark, label="") for mark in given], words) if _are_taps(given) else {}
        )
        if matched and (name.endswith("word") or 2 * len(matched) > len(given)):
            marks.words = matched if name.endswith("word") else marks.words or matched
            return True
        if name.endswith("word") or marks.phones or len(given) < 2 * len(words):
            return False
    marks.phones = given
    return True


def _are_taps(marks: list[Mark]) -> bool:
    """Whatever their labels say."""
    return all(mark.start == mark.end for mark in marks)
