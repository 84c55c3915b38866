"""Build a decoding graph from directories."""

import numpy as np

from pyadapt.decoding.graph.hclg import build_hclg
from pyadapt.kaldi.fst_file import read_fst
from pyadapt.kaldi.lang_dir import LangDir
from pyadapt.model.fst import Fst
from pyadapt.model.transitions import Transitions
from pyadapt.model.tree import Tree
from pyadapt.runtime.errors import PyadaptError


def read_grammar(lang: LangDir) -> Fst:
    path = lang.path / "G.fst"
    if not path.exists():
        raise PyadaptError(f"{path}: no such file; name the lang directory that format-lm wrote")
    grammar = read_fst(path)
    for label in np.union1d(grammar.arcs["ilabel"], grammar.arcs["olabel"]).tolist():
        if label not in lang.word_names:
            raise PyadaptError(f"{path}: has word {label}, which {lang.path / 'words.txt'} lacks; run format-lm again")
    return grammar


def decoding_graph(
    lang: LangDir,
    grammar: Fst,
    tree: Tree,
    transitions: Transitions,
    transition_scale: float = 1.0,
    self_loop_scale: float = 0.1,
) -> Fst:
    lexicon = read_fst(lang.path / "L_disambig.fst")
    lexicon = Fst.from_arcs(lexicon.start, lexicon.sources, lexicon.arcs, lexicon.final_costs, sort_by="olabel")
    grammar = Fst.from_arcs(grammar.start, grammar.sources, grammar.arcs, grammar.final_costs)
    marks = lang.disambig_phones
    try:
        return build_hclg(lexicon, grammar, marks, tree, transitions, transition_scale, self_loop_scale)
    except PyadaptError as error:
        raise PyadaptError(f"{lang.path}: {error}") from None
