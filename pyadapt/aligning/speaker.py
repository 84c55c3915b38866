"""All of one speaker's passages, adapted and aligned."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pyadapt.aligning.cutting import cut_long
from pyadapt.aligning.marks import MarkPlan, keep_to_marks
from pyadapt.aligning.model import AlignmentModel
from pyadapt.aligning.passage import Alignment, Interval, Passage
from pyadapt.aligning.search import Search
from pyadapt.aligning.speller import PhonePath, Speller
from pyadapt.model.features.pipeline import apply_affine
from pyadapt.runtime.arrays import Array
from pyadapt.training.fmllr_alignment import FmllrEstimator, FmllrPlan

_MOST_ADAPTATION_FRAMES = 30_000


@dataclass(frozen=True)
class SpeakerView:
    """How one speaker's features are made, and what searches them."""

    model: AlignmentModel
    search: Search
    transform: Array | None = None

    def features(self, passage: Passage) -> Array:
        plain = self.model.features(passage)
        return plain if self.transform is None else apply_affine(plain, self.transform)


class SpeakerAligner:
    def __init__(self, model: AlignmentModel, speller: Speller, plan: MarkPlan | None = None) -> None:
        self._model, self._speller, self._plan = model, speller, plan or MarkPlan()
        self._unadapted = SpeakerView(model, Search(model.acoustic, speller, model.mfcc))
        self._adapted_search = Search(model.speaker_adaptive, speller, model.mfcc) if model.speaker_adaptive else None

    def align(self, passages: Sequence[Passage], others: Sequence[Passage] = ()) -> list[Alignment]:
        """`others` are the speaker's too, and only help to adapt. A passage that cannot be aligned gets no words."""
        cuts = [cut_long(self._model, self._speller, passage) for passage in passages]
        view = self.view([*(piece for pieces, _ in cuts for piece in pieces), *others])
        return [
            _joined([self._align(piece, view) for piece in pieces], problems, passage)
            for passage, (pieces, problems) in zip(passages, cuts)
        ]

    def view(self, passages: Sequence[Passage]) -> SpeakerView:
        """A speaker-adaptive model gets an fMLLR transform from a first pass, if there is speech enough for one."""
        model = self._model
        if model.speaker_adaptive is None or self._adapted_search is None:
            return self._unadapted
        pairs, frames = [], 0
        for passage in sorted(passages, key=lambda each: each.name):
            if len(passage.cepstra) and not passage.is_long and frames < _MOST_ADAPTATION_FRAMES:
                features = model.features(passage)
                if path := self._unadapted.search.marked_path(passage, features, self._plan)[0]:
                    pairs.append((features, path.alignment))
                    frames += len(features)
        estimator = FmllrEstimator(
            FmllrPlan("full", model.phone_set.silence), model.acoustic, model.speaker_adaptive.gmms
        )
        transform = estimator.estimate("", pairs)
        return self._unadapted if estimator.unadapted else SpeakerView(model, self._adapted_search, transform)

    def _align(self, passage: Passage, view: SpeakerView) -> Alignment:
        path = None
        if len(passage.cepstra):
            features = view.features(passage)
            path, within = view.search.marked_path(passage, features, self._plan)
        if path is None:
            cause = (
                f"the {passage.seconds:.2f} s from {passage.start:.2f} s are too short for {len(passage.words)} words"
            )
            return Alignment([], [], 0.0, passage.end, (cause,))
        timing = view.search.timing(passage, features, path)
        names, edges = timing.phones, self._model.correction.apply(timing)
        if within.constraints is not None:
            edges = keep_to_marks(edges, path, passage, self._speller, self._plan)
        words, phones = _intervals(passage, path, names, np.clip(edges, passage.start, passage.end).tolist())
        problems = (f"its marks are not used: {within.problem}",) if within.problem else ()
        return Alignment(words, phones, view.search.fit(features, path), passage.end, problems)


def _intervals(
    passage: Passage, path: PhonePath, names: list[str], edges: list[float]
) -> tuple[list[Interval], list[Interval]]:
    words = [Interval(word, edges[first], edges[after]) for word, (first, after) in zip(passage.words, path.word_edges)]
    return words, [Interval(names[place], edges[place], edges[place + 1]) for place in path.spoken]


def _joined(parts: Sequence[Alignment], problems: Sequence[str], whole: Passage) -> Alignment:
    """Words that were left out score 0."""
    return Alignment(
        [word for part in parts for word in part.words],
        [phone for part in parts for phone in part.phones],
        sum(part.score * len(part.words) for part in parts) / max(len(whole.words), 1),
        whole.end,
        (*problems, *(problem for part in parts for problem in part.problems)),
    )
