"""Open what `--model` names: a folder from `train`, a Kaldi model directory, or a Montreal Forced Aligner zip."""

import os
import shutil
import tempfile
import weakref
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

from pyadapt.data.lexicon_dialects import LexiconFormat
from pyadapt.data.lexicons import read_lexicon, spell
from pyadapt.data.mfcc import MfccConfig
from pyadapt.kaldi.dict_dir import Pronunciation
from pyadapt.kaldi.lang_dir import LangDir
from pyadapt.kaldi.model_dir import SYSTEM_FILES, load_system
from pyadapt.kaldi.program_options import MFCC_SETTINGS, read_program_options
from pyadapt.pretrained.choices import CHOICES_FILE, read_choices
from pyadapt.pretrained.mfa import convert_mfa_model, is_mfa_model
from pyadapt.pretrained.phone_set import PhoneSet, lang_phone_set
from pyadapt.runtime.errors import PyadaptError

# The parts of a model folder, beside the files of a Kaldi model directory.
LANG, GRAPH, PRIOR, LEXICON = "lang", "graph", "prior", "lexicon.txt"
# What a new model replaces in its folder, as globs.
FOLDER_FILES = (*SYSTEM_FILES, CHOICES_FILE, "choices.tsv", *(f"{folder}/**/*" for folder in (LANG, GRAPH, PRIOR)))


class PretrainedModel:
    """Whatever it came from, `path` is a Kaldi model directory. For MFA's models it lasts as long as this object."""

    def __init__(
        self,
        source: Path,
        lang: Path | None,
        lexicon: Path | None,
        mfcc_config: Path | None,
        graph: Path | None,
        lexicon_format: LexiconFormat,
    ) -> None:
        self.source = source
        self._phone_set: PhoneSet | None = None
        if is_mfa_model(source):
            self.system, self.mfcc, self._phone_set = convert_mfa_model(source, self.new_folder())
        else:
            self.system = load_system(source)
        self.path = self.system.path
        lang, graph = lang or self._own(LANG), graph or self._own(GRAPH)
        self.lang, self.graph = LangDir(lang) if lang else None, LangDir(graph) if graph else None
        for directory in filter(None, (self.graph, self.lang)):
            directory.check_phones(self.path)
        config = mfcc_config or self._find_mfcc_config()
        self.mfcc = read_program_options(config, MfccConfig())
        self.system.check_features(self.mfcc.num_ceps, config)
        self.prior_dir = self._own(PRIOR) if any((self.path / PRIOR).glob("*.npz")) else None
        self.lexicon_file = lexicon or self._own(LEXICON)
        self._lexicon_format: LexiconFormat = lexicon_format if lexicon else "plain"
        self.choices = read_choices(self.path, self.system.model.fingerprint)

    @cached_property
    def phone_set(self) -> PhoneSet:
        return self._phone_set or lang_phone_set(self._tables, self.system.model.transitions.topology)

    @property
    def phones(self) -> dict[str, int]:
        return self.phone_set.numbers

    @property
    def silence_phones(self) -> list[int]:
        return self.phone_set.silence

    @property
    def optional_silence(self) -> str:
        return self.phone_set.optional_silence

    @cached_property
    def lexicon(self) -> list[Pronunciation]:
        """In plain phones: the lexicon that was given, or else the model's own."""
        phone_set = self.phone_set
        if self.lexicon_file:
            return phone_set.usable(read_lexicon(self.lexicon_file, self._lexicon_format), self.lexicon_file)
        if self._phone_set and not self.lang:
            raise PyadaptError(f"{self.source}: MFA's models hold no words; give its dictionary as --lexicon FILE")
        names = {number: phone_set.plain(name) for name, number in phone_set.numbers.items()}
        return [
            Pronunciation(word, tuple(names[phone] for phone in way))
            for word, number in self._tables.spoken_words.items()
            for way in self._tables.align_lexicon.get(number, ())
        ]

    @cached_property
    def spells(self) -> bool:
        """Whether the model's units are letters, so that any word can be spelled in them."""
        silent = set(self.phone_set.plain_names(silent=True))
        spoken = [entry for entry in self.lexicon[:1000] if not silent.issuperset(entry.phones)]
        return sum(entry.phones == spell(entry.word) for entry in spoken) > 0.95 * len(spoken)

    def write_lang(self, lexicon: Sequence[Pronunciation], directory: Path | None = None) -> LangDir:
        """A lang directory for these entries, in plain phones. By default it lasts as long as this object."""
        return self.phone_set.write_lang(lexicon, directory or self.new_folder())

    def new_folder(self) -> Path:
        """An empty directory that is removed with this object."""
        folder = tempfile.mkdtemp(prefix="pyadapt-")
        weakref.finalize(self, _remove, folder, os.getpid())
        return Path(folder)

    @property
    def _tables(self) -> LangDir:
        if tables := self.lang or self.graph:
            return tables
        raise PyadaptError(
            f"{self.source}: has no {LANG} or {GRAPH} folder to tell its words; give --lang DIR (in Python, lang=), "
            "the lang directory that it was trained with"
        )

    def _own(self, name: str) -> Path | None:
        return self.path / name if (self.path / name).exists() else None

    def _find_mfcc_config(self) -> Path:
        """A Kaldi recipe keeps it in conf/, two levels above exp/<model>."""
        for folder in (self.path, Path(), self.path.resolve().parent.parent):
            if (folder / MFCC_SETTINGS).is_file():
                return folder / MFCC_SETTINGS
        raise PyadaptError(
            f"{self.path}: does not record how its features are made; give mfcc_config= or --mfcc-config, "
            f"or copy the recipe's {MFCC_SETTINGS} to {self.path / MFCC_SETTINGS}"
        )


def open_model(
    path: Path,
    *,
    lang: Path | None = None,
    lexicon: Path | None = None,
    mfcc_config: Path | None = None,
    graph: Path | None = None,
    lexicon_format: LexiconFormat = "auto",
) -> PretrainedModel:
    """Each part that is given takes the place of the model's own."""
    return PretrainedModel(path, lang, lexicon, mfcc_config, graph, lexicon_format)


def _remove(folder: str, owner: int) -> None:
    if os.getpid() == owner:  # a forked job must not take its parent's files with it
        shutil.rmtree(folder, ignore_errors=True)
