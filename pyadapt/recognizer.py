"""The public API: load a Kaldi model directory, adapt it to a speaker, and recognise audio."""

import os
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from pyadapt.adaptation.adapter import Adaptation, Labeller
from pyadapt.adaptation.directory import (
    ADAPTATION_FILES,
    CMVN_FILE,
    AdaptationDir,
    ShardWriter,
    check_apart,
    write_adaptation,
)
from pyadapt.adaptation.evidence import Adapted
from pyadapt.adaptation.jobs import AdaptationPlan
from pyadapt.adaptation.labelling import MAX_MISFIT, FirstPassLabels, TranscriptLabels
from pyadapt.adaptation.registry import DEFAULT_METHOD
from pyadapt.data.audio import Audio, read_audio
from pyadapt.data.mfcc import MfccConfig, compute_mfcc, waveform
from pyadapt.decoding.alignment.viterbi import AlignOptions
from pyadapt.decoding.jobs import load_decoder
from pyadapt.decoding.scores import word_names
from pyadapt.decoding.search.decoder import SearchOptions
from pyadapt.kaldi.files import read_array, write_array
from pyadapt.kaldi.lang_dir import LangDir
from pyadapt.kaldi.model_dir import load_system
from pyadapt.kaldi.program_options import MFCC_SETTINGS, read_program_options
from pyadapt.model.features.cmvn import cmvn_stats
from pyadapt.runtime import limits
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.workspace import open_workspace
from pyadapt.training.discriminative.rivals import RivalFinder, RivalPlan

FilePath = str | os.PathLike[str]
Sound = FilePath | Array  # an audio file, or mono samples at the model's rate: int16, or floats from -1 to 1


@dataclass(frozen=True)
class Report:
    """What `Recognizer.adapt` did. Objectives are log-likelihoods per frame."""

    frames: int
    method: str  # the methods that were applied, with commas between them, or "none"
    objective_before: float
    objective_after: float
    fallbacks: tuple[str, ...]


class Recognizer:
    """A model with its decoding graph. It never changes: `adapt` and `load` return a new one.

    Recognizers made from one another share search buffers, so use them from one thread at a time."""

    def __init__(
        self,
        model: FilePath,
        graph: FilePath | None = None,
        *,
        lang: FilePath | None = None,
        mfcc_config: FilePath | None = None,
        acoustic_scale: float = 1 / 12,
        beam: float = 16.0,
    ) -> None:
        """`graph` defaults to `<model>/graph`. `lang` is needed only to adapt with transcripts. `mfcc_config`
        defaults to `conf/mfcc.conf`, in the model directory or else in the working directory."""
        if not (0 < acoustic_scale <= 100 and beam >= 0):
            raise PyadaptError("acoustic_scale must be above 0 and at most 100, and beam at least 0; correct them")
        self._system = system = load_system(Path(model))
        self._graph = LangDir(Path(graph) if graph else system.path / "graph")
        self._lang = LangDir(Path(lang)) if lang else None
        for directory in filter(None, (self._graph, self._lang)):
            directory.check_phones(system.path)
        config = Path(mfcc_config) if mfcc_config else _find_mfcc_config(system.path)
        self._mfcc = read_program_options(config, MfccConfig())
        system.check_features(self._mfcc.num_ceps, config)
        self._decoder = load_decoder(self._graph.path, system.model, SearchOptions(acoustic_scale, beam))
        self._adapted = Adapted(system.alignment_model.gmms)
        self._cmvn = np.zeros((2, self._mfcc.num_ceps + 1))  # of the speech that was adapted to
        self._adaptation: Adaptation | None = None
        self._prior_dir: Path | None = None

    @property
    def report(self) -> Report | None:
        """None unless `adapt` made this recognizer."""
        own = self._adaptation
        return None if own is None else Report(round(own.frames), own.method, own.before, own.after, own.fallbacks)

    def recognize(self, audio: Sound) -> str:
        """The words of one utterance, with spaces between them."""
        raw = self._cepstra(audio)
        if not len(raw):
            return ""
        features = self._system.pipeline.apply(raw, self._cmvn + cmvn_stats(raw))
        path = self._decoder.best_path(self._adapted.gmms, self._adapted.features(features))
        return "" if path is None else " ".join(word_names(self._graph, path.words, "HCLG.fst"))

    def adapt(
        self,
        audio: Sound | Sequence[Sound],
        transcripts: str | Sequence[str] | None = None,
        *,
        method: str = DEFAULT_METHOD,
        prior_dir: FilePath | None = None,
    ) -> Self:
        """A recognizer for the speaker of `audio`, made from the unadapted model. Without `transcripts`, one for each
        utterance, a first pass supplies them. If the speech cannot be used, `report` says why."""
        sounds = [audio] if isinstance(audio, str | os.PathLike | np.ndarray) else list(audio)
        texts = [transcripts] if isinstance(transcripts, str) else transcripts
        if texts is not None and len(texts) != len(sounds):
            raise PyadaptError(f"there are {len(sounds)} recordings and {len(texts)} transcripts; give one for each")
        plan = AdaptationPlan(tuple(method.split(",")), prior_dir=Path(prior_dir) if prior_dir else None)
        adapter = plan.adapter(self._system, self._graph.silence_phones)
        raw = {f"recording {number}": self._cepstra(sound) for number, sound in enumerate(sounds, 1)}
        speaker = copy(self)
        speaker._cmvn = sum(map(cmvn_stats, raw.values()), np.zeros_like(self._cmvn))
        features = {name: self._system.pipeline.apply(each, speaker._cmvn) for name, each in raw.items() if len(each)}
        labeller = self._labeller(features, None if texts is None else dict(zip(raw, texts)))
        if self._lang is not None and texts is not None:
            rivals = RivalPlan(self._graph.path, None, 0, self._decoder.options)
            adapter = replace(
                adapter, setup=replace(adapter.setup, find_rivals=RivalFinder(rivals, self._lang, self._system, 1))
            )
        speaker._adaptation, speaker._adapted = adapter.adapt(labeller)
        if not speaker._adaptation.stages:  # speech that is no use for adapting may be no use for normalising
            speaker._cmvn = np.zeros_like(self._cmvn)
        speaker._prior_dir = plan.prior_dir
        return speaker

    def save(self, directory: FilePath, speaker: str = "speaker") -> None:
        """Write what `adapt` estimated as an adaptation directory with this one speaker."""
        if self._adaptation is None:
            raise PyadaptError("there is no adaptation to save; call save on the recognizer that adapt returns")
        if speaker.split() != [speaker]:
            raise PyadaptError(f"'{speaker}' is not a speaker id; give one word")
        check_apart(Path(directory), self._system.path, self._prior_dir)
        with open_workspace(Path(directory), "save", ADAPTATION_FILES) as out:
            shards = ShardWriter(out.staged, 1, self._system.model.fingerprint)
            shards.add(speaker, self._adaptation)
            write_adaptation(out.staged, shards.finish(), self._system, self._graph.silence_phones, self._prior_dir)
            write_array(out.staged / CMVN_FILE, self._cmvn)

    def load(self, directory: FilePath, speaker: str = "speaker") -> Self:
        """A recognizer for one speaker of a directory that `save`, adapt.sh or decode_adapted.sh wrote."""
        source = AdaptationDir(Path(directory))
        source.check_system(self._system)
        if speaker not in source:
            raise PyadaptError(f"{source.path}: has no speaker '{speaker}'; report.tsv lists those that it has")
        loaded, cmvn_file = copy(self), source.path / CMVN_FILE
        loaded._adapted, loaded._adaptation = source.adapted(speaker), None
        loaded._cmvn = read_array(cmvn_file, 2) if cmvn_file.exists() else np.zeros_like(self._cmvn)
        if loaded._cmvn.shape != self._cmvn.shape or not np.isfinite(loaded._cmvn).all() or loaded._cmvn[0, -1] < 0:
            raise PyadaptError(f"{cmvn_file}: does not fit this model's features; adapt and save again")
        return loaded

    def _labeller(self, features: dict[str, Array], texts: dict[str, str] | None) -> Labeller:
        if texts is None:
            return FirstPassLabels(self._decoder, self._decoder, self._system.model.transitions, "lattice").of(features)
        if self._lang is None:
            raise PyadaptError("transcripts need a lexicon; make the Recognizer with lang=, such as data/lang")
        words = self._lang.encode({name: text.split() for name, text in texts.items()})
        return TranscriptLabels(self._system, self._lang, AlignOptions(), MAX_MISFIT).of(features, words)

    def _cepstra(self, sound: Sound) -> Array:
        config = self._mfcc
        audio = _from_samples(sound, config) if isinstance(sound, np.ndarray) else read_audio(Path(sound))
        limits.check_size(audio.name, "frames", int(1000 * audio.seconds / config.frame_shift), limits.UTTERANCE_FRAMES)
        cepstra = compute_mfcc(waveform(audio, config), config)
        if not np.isfinite(cepstra).all():
            raise PyadaptError(f"{audio.name}: gives NaN or infinite features; scale its samples to -1 to 1")
        return cepstra


def _from_samples(samples: Array, config: MfccConfig) -> Audio:
    if samples.ndim != 1 or not (samples.dtype == np.int16 or samples.dtype.kind == "f"):
        raise PyadaptError(
            f"the samples are {samples.dtype} of shape {samples.shape}; give one channel, int16 or float"
        )
    if not np.abs(samples, dtype=np.float64).max(initial=0) <= 2**15:
        raise PyadaptError("the samples hold NaN or huge values; scale them to -1 to 1")
    scaled = samples.astype(np.float32) * (1 if samples.dtype == np.int16 else 2**15)
    return Audio("the array of samples", scaled[:, None], round(config.sample_frequency))


def _find_mfcc_config(model_dir: Path) -> Path:
    for path in (model_dir / MFCC_SETTINGS, MFCC_SETTINGS):
        if path.is_file():
            return path
    raise PyadaptError(
        f"{model_dir}: does not record how its features are made; give mfcc_config=, such as {MFCC_SETTINGS}"
    )
