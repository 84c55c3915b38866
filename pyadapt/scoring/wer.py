"""Word errors: counts, alignments, and Kaldi's way of printing them."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass

GAP = ""  # no word is empty


@dataclass(frozen=True)
class Errors:
    """Of one utterance or, added up, of many."""

    words: int = 0  # in the reference
    insertions: int = 0
    deletions: int = 0
    substitutions: int = 0
    utterances: int = 0
    wrong_utterances: int = 0

    @property
    def total(self) -> int:
        return self.insertions + self.deletions + self.substitutions

    @property
    def wer(self) -> float:
        """In percent. With no reference words, each insertion counts as 100."""
        return 100 * self.total / max(self.words, 1)

    def __add__(self, other: "Errors") -> "Errors":
        return Errors(*(ours + theirs for ours, theirs in zip(vars(self).values(), vars(other).values())))

    def __str__(self) -> str:
        return (
            f"%WER {self.wer:.2f} [ {self.total} / {self.words}, "
            f"{self.insertions} ins, {self.deletions} del, {self.substitutions} sub ]"
        )


def sum_errors(errors: Iterable[Errors]) -> Errors:
    return sum(errors, Errors())


def count_errors(reference: Iterable[Hashable], hypothesis: Iterable[Hashable]) -> Errors:
    """Words or word ids. Ties between kinds of error fall as in Kaldi's `compute-wer`."""
    said, heard = list(reference), list(hypothesis)
    if not said or said == heard:
        extra = len(heard) - len(said)
        return Errors(len(said), extra, 0, 0, 1, int(extra > 0))
    import kaldialign  # slow to import, and a decode with no transcripts never needs it

    counts = kaldialign.edit_distance(said, heard)
    return Errors(len(said), counts["ins"], counts["del"], counts["sub"], 1, 1)


def align_words(reference: Sequence[str], hypothesis: Sequence[str]) -> list[tuple[str, str]]:
    """Pairs of a reference word and a recognised one; `GAP` stands opposite an insertion or a deletion."""
    import kaldialign

    return kaldialign.align(list(reference), list(hypothesis), GAP)


def wer_file_lines(errors: Errors, absent: int) -> list[str]:
    """What Kaldi's `compute-wer` prints, and its `best_wer.sh` reads."""
    wrong, utterances = errors.wrong_utterances, errors.utterances
    return [
        str(errors),
        f"%SER {100 * wrong / max(utterances, 1):.2f} [ {wrong} / {utterances} ]",
        f"Scored {utterances} sentences, {absent} not present in hyp.",
    ]
