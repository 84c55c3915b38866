"""`Recognizer`: load a model, adapt it to a speaker, and recognise audio."""

import functools
import os
from collections.abc import Callable, Iterable, Mapping
from copy import copy
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any, ParamSpec, Self, TypeVar

import numpy as np

from pyadapt.adaptation.directory import (
    ADAPTATION_FILES,
    CMVN_FILE,
    AdaptationDir,
    ShardWriter,
    check_apart,
    write_adaptation,
)
from pyadapt.adaptation.jobs import AdaptationPlan
from pyadapt.adaptation.registry import DEFAULT_METHOD, checked_flags
from pyadapt.data.audio import Sound, is_sound
from pyadapt.kaldi.files import read_array, write_array
from pyadapt.pretrained.models import open_model
from pyadapt.pretrained.recognition import KnownSpeaker, Recognition, Word
from pyadapt.pretrained.word_lists import model_graph, phrase_graph, transcript_lang
from pyadapt.runtime.arguments import checked_type
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.workspace import open_workspace

FilePath = str | os.PathLike[str]

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Report:
    """What `Recognizer.adapt` did. Objectives are log-likelihoods per frame."""

    frames: int
    method: str  # the methods that were applied, with commas between them, or "none"
    objective_before: float
    objective_after: float
    fallbacks: tuple[str, ...]


def _naming_bad_paths(method: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    @functools.wraps(method)
    def guarded(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Result:
        try:
            return method(*arguments, **keywords)
        except OSError as error:
            cause = f"{error.filename or 'a file'}: {error.strerror or error}"
            raise PyadaptError(f"{cause}; check the path, its permissions and the free space") from error

    return guarded


class Recognizer:
    """A model with its decoding graph. It never changes: `adapt` and `load` return a new one.

    Recognizers made from one another share search buffers, so use them from one thread at a time. Bad input raises
    `PyadaptError`; warnings go to the `pyadapt` logger.

    Parameters
    ----------
    model : path
        A folder from `pyadapt train`, a Kaldi GMM model directory, or a zip from Montreal Forced Aligner.
    graph : path, optional
        The output of `mkgraph.sh`. Default: `<model>/graph`, or else one made from the `G.fst` of `lang`.
    lang : path, optional
        The lang directory. Default: `<model>/lang`.
    lexicon : path, optional
        Pronunciations for `words` and for transcripts, in place of the model's own. MFA's models need one.
    words : list of str, optional
        Words or phrases to recognise, in any order and number, in place of `graph`.
    mfcc_config : path, optional
        How the training features were made. Default: `conf/mfcc.conf` of the model, the working directory or the
        model's recipe.
    acoustic_scale, beam, insertion_penalty : float, optional
        Settings of the search; a higher penalty gives fewer words. Default: what training chose, or 1/12, 16 and 0.

    Examples
    --------
    >>> from pyadapt import Recognizer
    >>> recognizer = Recognizer("exp/tri3", lang="data/lang")
    >>> speaker = recognizer.adapt(["first.wav", "second.wav"], ["Rubout G M E F three nine.", "erase C Q Q F seven"])
    >>> speaker.recognize("third.wav")
    'ONE FIVE TWO THREE SIX'
    >>> [word.text for word in speaker.transcribe("third.wav") if word.start < 1]
    ['ONE', 'FIVE']
    """

    @_naming_bad_paths
    def __init__(
        self,
        model: FilePath,
        graph: FilePath | None = None,
        *,
        lang: FilePath | None = None,
        lexicon: FilePath | None = None,
        words: Iterable[str] | None = None,
        mfcc_config: FilePath | None = None,
        acoustic_scale: float | None = None,
        beam: float | None = None,
        insertion_penalty: float | None = None,
    ) -> None:
        if graph and words is not None:
            raise PyadaptError("graph and words each say what may be recognised; give one of them")
        if isinstance(words, str):
            raise PyadaptError("words is one string; give a list of words or phrases")
        parts = {"graph": graph, "lang": lang, "lexicon": lexicon, "mfcc_config": mfcc_config}
        paths: dict[str, Any] = {name: _path(part, name) for name, part in parts.items() if part}
        opened = open_model(_path(model, "model"), **paths)
        settings = {"acoustic_scale": acoustic_scale, "beam": beam, "insertion_penalty": insertion_penalty}
        numbers = {name: _number(value, name) for name, value in settings.items() if value is not None}
        choices = opened.choices.changed(**numbers)
        chosen = model_graph(opened) if words is None else phrase_graph(opened, _texts(words, "words"), "words")
        self._recognition = Recognition(opened, chosen, choices)
        self._voice = self._recognition.unadapted
        self._prior_dir: Path | None = None

    @property
    def report(self) -> Report | None:
        """None unless `adapt` made this recognizer."""
        own = self._voice.adaptation
        return None if own is None else Report(round(own.frames), own.method, own.before, own.after, own.fallbacks)

    @_naming_bad_paths
    def recognize(self, audio: Sound) -> str:
        """The words of a recording of any length, with spaces between them; none for silence.

        `audio` is a path, a binary file object, the bytes of a file, `(samples, rate)`, or one channel of samples at
        the model's rate. Samples are int16, or floats from -1 to 1."""
        recognition = self._recognition
        paths = recognition.decode(recognition.stretches(audio), self._voice)
        return " ".join(name for _, path in paths for name in recognition.names(path))

    @_naming_bad_paths
    def transcribe(self, audio: Sound) -> list[Word]:
        """As `recognize`, but each word has `text`, `start` and `end` (seconds), and <UNK> and noises are left out."""
        recognition = self._recognition
        paths = recognition.decode(recognition.stretches(audio), self._voice)
        return [word for stretch, path in paths for word in recognition.words(stretch, path)]

    @_naming_bad_paths
    def adapt(
        self,
        audio: Sound | Iterable[Sound],
        transcripts: str | Iterable[str] | None = None,
        *,
        method: str = DEFAULT_METHOD,
        prior_dir: FilePath | None = None,
        options: Mapping[str, object] | None = None,
    ) -> Self:
        """A recognizer for the speaker of `audio`, made from the unadapted model. Without `transcripts`, one for each
        recording, a first pass supplies them. If the speech cannot be used, `report` says why.

        `method` and `prior_dir` are as in `adapt.sh`; the priors default to `<model>/prior`. `options` are the
        methods' settings, as in `{"mllr_tau": 0}`."""
        recognition, model = self._recognition, self._recognition.model
        sounds: list[Any] = list(audio) if isinstance(audio, Iterable) and not is_sound(audio) else [audio]
        texts = None if transcripts is None else _texts(transcripts, "transcripts")
        if texts is not None and len(texts) != len(sounds):
            raise PyadaptError(f"there are {len(sounds)} recordings and {len(texts)} transcripts; give one for each")
        speaker = copy(self)
        speaker._prior_dir = _path(prior_dir, "prior_dir") if prior_dir else model.prior_dir
        methods = tuple(",".join(_texts(method, "method")).split(","))
        flags = {} if options is None else checked_flags(methods, checked_type("options", options, Mapping))
        adapter = recognition.adapter(AdaptationPlan(methods, flags, speaker._prior_dir))
        speech = {f"recording {number}": recognition.stretches(sound) for number, sound in enumerate(sounds, 1)}
        if texts is None:
            speaker._voice = recognition.adapt_to_first_pass(adapter, speech)
        else:
            lang, words = transcript_lang(model, dict(zip(speech, texts)), guess=False)
            speaker._voice = recognition.enrol(adapter, speech, words, lang)
        return speaker

    @_naming_bad_paths
    def save(self, directory: FilePath, speaker: str = "speaker") -> None:
        """Write what `adapt` estimated as an adaptation directory with this one speaker."""
        if self._voice.adaptation is None:
            raise PyadaptError("there is no adaptation to save; call save on the recognizer that adapt returns")
        if not isinstance(speaker, str) or speaker.split() != [speaker]:
            raise PyadaptError(f"{speaker!r} is not a speaker id; give one word")
        path, system = _path(directory, "directory"), self._recognition.model.system
        check_apart(path, system.path, self._prior_dir)
        with open_workspace(path, "save", ADAPTATION_FILES) as out:
            shards = ShardWriter(out.staged, 1, system.model.fingerprint)
            shards.add(speaker, self._voice.adaptation)
            silence = self._recognition.graph.silence_phones
            write_adaptation(out.staged, shards.finish(), system, silence, self._prior_dir)
            write_array(out.staged / CMVN_FILE, self._voice.cmvn)

    @_naming_bad_paths
    def load(self, directory: FilePath, speaker: str = "speaker") -> Self:
        """A recognizer for one speaker of a directory that `save`, adapt.sh or decode_adapted.sh wrote."""
        source, empty = AdaptationDir(_path(directory, "directory")), self._recognition.unadapted.cmvn
        source.check_system(self._recognition.model.system)
        if not isinstance(speaker, str) or speaker not in source:
            raise PyadaptError(f"{source.path}: has no speaker {speaker!r}; report.tsv lists those that it has")
        loaded, cmvn_file = copy(self), source.path / CMVN_FILE
        cmvn = read_array(cmvn_file, 2) if cmvn_file.exists() else empty
        if cmvn.shape != empty.shape or not np.isfinite(cmvn).all() or cmvn[0, -1] < 0:
            raise PyadaptError(f"{cmvn_file}: does not fit this model's features; adapt and save again")
        loaded._voice = KnownSpeaker(source.adapted(speaker), cmvn)
        return loaded


def _path(value: object, name: str) -> Path:
    if not isinstance(value, str | os.PathLike) or "\0" in os.fsdecode(value):
        raise PyadaptError(f"{name} is {value!r:.60}; give a path")
    return Path(os.fsdecode(value))


def _number(value: object, name: str) -> float:
    if not isinstance(value, Real):
        raise PyadaptError(f"{name} is {value!r:.60}; give a number")
    return float(value)


def _texts(value: object, name: str) -> list[str]:
    texts = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    if not all(isinstance(text, str) for text in texts):
        raise PyadaptError(f"{name} is {value!r:.60}; give a string or a list of strings")
    return [str(text) for text in texts]
