"""Turn alignments into time marks."""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

from pyadapt.data.frame_clock import FrameClock
from pyadapt.data.labels.marks import PAUSE, Mark, Unit
from pyadapt.decoding.alignment.units import PhoneNames
from pyadapt.decoding.alignment.word_times import word_times
from pyadapt.kaldi.lang_dir import LangDir
from pyadapt.model.transitions import Transitions
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.errors import PyadaptError


class AlignmentMarks:
    """Full labels, pauses included, from the alignments in `source`."""

    def __init__(self, lang: LangDir, transitions: Transitions, clock: FrameClock, source: Path) -> None:
        self._lang, self._transitions, self._clock, self._source = lang, transitions, clock, source
        self._phones = PhoneNames.from_symbols(lang.phones, lang.optional_silence)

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
        edges = [0.0, *(self._clock.seconds(frame) for frame in [*starts[1:], len(alignment)])]
        return [Mark(label, *span, str(self._source)) for label, span in zip(labels, pairwise(edges))]
