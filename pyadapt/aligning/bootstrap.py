"""Cut long recordings for training, when there is no model yet to find their words.

A rough model learns from whatever short passages there are, and from the two ends of each long recording, where the
transcript cannot be far out of step. It finds some of the words; they train a better one, which finds more.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from pyadapt.aligning.cutting import cut, cut_at_marks, excerpt
from pyadapt.aligning.estimation import TrainingPassage
from pyadapt.aligning.flat_start import STATES, anneal
from pyadapt.aligning.locating import Locator, loud_frames
from pyadapt.aligning.marks import Constrained, MarkPlan, constrain
from pyadapt.aligning.model import AlignmentModel
from pyadapt.aligning.passage import Passage
from pyadapt.aligning.selection import spread
from pyadapt.aligning.speller import Speller
from pyadapt.decoding.graph.phone_graph import END
from pyadapt.kaldi.dict_dir import Pronunciation
from pyadapt.model.features.cmvn import cmvn_stats
from pyadapt.runtime.console import log, progress
from pyadapt.runtime.errors import PyadaptError
from pyadapt.training.maximum_likelihood import update_transitions

_ENOUGH_SECONDS = 120.0  # of short passages, to do without the ends of long ones
_END_FRAMES, _SLACK, _MOST_RECORDINGS = 4000, 0.2, 5
_ROUND_SECONDS = 6 * 60
_MOST_ROUNDS = 6
_PROMISING, _NEARLY_ALL, _LEAST_GROWTH = 0.25, 0.85, 1.05
_ADVICE = "check the transcripts, or give --model, two minutes of short recordings, or a TextGrid of the sentences"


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
    sampled = spread(passages, _ROUND_SECONDS)
    start = _with_pace(_with_loud_vowels(flat, lexicon, sampled), speller, sampled)

    def pieces_found(known: list[Passage], ends: Sequence[TrainingPassage] = ()) -> list[Passage]:
        chosen = spread([*short, *known], _ROUND_SECONDS)
        whole = [TrainingPassage(flat.features(each), constrain(each, speller, MarkPlan())) for each in chosen]
        model = anneal(start, [*whole, *ends])
        found = []
        for passage in progress(long, "finding words"):
            locator = Locator(model, speller, passage)
            found += [each for each in cut(passage, locator.locate(), locator.quiet)[0] if not each.is_long]
        log.info("found %d of the %d words of %d long recordings", _words(found), words, len(long))
        return found

    pieces = pieces_found([]) if sum(each.seconds for each in short) >= _ENOUGH_SECONDS else []
    for sides in ((True, False), (False,), (True,)):  # either end may have speech that the transcript lacks
        if _words(pieces) < _PROMISING * words:
            ends = [_end(flat, speller, each, is_start) for each in long[:_MOST_RECORDINGS] for is_start in sides]
            pieces = max(pieces, pieces_found([], ends), key=_words)
    for _ in range(_MOST_ROUNDS):
        earlier = _words(pieces)
        if not 0 < earlier < _NEARLY_ALL * words:
            break
        pieces = max(pieces, pieces_found(pieces), key=_words)
        if _words(pieces) <= _LEAST_GROWTH * earlier:
            break
    if pieces and 2 * _words(pieces) < words:
        log.warning("most words of the long recordings are not found, so the model will be poor; %s", _ADVICE)
    if not short and not pieces:
        raise PyadaptError(f"{long[0].name}: its words cannot be found without a model; {_ADVICE}")
    return short + pieces


def _words(passages: Sequence[Passage]) -> int:
    return sum(len(each.words) for each in passages)


def _end(flat: AlignmentModel, speller: Speller, passage: Passage, is_start: bool) -> TrainingPassage:
    """The first or the last seconds. They have about as large a share of the words as of the sound, so the graph is
    open at its inner end."""
    frames, count, loud = len(passage.cepstra), len(passage.words), loud_frames(passage.cepstra)
    begin, end = (0, min(_END_FRAMES, frames)) if is_start else (max(frames - _END_FRAMES, 0), frames)
    likely = count * loud[begin:end].sum() / loud.sum()
    least, most = int((1 - _SLACK) * likely), min(int((1 + _SLACK) * likely) + 1, count)
    places = range(most) if is_start else range(count - most, count)
    part = excerpt(passage.unmarked(), places, begin, end, cmvn_stats(passage.cepstra))
    graph = speller.phone_graph(part.words)
    if is_start:
        graph = replace(
            graph, edges=[to | {END: 0.0} if node.words >= least else to for node, to in zip(graph.nodes, graph.edges)]
        )
    else:
        inner = (place for place, node in enumerate(graph.nodes) if node.opens_word and node.words <= most - least)
        graph = replace(graph, starts=graph.starts | dict.fromkeys(inner, 0.0))
    return TrainingPassage(flat.features(part), Constrained(speller.expand(graph, part.words)))


def _with_pace(flat: AlignmentModel, speller: Speller, passages: Sequence[Passage]) -> AlignmentModel:
    """In an open graph, nothing but the transitions says how fast the phones go by."""
    frames = sum(loud_frames(each.cepstra).sum() for each in passages)
    phones = sum(len(speller.ways[word][0]) for each in passages for word in speller.ids(each.words).tolist())
    transitions = flat.acoustic.transitions
    counts = 10 * np.where(transitions.is_self_loop, max(frames / phones / STATES - 1, 0.3), 1)
    counts[np.isin(transitions.phone_of, flat.phone_set.silence)] = 0  # so these keep theirs
    return replace(flat, acoustic=replace(flat.acoustic, transitions=update_transitions(transitions, counts)))


def likely_vowels(lexicon: Sequence[Pronunciation]) -> set[str]:
    """Sukhotin's algorithm: vowels stand next to consonants more than next to each other, in any language."""
    phones = {phone: place for place, phone in enumerate(sorted({each for entry in lexicon for each in entry.phones}))}
    meetings = np.zeros((len(phones), len(phones)))
    for left, right in (pair for entry in lexicon for pair in pairwise(entry.phones) if pair[0] != pair[1]):
        meetings[[phones[left], phones[right]], [phones[right], phones[left]]] += 1
    excess = meetings.sum(axis=1)  # meetings with consonants, less those with vowels
    while excess.max() > 0:
        vowel = excess.argmax()
        excess -= 2 * meetings[vowel]
        excess[vowel] = -np.inf
    picked = {phone for phone, place in phones.items() if excess[place] == -np.inf}
    # It may have picked the consonants, with which most words begin.
    return picked if 2 * sum(entry.phones[0] in picked for entry in lexicon) < len(lexicon) else phones.keys() - picked


def _with_loud_vowels(
    flat: AlignmentModel, lexicon: Sequence[Pronunciation], passages: Sequence[Passage]
) -> AlignmentModel:
    """With no sentence ends to hold it, a flat start needs the beat of the syllables to stay in step."""
    features = np.vstack([flat.features(each)[: round(100 * _ROUND_SECONDS)] for each in passages])
    speech = features[loud_frames(features)]
    quieter, louder = (half.mean(axis=0) for half in np.array_split(speech[speech[:, 0].argsort()], 2))
    acoustic, phone_set, vowels = flat.acoustic, flat.phone_set, likely_vowels(lexicon)
    means = acoustic.gmms.means.copy()
    for phone in phone_set.plain_names(silent=False):
        means[acoustic.pdfs_of_phones([phone_set.numbers[phone]])] = louder if phone in vowels else quieter
    return replace(flat, acoustic=replace(acoustic, gmms=acoustic.gmms.with_means(means)))
