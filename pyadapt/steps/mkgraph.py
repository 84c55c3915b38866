"""Build the decoding graph HCLG.fst from a lang directory with a grammar, and a model.

Example: pyadapt mkgraph data/lang_test exp/tri2 exp/tri2/graph
"""

from dataclasses import dataclass
from pathlib import Path

from pyadapt.decoding.graph.from_dirs import decoding_graph, read_grammar
from pyadapt.kaldi.fst_file import write_fst
from pyadapt.kaldi.lang_dir import LangDir
from pyadapt.kaldi.lang_writer import copy_lang_files
from pyadapt.kaldi.model_file import read_transitions_file
from pyadapt.kaldi.tree_file import read_tree_file
from pyadapt.model.fst import Fst
from pyadapt.runtime.console import log
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.text import write_lines
from pyadapt.runtime.workspace import check_finished
from pyadapt.steps._framework import StepOptions, argument, option, step_output

# What decoding and scoring need of the lang directory.
_KEPT = (
    "words.txt",
    "phones.txt",
    "oov.*",
    "phones/silence.csl",
    *(f"phones/{name}.*" for name in ("align_lexicon", "word_boundary", "optional_silence", "disambig")),
)


@dataclass(frozen=True, kw_only=True)
class Options(StepOptions):
    transition_scale: float = option(1.0, "weight of the choice between an HMM state's ways out", low=0)
    self_loop_scale: float = option(0.1, "weight of the choice between staying in an HMM state and leaving", low=0)
    remove_oov: bool = option(False, "leave the OOV word out of the graph")
    mono: bool = option(False, "obsolete, and ignored as in Kaldi: the tree gives the context")
    left_biphone: bool = option(False, "obsolete, and ignored as in Kaldi: the tree gives the context")
    quinphone: bool = option(False, "obsolete, and ignored as in Kaldi: the tree gives the context")
    lang: Path = argument("lang directory with G.fst")
    model_dir: Path = argument("directory with tree and final.mdl, which may be an SGMM")
    graph: Path = argument("directory to write")


def run(options: Options) -> None:
    lang, directory = LangDir(options.lang), options.model_dir
    if not directory.is_dir():
        raise PyadaptError(f"{directory}: no such model directory; check the path")
    check_finished(directory)
    lang.check_phones(directory)
    # Only the transitions are read, so that the model may be one of Kaldi's subspace GMMs.
    transitions, tree = read_transitions_file(directory / "final.mdl"), read_tree_file(directory / "tree")
    pdfs = transitions.tuples[:, 2:].max() + 1
    if tree.num_pdfs != pdfs:
        raise PyadaptError(
            f"{directory}: tree has {tree.num_pdfs} pdfs and the model has {pdfs}; use the two of one training"
        )
    if (lang.path / "phones/nonterm_phones_offset.int").exists():
        raise PyadaptError(f"{lang.path}: has nonterminals, which are not supported; use a lang directory without them")
    grammar = read_grammar(lang)
    if options.remove_oov:
        kept = grammar.arcs["olabel"] != lang.oov
        grammar = Fst.from_arcs(grammar.start, grammar.sources[kept], grammar.arcs[kept], grammar.final_costs)
    with step_output(options, options.graph, replaces=_KEPT) as out:
        graph = decoding_graph(lang, grammar, tree, transitions, options.transition_scale, options.self_loop_scale)
        write_fst(out.staged / "HCLG.fst", graph, "const")
        copy_lang_files(lang.path, out.staged, _KEPT)
        write_lines(out.staged / "num_pdfs", [str(pdfs)])
    log.info("wrote %s: %d states, %d arcs", options.graph / "HCLG.fst", graph.num_states, len(graph.arcs))
