import itertools
import math

import numpy as np
import pytest

from pyadapt.decoding.graph.from_dirs import decoding_graph
from pyadapt.decoding.graph.rewrite import push_evenly
from pyadapt.kaldi.fst_file import read_fst
from pyadapt.kaldi.lang_dir import LangDir
from pyadapt.model.fst import FstBuilder
from pyadapt.model.topology import NO_PDF, HmmState, Topology
from pyadapt.model.transitions import Transitions
from pyadapt.model.tree import PDF_CLASS_KEY, TreeBuilder
from pyadapt.runtime.errors import PyadaptError
from tests.decoding.graph.paths import assert_equivalent, random_input, readings, write_dictionary
from tests.support import step

EXIT = HmmState(NO_PDF, NO_PDF, ())
HMMS = {
    "skips": (HmmState(0, 0, ((0, 0.5), (1, 0.3), (2, 0.2))), HmmState(1, 1, ((1, 0.6), (2, 0.4))), EXIT),
    "returns": (HmmState(0, 0, ((1, 1.0),)), HmmState(1, 1, ((0, 0.2), (1, 0.4), (2, 0.4))), EXIT),
    "chain": (HmmState(0, 1, ((0, 0.5), (1, 0.5))), EXIT),
    "silent entry": (
        HmmState(NO_PDF, NO_PDF, ((1, 0.7), (2, 0.3))),
        HmmState(0, 0, ((1, 0.5), (3, 0.5))),
        HmmState(1, 1, ((2, 0.5), (3, 0.5))),
        EXIT,
    ),
}


def make_lang(folder, position_dependent="false"):
    arguments = write_dictionary(folder / "dict"), "<unk>", folder / "tmp", folder / "lang"
    step("prepare-lang", "--position-dependent-phones", position_dependent, *arguments)
    return LangDir(folder / "lang")


def make_model(lang, hmm, width, position):
    """A tree that asks about every place in the window, and transitions with random probabilities."""
    rng = np.random.default_rng(width)
    phones, builder, pdfs = lang.topology.phones, TreeBuilder(), itertools.count()

    def node(keys):
        if not keys:
            return builder.leaf(next(pdfs))
        yes = [0] if keys[0] == PDF_CLASS_KEY else rng.choice([0, *phones], len(phones) // 2, replace=False).tolist()
        return builder.split(keys[0], yes, node(keys[1:]), node(keys[1:]))

    tree = builder.build(node([PDF_CLASS_KEY, *range(width)]), width, position)
    transitions = Transitions.from_tree(Topology((hmm,), dict.fromkeys(phones, 0)), tree)
    return tree, transitions.with_log_probs(transitions.log_probs - rng.random(transitions.num_ids + 1))


def word_loop(lang):
    builder = FstBuilder()
    builder.set_final(0, 0.25)
    for word in lang.spoken_words.values():
        builder.add_arc(0, 0, word, word, word / 2)
    return builder.build()


def speak(phones, tree, transitions, rng):
    """A random alignment of these phones, and the cost of its steps out of states that emit nothing."""
    padded = [0] * tree.central_position + phones + [0] * tree.context_width
    alignment, silent_cost = [], 0.0
    for at, phone in enumerate(phones):
        states = transitions.states_for(tree, np.array([padded[at : at + tree.context_width]]))[0]
        hmm, index = transitions.topology.hmm(phone), 0
        while index < len(hmm) - 1:
            choice = rng.choice([n for n, (dest, _) in enumerate(hmm[index].transitions) if dest != index])
            if states[index] < 0:
                silent_cost -= math.log(hmm[index].transitions[choice][1])
            else:
                loop = transitions.self_loop_id[states[index]]
                alignment += [transitions.first_id[states[index]] + choice] + [loop] * rng.integers(3 if loop else 1)
            index = hmm[index].transitions[choice][0]
    return alignment, silent_cost


@pytest.mark.parametrize(
    ("hmm", "width", "position", "position_dependent"),
    [
        ("skips", 1, 0, "false"),
        ("skips", 3, 1, "true"),
        ("returns", 2, 0, "false"),
        ("returns", 3, 2, "false"),
        ("chain", 2, 1, "true"),
        ("skips", 5, 2, "false"),
        ("silent entry", 3, 1, "false"),
    ],
)
def test_graph_reads_an_alignment_as_the_lexicon_reads_its_phones(tmp_path, hmm, width, position, position_dependent):
    lang = make_lang(tmp_path, position_dependent)
    tree, transitions = make_model(lang, HMMS[hmm], width, position)
    graph = decoding_graph(lang, word_loop(lang), tree, transitions, 0.7, 0.2)
    lexicon, costs, rng = lang.lexicon_fst(), transitions.costs(0.7, 0.2), np.random.default_rng(1)
    for _ in range(20):
        phones = random_input(lexicon, rng)
        alignment, silent_cost = speak(phones, tree, transitions, rng)
        found, expected = readings(graph, alignment), readings(lexicon, phones)
        assert found.keys() == expected.keys()
        for words, cost in expected.items():
            cost += sum(words) / 2 + 0.25 + costs[alignment].sum() + silent_cost
            assert found[words] == pytest.approx(cost, abs=0.02)


@pytest.mark.parametrize("system", ["mono", "tri2"])
def test_graph_is_equivalent_to_kaldis_and_no_larger(reference, tmp_path, system):
    model = reference / "exp" / system
    step("mkgraph", reference / "data/lang", model, tmp_path)
    ours, theirs = read_fst(tmp_path / "HCLG.fst"), read_fst(model / "graph/HCLG.fst")
    assert_equivalent(ours, theirs, tolerance=0.03, samples=8)
    assert len(ours.arcs) <= len(theirs.arcs)
    assert b"const" in (tmp_path / "HCLG.fst").read_bytes()[:16]
    for name in "num_pdfs", "words.txt", "phones/align_lexicon.int", "phones/silence.csl":
        assert (tmp_path / name).read_text() == (model / "graph" / name).read_text()


def test_pushing_evens_out_the_mass_and_keeps_path_costs(tmp_path):
    lexicon = make_lang(tmp_path).lexicon_fst()
    pushed = push_evenly(lexicon)
    mass = np.bincount(pushed.sources, np.exp(-pushed.arcs["cost"])) + np.exp(-pushed.final_costs)
    assert np.ptp(np.log(mass)) < 0.01
    assert_equivalent(pushed, lexicon, tolerance=1e-4)


@pytest.mark.parametrize(
    ("arcs", "message"),
    [
        ([(0, 1, 2, 2, 0), (0, 1, 2, 3, 0)], "cannot be determinized"),
        (
            [(0, 2, 2, 2, 0), (0, 3, 2, 2, 0), (2, 2, 3, 3, 1), (3, 3, 3, 3, 2), (2, 1, 4, 4, 0), (3, 1, 6, 6, 0)],
            "cannot be determinized",
        ),
        ([(0, 2, 2, 2, 0)], "allows no sentence"),
    ],
)
def test_impossible_grammars_are_errors(tmp_path, arcs, message):
    lang, builder = make_lang(tmp_path), FstBuilder()
    for _ in range(3):
        builder.add_state()
    builder.set_final(1)
    for arc in arcs:
        builder.add_arc(*arc)
    with pytest.raises(PyadaptError, match=message):
        decoding_graph(lang, builder.build(), *make_model(lang, HMMS["skips"], 1, 0))
