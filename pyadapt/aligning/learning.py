"""What any model can learn from marks, once it is trained."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import groupby

from pyadapt.aligning.correction import MarkedTiming, fit_correction
from pyadapt.aligning.estimation import TrainingPassage, adapt_means, expect
from pyadapt.aligning.marks import MarkPlan, choose_plan, marked_edges
from pyadapt.aligning.model import AlignmentModel
from pyadapt.aligning.passage import Passage
from pyadapt.aligning.search import PATH_OPTIONS
from pyadapt.aligning.speaker import SpeakerAligner, SpeakerView
from pyadapt.aligning.speller import Speller
from pyadapt.model.acoustic import AcousticModel
from pyadapt.runtime.console import log

Views = Callable[[Passage], SpeakerView]

_MAP_FRAMES = 30.0


def views_of(model: AlignmentModel, speller: Speller, passages: Sequence[Passage]) -> Views:
    aligner, ordered = SpeakerAligner(model, speller), sorted(passages, key=lambda each: each.speaker)
    views = {speaker: aligner.view(list(own)) for speaker, own in groupby(ordered, lambda each: each.speaker)}
    return lambda passage: views[passage.speaker]


def plan_marks(views: Views, speller: Speller, marked: Sequence[Passage]) -> MarkPlan:
    paths = (views(each).search.marked_path(each, views(each).features(each), MarkPlan())[0] for each in marked)
    return choose_plan([(passage, path) for passage, path in zip(marked, paths) if path], speller)


def marked_timings(views: Views, speller: Speller, marked: Sequence[Passage], plan: MarkPlan) -> list[MarkedTiming]:
    """Each passage as it is aligned without its marks, with the boundaries that they give."""
    timings = []
    for passage in marked:
        search, features = views(passage).search, views(passage).features(passage)
        path = search.marked_path(passage.unmarked(), features, plan)[0]
        if path and (times := marked_edges(path, passage, speller, plan)):
            timings.append((search.timing(passage, features, path), times))
    return timings


def with_correction(
    model: AlignmentModel, speller: Speller, marked: Sequence[Passage], plan: MarkPlan
) -> AlignmentModel:
    timings = marked_timings(views_of(model, speller, marked), speller, marked, plan)
    if not timings:
        return model
    correction, before, after = fit_correction(timings)
    count = sum(len(times) for _, times in timings)
    log.info(
        "%d marked boundaries: %.1f ms away, and %.1f ms once their conventions are learned",
        count,
        1000 * before,
        1000 * after,
    )
    return replace(model, correction=correction)


def adapt_to_marks(
    model: AlignmentModel, speller: Speller, marked: Sequence[Passage]
) -> tuple[AlignmentModel, MarkPlan]:
    """For a model that was trained elsewhere: move its means toward the marked speech, then learn the correction."""
    views = views_of(model, speller, marked)
    plan = plan_marks(views, speller, marked)
    plain, transformed = [], []
    for passage in marked:
        view = views(passage)
        features = view.features(passage)
        within = view.search.marked_path(passage, features, plan)[1]
        plain.append(TrainingPassage(model.features(passage), within))
        transformed += [TrainingPassage(features, within)] if view.transform is not None else []

    def adapted(acoustic: AcousticModel, samples: list[TrainingPassage]) -> AcousticModel:
        stats = expect(acoustic, samples, PATH_OPTIONS.acoustic_scale)
        return replace(acoustic, gmms=adapt_means(acoustic.gmms, stats.gaussians, _MAP_FRAMES))

    adaptive = model.speaker_adaptive and adapted(model.speaker_adaptive, transformed)
    model = replace(model, acoustic=adapted(model.acoustic, plain), speaker_adaptive=adaptive)
    return with_correction(model, speller, marked, plan), plan
