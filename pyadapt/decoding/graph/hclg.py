"""The decoding graph, from transition ids to words (Mohri, Pereira and Riley, 2008, in Kaldi's arrangement)."""

from collections.abc import Sequence

import numpy as np

from pyadapt.decoding.graph.openfst import add_context, compose_and_optimize, minimize
from pyadapt.decoding.graph.rewrite import push_evenly, remove_cheap_epsilons
from pyadapt.model.fst import ARC, Fst, FstBuilder
from pyadapt.model.transitions import Transitions
from pyadapt.model.tree import Tree
from pyadapt.runtime.arrays import Array


def build_hclg(
    l_disambig: Fst,
    g: Fst,
    disambig_phones: Sequence[int],
    tree: Tree,
    transitions: Transitions,
    transition_scale: float = 1.0,
    self_loop_scale: float = 0.1,
) -> Fst:
    lg = push_evenly(compose_and_optimize(l_disambig, g))
    clg, meanings = add_context(lg, disambig_phones, tree.context_width, tree.central_position)
    del lg
    labels, hmms, marks = _label_by_hmm(meanings, tree, transitions)
    clg.arcs["ilabel"] = labels[clg.arcs["ilabel"]]
    # Self-loops wait until the end: they would multiply the work of determinization.
    choice_costs = transitions.costs(transition_scale, 0.0)
    graph = compose_and_optimize(_loopless_hmms(hmms, marks, transitions, choice_costs), clg)
    del clg
    graph.arcs["ilabel"][graph.arcs["ilabel"] > transitions.num_ids] = 0
    graph = minimize(remove_cheap_epsilons(graph))
    return _add_self_loops(graph, transitions, transitions.costs(0.0, self_loop_scale))


def _label_by_hmm(meanings: list[list[int]], tree: Tree, transitions: Transitions) -> tuple[Array, Array, int]:
    """Give one label to all the contexts that the tree ties.

    Returns the new label for each old one; the transition states (HMMs, most states) of labels 1, 2, ...; and the
    count of disambiguation marks, whose labels follow."""
    is_mark = np.array([len(meaning) == 1 and meaning[0] <= 0 for meaning in meanings])
    is_window = np.array([bool(meaning) for meaning in meanings]) & ~is_mark
    windows = np.array([meanings[label] for label in np.flatnonzero(is_window)], np.int32)
    states = transitions.states_for(tree, windows.reshape(-1, tree.context_width))
    hmms, hmm_of_window = np.unique(states, axis=0, return_inverse=True)
    labels = np.zeros(len(meanings), np.int32)
    labels[is_window] = 1 + hmm_of_window.ravel()
    labels[is_mark] = 1 + len(hmms) + np.arange(is_mark.sum())
    return labels, hmms, int(is_mark.sum())


def _loopless_hmms(hmms: Array, marks: int, transitions: Transitions, costs: Array) -> Fst:
    """H: each HMM leaves state 0 and returns to it. Marks pass through as labels above the transition ids."""
    builder = FstBuilder()
    builder.set_final(0)
    for label, states in enumerate(hmms.tolist(), 1):
        hmm = transitions.topology.hmm(transitions.tuples[max(states), 0])
        nodes = [*(builder.add_state() for _ in hmm[:-1]), 0]
        for index, state in enumerate(hmm[:-1]):
            for choice, (dest, probability) in enumerate(state.transitions):
                if dest == index:
                    continue
                tid = transitions.first_id[states[index]] + choice if states[index] >= 0 else 0
                cost = costs[tid] if tid else -np.log(probability)
                builder.add_arc(nodes[index], nodes[dest], tid, 0, cost)
                if index == 0:
                    builder.add_arc(0, nodes[dest], tid, label, cost)
    for mark in range(1, marks + 1):
        builder.add_arc(0, 0, transitions.num_ids + mark, len(hmms) + mark)
    return builder.build("olabel")


def _add_self_loops(fst: Fst, transitions: Transitions, costs: Array) -> Fst:
    """Put each HMM state's loop after the arc that leaves it, Kaldi's "reordering", which keeps the graph small.

    Where the arcs into a state call for different loops, each loop gets a state of its own just before it."""
    arcs, states = fst.arcs.copy(), fst.num_states
    arcs["cost"] += costs[arcs["ilabel"]]
    loops = np.where(arcs["ilabel"] > 0, transitions.self_loop_id[transitions.state_of[arcs["ilabel"]]], 0)
    radix = transitions.num_ids + 1
    entries = np.append(arcs["dest"].astype(np.int64) * radix + loops, fst.start * radix)
    kinds, kind_of = np.unique(entries, return_inverse=True)
    dests, loop_ids = np.divmod(kinds, radix)
    apart = (np.bincount(dests)[dests] > 1) & (loop_ids > 0)
    homes = np.where(apart, states + np.cumsum(apart) - 1, dests)
    arcs["dest"] = homes[kind_of[:-1]]
    looping = loop_ids > 0
    added, onward = np.zeros(looping.sum(), ARC), np.zeros(apart.sum(), ARC)
    added["ilabel"], added["cost"], added["dest"] = loop_ids[looping], costs[loop_ids[looping]], homes[looping]
    onward["dest"] = dests[apart]
    return Fst.from_arcs(
        fst.start,
        np.concatenate([fst.sources, homes[looping], homes[apart]]),
        np.concatenate([arcs, added, onward]),
        np.concatenate([fst.final_costs, np.full(len(onward), np.inf)]),
    )
