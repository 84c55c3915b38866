"""A training graph in the form that Kaldi's aligner reads."""

import numpy as np

from pyadapt.model.fst import ARC, Fst
from pyadapt.model.training_graph import TrainingGraph
from pyadapt.model.transitions import Transitions


def reordered_fst(graph: TrainingGraph, transitions: Transitions) -> Fst:
    """Each state's self-loop follows the transition that leaves it. The costs are the lexicon's, and no arc has words.

    The states are the graph's nodes, its end, a start, and one after each way out of a node."""
    leaving = ~transitions.is_self_loop[graph.transition_ids]
    radix, start = transitions.num_ids + 1, graph.num_nodes + 1
    keys = graph.sources[leaving].astype(np.int64) * radix + graph.transition_ids[leaving]
    ways, way_of = np.unique(keys, return_inverse=True)
    nodes, ids = np.divmod(ways, radix)
    after, loops = start + 1 + np.arange(len(ways)), transitions.self_loop_id[transitions.state_of[ids]]
    looping = after[loops > 0]
    sources = np.concatenate([nodes, looping, after[way_of], np.full(len(graph.start_nodes), start)])
    arcs, emitting = np.zeros(len(sources), ARC), len(nodes) + len(looping)
    arcs["dest"] = np.concatenate([after, looping, graph.dests[leaving], graph.start_nodes])
    arcs["ilabel"][:emitting] = np.concatenate([ids, loops[loops > 0]])
    arcs["cost"][emitting:] = np.concatenate([graph.costs[leaving], graph.start_costs])
    final_costs = np.full(start + 1 + len(ways), np.inf)
    final_costs[graph.num_nodes] = 0
    return Fst.from_arcs(start, sources, arcs, final_costs)
