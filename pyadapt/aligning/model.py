"""The model that aligns, and its folder: a Kaldi model directory with `boundaries.npz` in it."""

import shutil
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from pyadapt.aligning.correction import CUES, TRAITS, Correction
from pyadapt.aligning.passage import Passage
from pyadapt.data.mfcc import MfccConfig
from pyadapt.kaldi.dict_dir import Pronunciation, SentenceSilence
from pyadapt.kaldi.dict_writer import write_dictionary
from pyadapt.kaldi.lang_dir import RESERVED_WORDS
from pyadapt.kaldi.model_dir import write_system
from pyadapt.model.acoustic import AcousticModel
from pyadapt.model.features.pipeline import FeaturePipeline
from pyadapt.model.tree import Tree
from pyadapt.pretrained.models import LANG, PretrainedModel, open_model
from pyadapt.pretrained.phone_set import PhoneSet
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.stored import read_stored, write_stored

ALIGNER = "aligner"  # in a folder from `train`
DICT = "dict"
_FILE, _KIND, _VERSION = "boundaries.npz", "aligner", 1


@dataclass(frozen=True)
class AlignmentModel:
    mfcc: MfccConfig
    pipeline: FeaturePipeline
    phone_set: PhoneSet
    tree: Tree
    acoustic: AcousticModel  # for features with no speaker transform
    speaker_adaptive: AcousticModel | None = None  # for those with one
    mean_prior: Array | None = None  # cepstral statistics of the training speech
    correction: Correction = field(default_factory=Correction)

    def features(self, passage: Passage) -> Array:
        return self.pipeline.apply(passage.cepstra, passage.cmvn)

    def sayable(self, entry: Pronunciation) -> Pronunciation:
        """Without the phones that the model lacks. With none left, the word is noise."""
        known = set(map(self.phone_set.plain, self.phone_set.numbers))
        return replace(entry, phones=tuple(filter(known.__contains__, entry.phones)) or (self.phone_set.unknown,))


def write_alignment_model(
    directory: Path, model: AlignmentModel, lexicon: Sequence[Pronunciation], whole: Sequence[Pronunciation]
) -> None:
    """Of a model that `train_aligner` made. The lang directory gets the words of `lexicon`, and dict/ `whole`."""
    assert model.speaker_adaptive is None and model.mean_prior is not None
    lang = model.phone_set.write_lang(lexicon, directory / LANG)
    write_system(directory, model.acoustic, model.tree, model.pipeline)
    shutil.copyfile(lang.path / "phones.txt", directory / "phones.txt")
    model.mfcc.write(directory)
    (directory / DICT).mkdir(exist_ok=True)
    entries = {(entry.word, entry.phones): entry for entry in whole if entry.word not in RESERVED_WORDS}
    write_dictionary(directory / DICT, model.phone_set.dictionary(list(entries.values())))
    for plainer in ("lexicon.txt", "lexiconp.txt"):  # a reader would check that all three agree
        (directory / DICT / plainer).unlink()
    ends = model.phone_set.sentence_silence
    settings = {
        "pause_probability": model.phone_set.pause_probability,
        "sentence_silence": ends and [ends.at_start, ends.end_after_silence, ends.end_after_speech],
        "corrected_phones": model.correction.phones,
    }
    arrays = {"mean_prior": model.mean_prior, "correction": model.correction.weights}
    write_stored(directory / _FILE, _KIND, _VERSION, model.acoustic.fingerprint, settings, arrays)


def open_alignment_model(
    path: Path, lang: Path | None = None, lexicon: Path | None = None, mfcc_config: Path | None = None
) -> tuple[AlignmentModel, PretrainedModel]:
    """From anything that `--model` names, with what tells its words."""
    if (path / ALIGNER / _FILE).is_file() and not lang:
        path = path / ALIGNER
    if (path / _FILE).is_file() and not (lang or lexicon):
        lexicon = path / DICT
    source = open_model(path, lang=lang, lexicon=lexicon, mfcc_config=mfcc_config)
    system = source.system
    adaptive = system.model if system.is_sat else None
    model = AlignmentModel(
        source.mfcc, system.pipeline, source.phone_set, system.tree, system.alignment_model, adaptive
    )
    if not (source.path / _FILE).exists():
        return model, source
    stored = read_stored(source.path / _FILE, _KIND, _VERSION)
    if stored.model != system.model.fingerprint:
        raise PyadaptError(f"{stored.path}: was made for another final.mdl; delete it, or train the model again")
    try:
        ends = stored.settings["sentence_silence"]
        pause = float(stored.settings["pause_probability"])
        phone_set = replace(model.phone_set, pause_probability=pause, sentence_silence=ends and SentenceSilence(*ends))
        phones = tuple(map(str, stored.settings["corrected_phones"]))
    except (KeyError, TypeError, ValueError) as error:
        raise PyadaptError(f"{stored.path}: is damaged ({error}); train the model again") from None
    source.phone_set = phone_set
    correction = Correction(phones, stored.array("correction", TRAITS + 2 * len(phones), CUES))
    prior = stored.array("mean_prior", 2, source.mfcc.num_ceps + 1).astype(np.float64)
    return replace(model, phone_set=phone_set, mean_prior=prior, correction=correction), source
