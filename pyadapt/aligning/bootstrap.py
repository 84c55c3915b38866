"""Cut long recordings for training, when there is no model yet to find their words.

A rough model learns from whatever short passages there are, and from the two ends of each long recording, where the
transcript cannot be far out of step. It finds some of the words; they train a better one, which finds more.
"""

from collections.abc import Sequence

import numpy as np

from pyadapt.aligning.cutting import cut, cut_at_marks, excerpt
from pyadapt.aligning.estimation import TrainingPassage
from pyadapt.aligning.flat_start import anneal
from pyadapt.aligning.locating import Locator, loud_frames
from pyadapt.aligning.marks import MarkPlan, constrain
from pyadapt.aligning.model import AlignmentModel
from pyadapt.aligning.passage import Passage
from pyadapt.aligning.selection import spread
from pyadapt.aligning.speller import Speller
from pyadapt.kaldi.dict_dir import Pronunciation
from pyadapt.model.features.cmvn import cmvn_stats
from pyadapt.runtime.console import log, progress
from pyadapt.runtime.errors import PyadaptError

_ENOUGH_SECONDS = 120.0  # of short passages, to do without the ends of long ones
_END_FRAMES = 2500
_ROUND_SECONDS = 6 * 60
_MOST_ROUNDS = 6
_NEARLY_ALL, _LEAST_GROWTH = 0.9, 1.05


def cut_for_training(
    flat: AlignmentModel, lexicon: Sequence[Pronunciation], passages: Sequence[Passage]
) -> list[Passage]:
    """The short passages, and the parts of the long ones whose words are found."""
    short, long = [each for each in passages if not each.is_long], []
    for passage in (each for each in passages if each.is_long):
        if 2 * len(passage.word_marks) > len(passage.words):
            short += [each for each in cut_at_marks(passage) if not each.is_long]
        else:
            long.append(passage)
    if not long:
        return short
    speller, words = Speller(flat, lexicon), sum(len(each.words) for each in long)
    pieces = (
        []
        if sum(each.seconds for each in short) >= _ENOUGH_SECONDS
        else [end for each in long for end in _ends(each, speller)]
    )
    found = 0
    for _ in range(_MOST_ROUNDS):
        chosen = spread([*short, *pieces], _ROUND_SECONDS)
        model = anneal(
            flat, [TrainingPassage(flat.features(each), constrain(each, speller, MarkPlan())) for each in chosen]
        )
        pieces = []
        for passage in progress(long, "finding words"):
            locator = Locator(model, speller, passage)
            pieces += [each for each in cut(passage, locator.locate(), locator.quiet)[0] if not each.is_long]
        earlier, found = found, sum(len(each.words) for each in pieces)
        log.info("found %d of the %d words of %d long recordings", found, words, len(long))
        if found >= _NEARLY_ALL * words or found <= _LEAST_GROWTH * earlier:
            break
    if not short and not pieces:
        raise PyadaptError(
            f"{long[0].name}: its words cannot be found without a model; check the transcript, or give --model, "
            "a few minutes of short recordings, or a TextGrid with an interval for each sentence"
        )
    return short + pieces


def _ends(passage: Passage, speller: Speller) -> list[Passage]:
    """Its first and last seconds, with as large a share of the phones as they have of the sound."""
    frames, prior = len(passage.cepstra), cmvn_stats(passage.cepstra)
    sound = np.cumsum(loud_frames(passage.cepstra))
    phones = np.cumsum([len(speller.ways[word][0]) for word in speller.ids(passage.words).tolist()])
    size = min(_END_FRAMES, frames // 2)
    head, tail = np.searchsorted(phones / phones[-1], sound[[size, frames - size]] / sound[-1]).tolist()
    ends = [(range(head), 0, size), (range(tail, len(phones)), frames - size, frames)]
    return [excerpt(passage.unmarked(), *end, prior) for end in ends if end[0]]
