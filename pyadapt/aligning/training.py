"""From a flat start to the model that aligns best."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pyadapt.aligning.bootstrap import cut_for_training
from pyadapt.aligning.correction import mark_errors
from pyadapt.aligning.estimation import TrainingPassage, expect, maximize
from pyadapt.aligning.flat_start import PRIOR_FRAMES, anneal, flat_model, new_phone_set, noise_phones
from pyadapt.aligning.learning import marked_timings, plan_marks, views_of, with_correction
from pyadapt.aligning.marks import MarkPlan, constrain
from pyadapt.aligning.model import AlignmentModel
from pyadapt.aligning.passage import Passage
from pyadapt.aligning.search import PATH_OPTIONS, Search
from pyadapt.aligning.selection import spread
from pyadapt.aligning.speller import NO_WORD, PhonePath, Speller
from pyadapt.data.mfcc import MfccConfig
from pyadapt.kaldi.dict_dir import Dictionary, Pronunciation
from pyadapt.kaldi.lang_dir import Root
from pyadapt.kaldi.pron_counts import PAUSE, PronunciationCounts
from pyadapt.model.acoustic import AcousticModel
from pyadapt.model.transitions import Transitions
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.console import log, progress
from pyadapt.runtime.errors import PyadaptError
from pyadapt.training.maximum_likelihood import pdf_occupancy, single_gaussians, update_transitions
from pyadapt.training.mix_up import mix_up
from pyadapt.training.pronunciations import overall_silence, with_probabilities
from pyadapt.training.sizing import aligner_sizes
from pyadapt.training.tree.building import build_tree, leaf_moments
from pyadapt.training.tree.events import ContextOptions, EventReader
from pyadapt.training.tree.stats import TreeStats

_FLAT_START_SECONDS = 15 * 60
_GROWTH_ITERATIONS, _SETTLING_ITERATIONS = 3, 3
_POWER = 0.25
_HELD_OUT_SHARE = 0.25  # of the marked passages, to choose a model by
_LEAST_HELD_OUT_BOUNDARIES = 100
_CLEAR_GAIN = 0.93  # of the usual model's error, that another must get under


@dataclass(frozen=True)
class Trained:
    model: AlignmentModel
    lexicon: list[Pronunciation]  # of the passages' words, with the probabilities of their pronunciations and pauses
    plan: MarkPlan


@dataclass(frozen=True)
class _Stage:
    """A model with its training data."""

    name: str
    model: AlignmentModel
    lexicon: Sequence[Pronunciation]
    passages: Sequence[Passage]
    plan: MarkPlan

    @cached_property
    def speller(self) -> Speller:
        return Speller(self.model, self.lexicon)

    @cached_property
    def samples(self) -> list[TrainingPassage]:
        """Marked speech gets no more weight than the rest, which would suit the model to a few voices."""
        search, samples = Search(self.model.acoustic, self.speller, self.model.mfcc), []
        for passage in self.passages:
            features = self.model.features(passage)
            if passage.phone_marks and self.name != "flat":
                within = search.marked_path(passage, features, self.plan)[1]
            else:
                within = constrain(passage, self.speller, self.plan)
            samples.append(TrainingPassage(features, within))
        return samples

    def paths(self) -> Iterator[tuple[Passage, TrainingPassage, PhonePath]]:
        search = Search(self.model.acoustic, self.speller, self.model.mfcc)
        for passage, sample in zip(self.passages, self.samples):
            if path := search.best_path(passage, sample.features, sample.within):
                yield passage, sample, path

    def retrained(self, name: str, gaussians: int = 0) -> "_Stage":
        acoustic, noise = self.model.acoustic, noise_phones(self.model.phone_set)
        first = acoustic.gmms.num_gaussians
        growth = np.linspace(first, gaussians, _GROWTH_ITERATIONS + 1)[1:].tolist() if gaussians > first else []
        for iteration, total in enumerate(progress([*growth, *[0] * _SETTLING_ITERATIONS], name)):
            stats = expect(acoustic, self.samples, PATH_OPTIONS.acoustic_scale)
            gmms = maximize(acoustic, stats.gaussians, PRIOR_FRAMES, noise)
            gmms = mix_up(gmms, pdf_occupancy(gmms, stats.gaussians), int(total), _POWER, iteration)
            acoustic = AcousticModel(update_transitions(acoustic.transitions, stats.transitions), gmms)
        return self.with_model(name, replace(self.model, acoustic=acoustic))

    def with_model(self, name: str, model: AlignmentModel) -> "_Stage":
        """`model` has the same tree, so the graphs stay."""
        stage = replace(self, name=name, model=model)
        vars(stage).update(speller=self.speller, samples=self.samples)
        return stage


def train_aligner(
    passages: Sequence[Passage],
    lexicon: Sequence[Pronunciation],
    mfcc: MfccConfig,
    phones: Sequence[Pronunciation] = (),
) -> Trained:
    """`lexicon` has the passages' words. The model also gets the phones of the entries `phones`."""
    phone_set = new_phone_set([*lexicon, *phones])
    passages = [each for each in passages if len(each.cepstra) >= 3 * len(each.words) > 0]
    if not passages:
        raise PyadaptError("no recording is long enough for its transcript; check that they belong together")
    flat = flat_model(spread(passages, _FLAT_START_SECONDS), phone_set, mfcc)
    passages = cut_for_training(flat, lexicon, passages)
    stage = _Stage("flat", flat, lexicon, spread(passages, _FLAT_START_SECONDS), MarkPlan())
    if all(sample.within.graph.min_frames > len(sample.features) for sample in stage.samples):
        raise PyadaptError("no recording is long enough for its transcript; check that they belong together")
    log.info("training on %.1f minutes, from a flat start", sum(each.seconds for each in passages) / 60)
    stage = stage.with_model("monophones", anneal(flat, stage.samples))
    marked = [each for each in passages if each.is_marked]
    plan = plan_marks(views_of(stage.model, stage.speller, marked), stage.speller, marked)
    if len(stage.passages) < len(passages) or marked:
        stage = replace(stage, passages=passages, plan=plan)
    stage = _best_stage(_with_probabilities(stage))
    gmms = stage.model.acoustic.gmms
    log.info("aligning with %s: %d states, %d Gaussians", stage.name, gmms.num_pdfs, gmms.num_gaussians)
    return Trained(with_correction(stage.model, stage.speller, marked, plan), list(stage.lexicon), plan)


def _with_probabilities(stage: _Stage) -> _Stage:
    counts, names = PronunciationCounts(), stage.speller.names.names
    for passage, _, path in stage.paths():
        pauses = np.flatnonzero(path.owners == NO_WORD).tolist()
        sentence: dict[int, tuple[str, ...]] = dict.fromkeys(pauses, (PAUSE,))
        for word, (first, after) in zip(passage.words, path.word_edges):
            sentence[first] = (word, *(names[phone] for phone in path.phones[first:after]))
        counts.add([sentence[place] for place in sorted(sentence)])
    phone_set = stage.model.phone_set
    dictionary = with_probabilities(
        Dictionary([], [], phone_set.optional_silence, [], list(stage.lexicon), None, {}), counts
    )
    phone_set = replace(
        phone_set, pause_probability=overall_silence(counts), sentence_silence=dictionary.sentence_silence
    )
    return replace(stage, model=replace(stage.model, phone_set=phone_set), lexicon=dictionary.lexicon)


def _best_stage(start: _Stage) -> _Stage:
    """The largest that the amount of speech supports. With enough exact marks, the one that is nearest to those that
    are held out of its training."""
    sizes = aligner_sizes(sum(each.seconds for each in start.passages))
    marked = sorted((each for each in start.passages if each.is_marked), key=lambda each: each.speaker)
    held_out = marked[: int(_HELD_OUT_SHARE * len(marked))]  # whole speakers, as far as may be

    def errors(stage: _Stage) -> Array:
        views = views_of(stage.model, stage.speller, held_out)
        return abs(mark_errors(marked_timings(views, stage.speller, held_out, stage.plan)))

    compares = len(errors(start)) >= _LEAST_HELD_OUT_BOUNDARIES
    hidden = {each.name for each in held_out} if compares else set()
    stage = replace(start, passages=[each.unmarked() if each.name in hidden else each for each in start.passages])
    stages = [stage.retrained("monophones")]
    if sizes.mono_gaussians > stage.model.tree.num_pdfs:
        stages.append(stages[-1].retrained("mixtures of monophones", sizes.mono_gaussians))
    usual = stages[-1]
    if sizes.leaves or compares:
        leaves = sizes.leaves or 3 * stage.model.tree.num_pdfs
        stages.append(_with_tree(stages[-1], leaves).retrained("triphones", sizes.gaussians))
        usual = stages[-1] if sizes.leaves else usual
    if not compares:
        return usual
    means = [1000 * float(np.mean(errors(each))) for each in stages]
    log.info("from held-out marks: %s", ", ".join(f"{each.name} {mean:.1f} ms" for each, mean in zip(stages, means)))
    best = stages[int(np.argmin([mean * (_CLEAR_GAIN if each is usual else 1) for each, mean in zip(stages, means)]))]
    return replace(best, passages=start.passages).retrained(best.name)


def _with_tree(stage: _Stage, leaves: int) -> _Stage:
    model, context = stage.model, ContextOptions()
    phone_set = model.phone_set
    reader = EventReader(model.acoustic.transitions, context, phone_set.silence)
    stats = TreeStats.total(
        TreeStats.from_frames(reader.events(path.alignment), sample.features) for _, sample, path in stage.paths()
    )
    assert stats is not None  # some passage fits its transcript
    sets = [[phone] for phone in phone_set.numbers.values()]
    roots = [Root(phones, shared=False, split=True) for phones in sets]
    tree = build_tree(stats, context, phone_set.topology, roots, sets, [], leaves)
    acoustic = AcousticModel(
        Transitions.from_tree(phone_set.topology, tree), single_gaussians(leaf_moments(tree, stats))
    )
    return replace(stage, model=replace(model, tree=tree, acoustic=acoustic))
