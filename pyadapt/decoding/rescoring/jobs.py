"""Rescore one `lat.N.gz`, in one of the ways that Kaldi's scripts offer."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from pyadapt.decoding.graph.from_dirs import read_grammar
from pyadapt.decoding.graph.openfst import compose_and_optimize
from pyadapt.decoding.job_tables import is_a_path
from pyadapt.decoding.jobs import Decoded
from pyadapt.decoding.lattice.paths import best_path, best_words
from pyadapt.decoding.rescoring.composition import Respeller, add_language_model
from pyadapt.decoding.rescoring.language_models import GrammarModel, LanguageModel, TrieModel
from pyadapt.kaldi.const_arpa import read_const_arpa
from pyadapt.kaldi.fst_file import read_fst
from pyadapt.kaldi.lang_dir import LangDir
from pyadapt.kaldi.lattice_file import read_lattice, write_lattice
from pyadapt.kaldi.model_file import read_model_file
from pyadapt.kaldi.tables import archive_writer, read_archive
from pyadapt.model.fst import ARC, Fst
from pyadapt.model.lattice import Lattice
from pyadapt.runtime.console import tick
from pyadapt.runtime.errors import PyadaptError

Rescoring = Callable[[Lattice], Lattice]


@dataclass(frozen=True)
class SubtractGrammar:
    """Take the old grammar's cost off each path."""

    lang: Path
    exact: bool = False

    def load(self) -> Rescoring:
        return partial(add_language_model, model=NewGrammar(self.lang, self.exact).load(), scale=-1.0)


@dataclass(frozen=True)
class RebuildCosts:
    """Drop all graph costs, and put those of a lexicon and of a model's transitions in their place."""

    lang: Path
    model_file: Path
    self_loop_scale: float

    def load(self) -> Rescoring:
        transitions = read_model_file(self.model_file).transitions
        respell = Respeller(_determinized_lexicon(LangDir(self.lang)), transitions, self.self_loop_scale)

        def checked(lattice: Lattice) -> Lattice:
            if len(lattice.tids) and (
                lattice.tids.max() > transitions.num_ids
                or not is_a_path(best_path(lattice, 1.0).alignment, transitions)
            ):
                raise PyadaptError(
                    f"{self.model_file}: is not the model that made these lattices; "
                    "keep the decode directory in that of its model, or give --mode 3"
                )
            return respell(lattice)

        return checked


@dataclass(frozen=True)
class NewGrammar:
    lang: Path
    exact: bool

    def load(self) -> LanguageModel:
        lang = LangDir(self.lang)
        return GrammarModel(read_grammar(lang), lang.words.get("#0"), self.exact)


@dataclass(frozen=True)
class NewTrie:
    lang: Path

    def load(self) -> LanguageModel:
        return TrieModel(read_const_arpa(self.lang / "G.carpa"))


def rescore_archive(
    archive: Path, old: SubtractGrammar | RebuildCosts, new: NewGrammar | NewTrie, acoustic_scale: float, output: Path
) -> Decoded:
    """Write an archive of the same name in `output`. `acoustic_scale` only picks the best words."""
    remove_old, model, decoded = old.load(), new.load(), Decoded()
    with archive_writer(output / archive.name, write_lattice) as add_lattice:
        for utt, lattice in read_archive(archive, read_lattice):
            lattice = remove_old(lattice)
            try:
                lattice = add_language_model(lattice, model)
            except IndexError:
                raise PyadaptError(f"{new.lang / 'G.carpa'}: is damaged; run build_const_arpa_lm.sh again") from None
            tick()
            if lattice.num_arcs:
                add_lattice(utt, lattice)
                decoded.words[utt] = best_words(lattice, acoustic_scale)
            else:
                decoded.failed.append(utt)
    return decoded


def _determinized_lexicon(lang: LangDir) -> Fst:
    """Phones to words, with each word written as soon as the phones settle it."""
    lexicon, words = read_fst(lang.path / "L_disambig.fst"), list(lang.spoken_words.values())
    loops = np.zeros(len(words), ARC)
    loops["ilabel"] = loops["olabel"] = words
    any_words = Fst.from_arcs(0, np.zeros(len(words), np.int32), loops, np.zeros(1))
    lexicon = Fst.from_arcs(lexicon.start, lexicon.sources, lexicon.arcs, lexicon.final_costs, sort_by="olabel")
    lexicon = compose_and_optimize(lexicon, any_words)
    lexicon.arcs["ilabel"][np.isin(lexicon.arcs["ilabel"], lang.disambig_phones)] = 0
    return Fst.from_arcs(lexicon.start, lexicon.sources, lexicon.arcs, lexicon.final_costs)
