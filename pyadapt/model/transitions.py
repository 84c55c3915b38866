"""Kaldi's transition model: what each transition id means, and its probability.

A transition state is a (phone, HMM state, forward pdf, self-loop pdf) row of `tuples`, counted from 0 here. Its
transitions have consecutive ids. Ids start at 1, so every array by id has an unused entry 0.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from pyadapt.model.topology import NO_PDF, Topology
from pyadapt.model.tree import Tree
from pyadapt.runtime.arrays import Array, offsets_of, owners_of, ranges
from pyadapt.runtime.errors import PyadaptError


@dataclass(frozen=True)
class Transitions:
    topology: Topology
    tuples: Array  # (states, 4) int32, sorted
    log_probs: Array  # (ids + 1,) float32

    @classmethod
    def from_tree(cls, topology: Topology, tree: Tree) -> "Transitions":
        """Every state that the tree allows, with the topology's probabilities."""
        rows = []
        for phone in topology.phones:
            for index, state in enumerate(topology.hmm(phone)):
                if state.forward_class != NO_PDF:
                    forward = set(tree.possible_pdfs(phone, state.forward_class))
                    tied = state.loop_class == state.forward_class
                    pairs = (
                        zip(forward, forward)
                        if tied
                        else product(forward, set(tree.possible_pdfs(phone, state.loop_class)))
                    )
                    rows += [(phone, index, *pair) for pair in pairs]
        rows.sort()
        probabilities = [p for phone, index, _, _ in rows for _, p in topology.hmm(phone)[index].transitions]
        return cls(topology, np.array(rows, np.int32), np.log([1.0, *probabilities]).astype(np.float32))

    def with_log_probs(self, log_probs: Array) -> "Transitions":
        return replace(self, log_probs=log_probs.astype(np.float32))

    @property
    def num_ids(self) -> int:
        return len(self.log_probs) - 1

    @cached_property
    def _hmm_tables(self) -> tuple[Array, Array, Array, Array]:
        """By phone: where its HMM's states start, and how many it has. By such state: where its destinations start."""
        hmms = self.topology.hmms
        starts = offsets_of([len(hmm) for hmm in hmms])
        phones, entries = np.array(list(self.topology.hmm_of_phone.items())).T
        first_state, sizes = np.zeros((2, phones.max() + 1), np.int64)
        first_state[phones], sizes[phones] = starts[entries], np.diff(starts)[entries]
        states = [state for hmm in hmms for state in hmm]
        destinations = np.array([dest for state in states for dest, _ in state.transitions], np.int32)
        return first_state, sizes, offsets_of([len(state.transitions) for state in states]), destinations

    @cached_property
    def _topology_rows(self) -> Array:
        return self._hmm_tables[0][self.tuples[:, 0]] + self.tuples[:, 1]

    @cached_property
    def first_id(self) -> Array:
        """(states + 1,): state s has the ids from first_id[s] up to first_id[s + 1], in the topology's order."""
        return 1 + offsets_of(np.diff(self._hmm_tables[2])[self._topology_rows])

    def _by_id(self, values: Array) -> Array:
        return np.concatenate([np.zeros(1, values.dtype), values])

    @cached_property
    def state_of(self) -> Array:
        return self._by_id(owners_of(self.first_id))

    @cached_property
    def phone_of(self) -> Array:
        return self._by_id(self.tuples[self.state_of[1:], 0])

    @cached_property
    def hmm_state_of(self) -> Array:
        return self._by_id(self.tuples[self.state_of[1:], 1])

    @cached_property
    def destination_of(self) -> Array:
        """The HMM state that each transition leads to."""
        _, _, starts, destinations = self._hmm_tables
        return self._by_id(destinations[ranges(starts[self._topology_rows], np.diff(self.first_id))])

    @cached_property
    def is_self_loop(self) -> Array:
        return self._by_id((self.destination_of == self.hmm_state_of)[1:])

    @cached_property
    def is_final(self) -> Array:
        """Whether each transition leaves its phone."""
        return self._by_id((self.destination_of == self._hmm_tables[1][self.phone_of] - 1)[1:])

    @cached_property
    def pdf_of(self) -> Array:
        return self._by_id(self.tuples[self.state_of, 2 + self.is_self_loop][1:])

    @cached_property
    def self_loop_id(self) -> Array:
        """(states,): each state's self-loop, or 0."""
        ids = np.zeros(len(self.tuples), np.int32)
        ids[self.state_of[self.is_self_loop]] = np.flatnonzero(self.is_self_loop)
        return ids

    def costs(self, transition_scale: float, self_loop_scale: float) -> Array:
        """By id. Staying or leaving is weighted by `self_loop_scale`, and the choice of where to go by the other."""
        log_probs = self.log_probs.astype(np.float64)
        stay = np.where(self.self_loop_id > 0, np.exp(log_probs[self.self_loop_id]), 0.0)
        leave = np.log(np.maximum(1 - stay, 1e-10))[self.state_of]
        forward = transition_scale * (log_probs - leave) + self_loop_scale * leave
        return self._by_id(-np.where(self.is_self_loop, self_loop_scale * log_probs, forward)[1:].astype(np.float32))

    @cached_property
    def _pdf_classes(self) -> Array:
        """(phones, most emitting or inner states, 2), NO_PDF where there is no such state."""
        sizes = self._hmm_tables[1]
        classes = np.full((len(sizes), sizes.max() - 1, 2), NO_PDF, np.int32)
        for phone in self.topology.phones:
            hmm = self.topology.hmm(phone)[:-1]
            classes[phone, : len(hmm)] = [(state.forward_class, state.loop_class) for state in hmm]
        return classes

    @cached_property
    def _sorted_keys(self) -> tuple[Array, Array]:
        keys = self._keys(self._topology_rows, *self.tuples[:, [0, 2, 3]].T)
        order = np.argsort(keys)
        return keys[order], order

    @cached_property
    def _radix(self) -> int:
        return int(self.tuples[:, 2:].max()) + 2

    def _keys(self, topology_rows: Array, phones: Array, forward: Array, loop: Array) -> Array:
        radix, state = self._radix, topology_rows * len(self._hmm_tables[0]) + phones
        return (state * radix + np.minimum(forward + 1, radix - 1)) * radix + np.minimum(loop + 1, radix - 1)

    def states_for(self, tree: Tree, windows: Array) -> Array:
        """(n, context_width) phones -> (n, most HMM states): the transition state of each HMM state of each central
        phone, -1 where that HMM has no such emitting state."""
        phones = windows[:, tree.central_position]
        first_state, sizes, _, _ = self._hmm_tables
        if ((phones < 0) | (phones >= len(sizes))).any() or not sizes[phones].all():
            raise PyadaptError(
                "the lexicon has a phone that the model lacks; use the lang directory it was trained with"
            )
        classes = self._pdf_classes[phones]
        rows, states = np.nonzero(classes[:, :, 0] != NO_PDF)
        forward = tree.lookup(windows[rows], classes[rows, states, 0])
        loop = tree.lookup(windows[rows], classes[rows, states, 1]) if self.topology.has_loop_classes else forward
        keys, order = self._sorted_keys
        at = np.searchsorted(keys, self._keys(first_state[phones[rows]] + states, phones[rows], forward, loop))
        found = order[np.minimum(at, len(keys) - 1)]
        if not np.array_equal(self.tuples[found], np.column_stack([phones[rows], states, forward, loop])):
            raise PyadaptError(
                "the tree gives a state that the model lacks; use the tree and final.mdl of one training"
            )
        result = np.full(classes.shape[:2], -1, np.int32)
        result[rows, states] = found
        return result

    def phone_starts(self, alignment: Array) -> Array:
        """The first frame of each phone. As in all of Kaldi's recipes, a state's self-loops follow its way out."""
        moves = np.flatnonzero(~self.is_self_loop[alignment])
        return np.concatenate([[0], moves[1:][self.is_final[alignment[moves[:-1]]]]])[: len(alignment)].astype(np.int64)
