"""Find each transcript's rivals for MCE: in stored lattices, or by decoding."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from pyadapt.decoding.alignment.viterbi import AlignOptions, ViterbiAligner
from pyadapt.decoding.graph.from_dirs import decoding_graph, read_grammar
from pyadapt.decoding.graph.training import TrainingGraphCompiler
from pyadapt.decoding.job_tables import read_num_jobs
from pyadapt.decoding.jobs import load_decoder
from pyadapt.decoding.lattice.paths import best_path, nbest
from pyadapt.decoding.lattice.rivals import list_as_lattice, path_cost, split_by_transcript
from pyadapt.decoding.search.decoder import Decoder, SearchOptions
from pyadapt.kaldi.fst_file import read_fst
from pyadapt.kaldi.lang_dir import LangDir
from pyadapt.kaldi.model_dir import System
from pyadapt.model.fst import Fst, FstBuilder
from pyadapt.model.gmm import Gmms
from pyadapt.model.hypothesis import Hypothesis
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.errors import PyadaptError
from pyadapt.training.discriminative.mce import CompetingHypotheses, NoRivals
from pyadapt.training.discriminative.stored_lattices import StoredLattices


@dataclass(frozen=True)
class RivalPlan:
    """Where rivals come from. With neither directory, they come from a graph made of the lang directory."""

    graph_dir: Path | None
    lat_dir: Path | None
    nbest: int  # 0 for whole lattices
    search: SearchOptions

    def check(self, lang: LangDir, system: System) -> None:
        if self.graph_dir and self.lat_dir:
            raise PyadaptError("--graph-dir and --lat-dir: each is a source of rivals; give one of them")
        if self.lat_dir:
            read_num_jobs(self.lat_dir)
            lang.check_phones(self.lat_dir)
        if self.graph_dir:
            if LangDir(self.graph_dir).words != lang.words:
                raise PyadaptError(
                    f"{self.graph_dir} and {lang.path} have different words.txt; use the lang directory of that graph"
                )
            load_decoder(self.graph_dir, system.model, self.search)


@dataclass
class RivalFinder:
    """Builds nothing until it is asked for rivals."""

    plan: RivalPlan
    lang: LangDir
    system: System
    job: int

    def __call__(self, utt: str, words: Array, gmms: Gmms, features: Array) -> CompetingHypotheses:
        """Raises `NoRivals`."""
        scale = self.plan.search.acoustic_scale
        lattice = self._stored.find(utt, len(features)) if self._stored else self._decoder.lattice(gmms, features)
        if lattice is None:
            raise NoRivals("no lattice")
        own, rivals = split_by_transcript(lattice, words, self._silent_words)
        if not rivals.num_arcs:
            raise NoRivals("no rival")
        transcript = best_path(own, scale) if own.num_arcs else self._forced(words, gmms, features)
        if self.plan.nbest:
            rivals = list_as_lattice(nbest(rivals, self.plan.nbest, scale))
        return CompetingHypotheses.of(features, transcript, rivals, self.system.model.transitions.pdf_of, scale)

    def _forced(self, words: Array, gmms: Gmms, features: Array) -> Hypothesis:
        """The transcript's best path, at the graph cost that it would have had in the lattice."""
        graph = self._compiler.compile(words)
        path = None if graph is None else self._aligner.align(gmms, graph, features)
        if path is None:
            raise NoRivals("would not align")
        if self._stored:
            cost = path.graph_cost + path_cost(self._word_acceptor, words, words)
        else:
            cost = path_cost(self._graph, path.alignment, words)
        if cost == math.inf:
            raise NoRivals("outside the grammar")
        return replace(path, graph_cost=cost)

    @cached_property
    def _silent_words(self) -> set[int]:
        silence = set(self.lang.silence_phones)
        return {word for word, ways in self.lang.align_lexicon.items() if all(silence.issuperset(way) for way in ways)}

    @cached_property
    def _compiler(self) -> TrainingGraphCompiler:
        return TrainingGraphCompiler(self.lang.lexicon_fst(), self.system.tree, self.system.model.transitions)

    @cached_property
    def _aligner(self) -> ViterbiAligner:
        options = AlignOptions(
            beam=self.plan.search.beam, retry_beam=100.0, acoustic_scale=self.plan.search.acoustic_scale
        )
        return ViterbiAligner(self.system.model.transitions, options)

    @cached_property
    def _grammar(self) -> Fst:
        if (self.lang.path / "G.fst").exists():
            return read_grammar(self.lang)
        builder, words = FstBuilder(), self.lang.spoken_words.values()
        builder.set_final(0)
        for word in words:
            builder.add_arc(0, 0, word, word, math.log(len(words)))
        return builder.build()

    @cached_property
    def _word_acceptor(self) -> Fst:
        """The grammar, with back-off arcs that read nothing."""
        arcs = self._grammar.arcs.copy()
        arcs["ilabel"] = arcs["olabel"]
        return replace(self._grammar, arcs=arcs)

    @cached_property
    def _graph(self) -> Fst:
        if self.plan.graph_dir:
            return read_fst(self.plan.graph_dir / "HCLG.fst")
        return decoding_graph(self.lang, self._grammar, self.system.tree, self.system.model.transitions)

    @cached_property
    def _decoder(self) -> Decoder:
        return Decoder(self._graph, self.system.model.transitions, self.plan.search)

    @cached_property
    def _stored(self) -> "StoredLattices | None":
        return StoredLattices(self.plan.lat_dir, self.job, self.system) if self.plan.lat_dir else None
