"""From sounds to words with one model and one graph: what `Recognizer` and the `recognize` command share."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pyadapt.adaptation.adapter import Adaptation, Adapter, Labeller
from pyadapt.adaptation.evidence import Adapted
from pyadapt.adaptation.jobs import AdaptationPlan
from pyadapt.adaptation.labelling import MAX_MISFIT, FirstPassLabels, TranscriptLabels
from pyadapt.data.audio import Audio, Sound
from pyadapt.data.frame_clock import FrameClock
from pyadapt.data.mfcc import compute_mfcc
from pyadapt.data.pauses import speech_spans
from pyadapt.data.speech import load_speech
from pyadapt.decoding.alignment.viterbi import AlignOptions
from pyadapt.decoding.alignment.word_times import word_times
from pyadapt.decoding.jobs import load_decoder
from pyadapt.decoding.scores import word_names
from pyadapt.decoding.search.decoder import SearchOptions
from pyadapt.kaldi.lang_dir import LangDir
from pyadapt.model.features.cmvn import cmvn_stats
from pyadapt.model.hypothesis import Hypothesis
from pyadapt.pretrained.choices import Choices
from pyadapt.pretrained.models import PretrainedModel
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.errors import PyadaptError
from pyadapt.training.discriminative.rivals import RivalFinder, RivalPlan

# Speech is normalised and adapted to in blocks of about this many frames, which follows a change of speaker or room.
_BLOCK_FRAMES = 3000


class Word(NamedTuple):
    """A recognised word, with its times in seconds from the start of the recording."""

    text: str
    start: float
    end: float


@dataclass(frozen=True, eq=False)
class Stretch:
    """Speech between two pauses."""

    start: float  # seconds into what is heard, which lacks the recording's digital silence
    end: float
    time_of: Callable[[float, bool], float]  # in the recording, of such a time that starts or ends something
    cepstra: Array  # (frames, coefficients), not normalised


@dataclass(frozen=True)
class KnownSpeaker:
    """What is known of a speaker."""

    adapted: Adapted
    cmvn: Array  # statistics of the speech that was adapted to
    adaptation: Adaptation | None = None


class Recognition:
    def __init__(self, model: PretrainedModel, graph: LangDir, choices: Choices) -> None:
        self.model, self.graph = model, graph
        search = SearchOptions(choices.acoustic_scale, choices.beam, insertion_penalty=choices.insertion_penalty)
        self._decoder = load_decoder(graph.path, model.system.model, search)
        self.unadapted = KnownSpeaker(
            Adapted(model.system.alignment_model.gmms), np.zeros((2, model.mfcc.num_ceps + 1))
        )

    def stretches(self, sound: Sound | Audio) -> list[Stretch]:
        speech = load_speech(sound, self.model.mfcc)
        samples, rate, found = speech.heard, speech.rate, []
        time_of = replace(speech, samples=np.empty(0)).time_of  # the stretches must not keep the audio alive
        for start, end in [] if speech.is_silent else speech_spans(samples, rate):
            cepstra = compute_mfcc(samples[start:end], self.model.mfcc)
            if not np.isfinite(cepstra).all():
                raise PyadaptError(f"{speech.name}: gives NaN or infinite features; scale its samples to -1 to 1")
            if len(cepstra):
                found.append(Stretch(start / rate, end / rate, time_of, cepstra))
        return found

    def adapter(self, plan: AdaptationPlan) -> Adapter:
        return plan.adapter(self.model.system, self.graph.silence_phones)

    def enrol(
        self, adapter: Adapter, speech: Mapping[str, Sequence[Stretch]], words: Mapping[str, list[str]], lang: LangDir
    ) -> KnownSpeaker:
        """Adapt to recordings, by name, whose `words` are in `lang`."""
        raw = {name: np.concatenate([each.cepstra for each in own]) for name, own in speech.items() if own}
        if lang.words == self.graph.words:  # else the graph's competing hypotheses are numbered otherwise
            rivals = RivalPlan(self.graph.path, None, 0, self._decoder.options)
            finder = RivalFinder(rivals, lang, self.model.system, 1)
            adapter = replace(adapter, setup=replace(adapter.setup, find_rivals=finder))
        features, cmvn = self._normalised(raw)
        labels = TranscriptLabels(self.model.system, lang, AlignOptions(), MAX_MISFIT)
        return self._voice(adapter, labels.of(features, lang.encode(words)), cmvn)

    def adapt_to_first_pass(self, adapter: Adapter, speech: Mapping[str, Sequence[Stretch]]) -> KnownSpeaker:
        raw = {
            name if len(own) == 1 else f"{name} from {each.time_of(each.start, False):.1f} s": each.cepstra
            for name, own in speech.items()
            for each in own
        }
        features, cmvn = self._normalised(raw)
        labels = FirstPassLabels(self._decoder, self._decoder, self.model.system.model.transitions, "lattice")
        return self._voice(adapter, labels.of(features), cmvn)

    def decode(
        self, stretches: Iterable[Stretch], voice: KnownSpeaker, adapter: Adapter | None = None
    ) -> Iterator[tuple[Stretch, Hypothesis | None]]:
        """One speaker's stretches, in order. With `adapter`, each block is adapted to from a first pass."""
        for block in _blocks(stretches):
            cmvn, adapted = voice.cmvn + sum(cmvn_stats(each.cepstra) for each in block), voice.adapted
            if adapter:
                adapted = self.adapt_to_first_pass(adapter, {str(n): [each] for n, each in enumerate(block)}).adapted
            for stretch in block:
                features = self.model.system.pipeline.apply(stretch.cepstra, cmvn)
                yield stretch, self._decoder.best_path(adapted.gmms, adapted.features(features))

    def names(self, path: Hypothesis | None) -> list[str]:
        return [] if path is None else word_names(self.graph, path.words, "HCLG.fst")

    def words(self, stretch: Stretch, path: Hypothesis | None) -> list[Word]:
        """Without those that stand for silence or noise, such as <UNK>."""
        if path is None:
            return []
        times = word_times(path.words, path.alignment, self.model.system.model.transitions, self._lexicon)
        if times is None:
            raise PyadaptError(
                f"{self.graph.path}: its phones/align_lexicon.int does not spell the words of its HCLG.fst; "
                "run mkgraph.sh again"
            )
        silence, clock = set(self.graph.silence_phones), FrameClock.of(self.model.mfcc)
        spoken = [time for time in times if not all(map(silence.issuperset, self._lexicon.get(time.word, ())))]

        def seconds(frame: int, is_end: bool) -> float:
            return round(stretch.time_of(min(stretch.start + clock.seconds(float(frame)), stretch.end), is_end), 3)

        names = word_names(self.graph, np.array([time.word for time in spoken], int), "HCLG.fst")
        return [
            Word(name, seconds(time.start, False), seconds(time.start + time.frames, time.frames > 0))
            for name, time in zip(names, spoken)
        ]

    @cached_property
    def _lexicon(self) -> dict[int, list[tuple[int, ...]]]:
        lang = self.model.lang
        has_own = (self.graph.path / "phones/align_lexicon.int").exists()
        return (lang if not has_own and lang and lang.words == self.graph.words else self.graph).align_lexicon

    def _normalised(self, raw: Mapping[str, Array]) -> tuple[dict[str, Array], Array]:
        cmvn = sum(map(cmvn_stats, raw.values()), self.unadapted.cmvn)
        return {name: self.model.system.pipeline.apply(each, cmvn) for name, each in raw.items()}, cmvn

    def _voice(self, adapter: Adapter, labeller: Labeller, cmvn: Array) -> KnownSpeaker:
        adaptation, adapted = adapter.adapt(labeller)
        # Speech that is no use for adapting may be no use for normalising.
        return KnownSpeaker(adapted, cmvn if adaptation.stages else self.unadapted.cmvn, adaptation)


def _blocks(stretches: Iterable[Stretch]) -> Iterator[list[Stretch]]:
    """A short last block joins the one before it."""
    full: list[Stretch] = []
    filling: list[Stretch] = []
    for stretch in stretches:
        filling.append(stretch)
        if sum(len(each.cepstra) for each in filling) >= _BLOCK_FRAMES:
            if full:
                yield full
            full, filling = filling, []
    if full or filling:
        yield full + filling
