"""Choose the acoustic scale and the insertion penalty from the lattices of held-out speech."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from pyadapt.decoding.lattice.paths import best_words
from pyadapt.model.lattice import Lattice
from pyadapt.pretrained.choices import Choices
from pyadapt.runtime.arrays import Array
from pyadapt.scoring.wer import count_errors

SCALES = tuple(1 / weight for weight in (24, 20, 17, 14, 12, 10, 8, 6, 5, 4, 3))
PENALTIES = (-4.0, -3.0, -2.0, -1.0, 0.0, 1.0, 2.0, 3.0, 4.0)


@dataclass(frozen=True)
class Tuned:
    acoustic_scale: float
    insertion_penalty: float
    errors: Array  # (utterances,) at these settings, in the order of the references
    words: int

    @property
    def wer(self) -> float:
        return 100 * float(self.errors.sum()) / max(self.words, 1)

    def beats(self, other: "Tuned", standard_errors: float) -> bool:
        gains = other.errors - self.errors
        return bool(gains.sum() > standard_errors * gains.std() * np.sqrt(len(gains)))


def tune(lattices: Iterable[tuple[str, Lattice]], references: Mapping[str, Array], unscored: Collection[int]) -> Tuned:
    """An utterance with no lattice counts as deleted. `unscored` words, such as <UNK>, are dropped on both sides."""

    def scored(words: Array) -> tuple[int, ...]:
        return tuple(word for word in words.tolist() if word not in unscored)

    said = {utt: scored(words) for utt, words in references.items()}
    errors = {utt: np.full((len(SCALES), len(PENALTIES)), len(words)) for utt, words in said.items()}
    for utt, lattice in lattices:
        if utt in said:
            heard = [scored(best_words(lattice, scale, penalty)) for scale in SCALES for penalty in PENALTIES]
            counts = {words: count_errors(said[utt], words).total for words in set(heard)}
            errors[utt] = np.reshape([counts[words] for words in heard], errors[utt].shape)
    grid = np.array(list(errors.values()))
    row, column = steadiest(grid.sum(0))
    return Tuned(SCALES[row], PENALTIES[column], grid[:, row, column], sum(map(len, said.values())))


def steadiest(errors: Array) -> tuple[int, int]:
    """The place in a (scales, penalties) grid of error counts to use.

    A few hundred words make a rough surface, so each count is averaged with its neighbours. Of the places within
    half an error of the least, the one nearest to the defaults is taken."""
    from scipy import ndimage

    smooth = ndimage.convolve(errors.astype(float), np.outer([1, 2, 1], [1, 2, 1]) / 16, mode="nearest")
    default = SCALES.index(Choices.acoustic_scale), PENALTIES.index(Choices.insertion_penalty)
    places = np.argwhere(smooth <= smooth.min() + 0.5)
    row, column = places[((places - default) ** 2).sum(1).argmin()].tolist()
    return row, column
