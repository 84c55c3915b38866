"""Training graphs, built directly: words to phones, phones to contexts, contexts to HMM states."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pyadapt.decoding.graph.contexts import expand_contexts
from pyadapt.decoding.graph.phone_graph import END, LexiconWalker, PhoneGraph
from pyadapt.model.fst import Fst
from pyadapt.model.topology import NO_PDF, Hmm, Topology
from pyadapt.model.training_graph import TrainingGraph
from pyadapt.model.transitions import Transitions
from pyadapt.model.tree import Tree
from pyadapt.runtime.arrays import Array, offsets_of, ranges
from pyadapt.runtime.errors import PyadaptError

_NODE = np.dtype([("state", "i4"), ("pdf_column", "i4")])  # the column of `Transitions.tuples` that has its pdf
_ENTRY = np.dtype([("node", "i4"), ("cost", "f4")])
_ARC = np.dtype([("source", "i4"), ("transition", "i4"), ("dest", "i4"), ("cost", "f4")])  # dest END leaves the phone


class TrainingGraphCompiler:
    def __init__(self, lexicon_fst: Fst, tree: Tree, transitions: Transitions) -> None:
        self._walker, self._tree, self._transitions = LexiconWalker(lexicon_fst), tree, transitions
        self._hmms = _Hmms.of(transitions.topology)

    def compile(self, word_ids: Array) -> TrainingGraph | None:
        """None if the lexicon cannot spell the words."""
        return self.expand(self.phone_graph(word_ids), word_ids)

    def phone_graph(self, word_ids: Array) -> PhoneGraph:
        return self._walker.phone_graph(np.asarray(word_ids).tolist())

    def expand(self, phones: PhoneGraph, word_ids: Array) -> TrainingGraph | None:
        tree, transitions, hmms = self._tree, self._transitions, self._hmms
        contexts = expand_contexts(phones, tree.context_width, tree.central_position)
        if contexts is None:
            return None
        windows = contexts.windows
        states = transitions.states_for(tree, windows)
        # The end of the utterance is one more context, with an entry and nothing else.
        kinds = np.append(hmms.of_phone[windows[:, tree.central_position]], hmms.end)
        owners, nodes = hmms.nodes.rows(kinds)
        first_node = offsets_of(hmms.nodes.sizes[kinds])[:-1]
        node_states = states[owners, nodes["state"]]

        # Links lead to the entries of following contexts: those of each context in turn, then those of the start.
        targets = contexts.targets
        edge_of, entries = hmms.entries.rows(kinds[targets])
        link_dests = first_node[targets[edge_of]] + entries["node"]
        link_costs = contexts.costs[edge_of] + entries["cost"]
        link_offsets = np.searchsorted(edge_of, contexts.offsets)

        # An arc that leaves its phone is repeated for each link.
        arc_owners, arcs = hmms.arcs.rows(kinds)
        copies = np.where(arcs["dest"] == END, np.diff(link_offsets)[arc_owners], 1)
        links = ranges(link_offsets[arc_owners], copies)
        arcs, bases = np.repeat(arcs, copies), np.repeat(first_node[arc_owners], copies)
        leaves, sources = arcs["dest"] == END, bases + arcs["source"]
        return TrainingGraph(
            words=np.asarray(word_ids, np.int32),
            pdfs=transitions.tuples[node_states, nodes["pdf_column"]].astype(np.int32),
            origins=contexts.origins[owners],
            start_nodes=link_dests[link_offsets[-2] :].astype(np.int32),
            start_costs=link_costs[link_offsets[-2] :].astype(np.float32),
            offsets=offsets_of(np.bincount(sources, minlength=len(nodes))),
            dests=np.where(leaves, link_dests[links], bases + arcs["dest"]).astype(np.int32),
            transition_ids=(transitions.first_id[node_states[sources]] + arcs["transition"]).astype(np.int32),
            costs=(arcs["cost"] + leaves * link_costs[links]).astype(np.float32),
        )


class _Packed:
    """Lists of records, end to end."""

    def __init__(self, lists: Sequence[list[tuple]], dtype: np.dtype) -> None:
        self.sizes = np.array([len(each) for each in lists])
        self._offsets = offsets_of(self.sizes)
        self._records = np.array([record for each in lists for record in each], dtype)

    def rows(self, chosen: Array) -> tuple[Array, Array]:
        """The records of the chosen lists, after the index into `chosen` that each belongs to."""
        sizes = self.sizes[chosen]
        return np.repeat(np.arange(len(chosen)), sizes), self._records[ranges(self._offsets[chosen], sizes)]


@dataclass(frozen=True)
class _Hmms:
    """Each HMM of a topology with emitting states only."""

    of_phone: Array
    end: int  # stands for the end of the utterance
    nodes: _Packed
    entries: _Packed
    arcs: _Packed

    @classmethod
    def of(cls, topology: Topology) -> "_Hmms":
        of_phone = np.zeros(max(topology.phones) + 1, np.int64)
        of_phone[list(topology.hmm_of_phone)] = list(topology.hmm_of_phone.values())
        nodes, entries, arcs = zip(*map(_flattened, topology.hmms), ([], [(0, 0.0)], []))
        return cls(of_phone, len(topology.hmms), _Packed(nodes, _NODE), _Packed(entries, _ENTRY), _Packed(arcs, _ARC))


def _flattened(hmm: Hmm) -> tuple[list[tuple], list[tuple], list[tuple]]:
    """Nodes, entries and arcs. A state whose self-loop has its own pdf is two nodes: its first frame, and the rest."""
    nodes: list[tuple] = []
    first_node, loop_node = {len(hmm) - 1: END}, {}
    for index, state in enumerate(hmm):
        if state.forward_class != NO_PDF:
            first_node[index] = len(nodes)
            nodes.append((index, 2))
            if state.loop_class != state.forward_class and index in dict(state.transitions):
                nodes.append((index, 3))
            loop_node[index] = len(nodes) - 1
    reach = _reach(hmm)

    def arrivals(state: int) -> list[tuple]:
        return [(node, -np.log(reach[state, to])) for to, node in first_node.items() if reach[state, to] > 1e-12]

    if reach[0, -1] > 1e-12:
        raise PyadaptError("the topology has an HMM that can be crossed without a frame; make one of its states emit")
    arcs = [
        (node, transition, *arrival)
        for node, (index, _) in enumerate(nodes)
        for transition, (to, _) in enumerate(hmm[index].transitions)
        for arrival in ([(loop_node[index], 0.0)] if to == index else arrivals(to))
    ]
    return nodes, arrivals(0), arcs


def _reach(hmm: Hmm) -> Array:
    """(states, states): the probability of going from one state to another through non-emitting states alone."""
    silent = np.zeros((len(hmm), len(hmm)))
    for index, state in enumerate(hmm):
        if state.forward_class == NO_PDF:
            for to, probability in state.transitions:
                silent[index, to] += probability
    return np.linalg.pinv(np.eye(len(hmm)) - silent)
