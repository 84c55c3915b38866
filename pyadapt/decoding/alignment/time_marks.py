"""Turn alignments into time marks."""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

from pyadapt.data.labels.marks import PAUSE, Mark, Unit
from pyadapt.decoding.alignment.units import PhoneSet
from pyadapt.decoding.alignment.word_times import word_times
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.kaldi.lang_dir import LangDir
from pyadapt.model.transitions import Transitions
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.text import parse_float, read_text

_DEFAULT_FRAME_SHIFT = 0.01


def read_frame_shift(data: DataDir) -> float:
    """In seconds."""
    path = data.path / "frame_shift"
    shift = parse_float(read_text(path).strip(), str(path)) if path.exists() else _DEFAULT_FRAME_SHIFT
    if not 1e-4 <= shift <= 1:
        raise PyadaptError(f"{path}: {shift} is not the time between frames; give it in seconds, as in 0.01")
    return shift


class AlignmentMarks:
    """Full labels, pauses included, from the alignments in `source`."""

    def __init__(self, lang: LangDir, transitions: Transitions, frame_shift: float, source: Path) -> None:
        self._lang, self._transitions, self._frame_shift, self._source = lang, transitions, frame_shift, source
        self._phones = PhoneSet.from_symbols(lang.phones, lang.optional_silence)

    def of(self, unit: Unit, utt: str, alignment: Array, word_ids: Array, words: Sequence[str]) -> list[Mark]:
        """`words` is the transcript as written, so that a word outside the lexicon keeps its spelling."""
        if unit == "phone":
            starts = self._transitions.phone_starts(alignment).tolist()
            labels = [self._phones.names[phone] for phone in self._transitions.phone_of[alignment[starts]].tolist()]
        else:
            times = word_times(word_ids, alignment, self._transitions, self._lang.align_lexicon)
            if times is None:
                raise PyadaptError(
                    f"{self._source}: the alignment of '{utt}' does not spell its transcript by the lexicon of "
                    f"{self._lang.path}; align again with this text and lang directory"
                )
            spellings = iter(words)
            starts, labels = [time.start for time in times], [next(spellings) if time.word else PAUSE for time in times]
        return [
            Mark(label, first * self._frame_shift, after * self._frame_shift, str(self._source))
            for label, (first, after) in zip(labels, pairwise([*starts, len(alignment)]))
        ]
