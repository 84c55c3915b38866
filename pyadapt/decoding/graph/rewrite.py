"""Rewrites of a transducer that keep the cost of every complete path."""

import numpy as np

from pyadapt.model.fst import Fst
from pyadapt.runtime.arrays import ranges

_PUSH_ITERATIONS, _PUSH_TOLERANCE = 200, 1e-3


def push_evenly(fst: Fst) -> Fst:
    """Move costs so that the probabilities that leave each state have one sum, which keeps beam pruning fair.

    With final weights read as arcs to the start, the potentials are the graph's principal eigenvector. It exists even
    where back-off makes the total probability infinite, as ordinary weight pushing cannot bear."""
    dests, states = fst.arcs["dest"], fst.num_states
    weights, finals = (
        np.exp(-np.clip(costs, -30, 30), dtype=np.float64) for costs in (fst.arcs["cost"], fst.final_costs)
    )
    finals[np.isinf(fst.final_costs)] = 0
    potentials = np.ones(states)
    for _ in range(_PUSH_ITERATIONS):
        leaving = np.bincount(fst.sources, weights * potentials[dests], states) + finals * potentials[fst.start]
        if np.ptp(np.log(leaving / potentials)) < _PUSH_TOLERANCE:
            break
        potentials = leaving + 0.1 * potentials  # the second term damps a periodic graph's oscillation
        potentials = np.maximum(potentials / potentials.max(), 1e-200)
    shifts = np.log(potentials / potentials[fst.start])
    arcs = fst.arcs.copy()
    arcs["cost"] += shifts[fst.sources] - shifts[dests]
    return Fst(fst.start, fst.offsets, arcs, (fst.final_costs + shifts).astype(np.float32))


def remove_cheap_epsilons(fst: Fst) -> Fst:
    """Remove arcs that read nothing, wherever the graph does not grow by it. Unreachable states are left behind."""
    while (shorter := _skip_lone_exits(fst)) is not None:
        fst = shorter
    return _absorb_lone_entries(fst)


def _skip_lone_exits(fst: Fst) -> Fst | None:
    """Lead arcs past a state whose only way on reads nothing. None if there is no such arc."""
    lone = np.flatnonzero((np.diff(fst.offsets) == 1) & np.isinf(fst.final_costs))
    exit_of = np.full(fst.num_states, -1)
    exit_of[lone] = np.where(fst.arcs["ilabel"][fst.offsets[lone]] == 0, fst.offsets[lone], -1)
    entries = np.flatnonzero(exit_of[fst.arcs["dest"]] >= 0)
    exits = fst.arcs[exit_of[fst.arcs["dest"][entries]]]
    room_for_word = (fst.arcs["olabel"][entries] == 0) | (exits["olabel"] == 0)
    entries, exits = entries[room_for_word], exits[room_for_word]
    if not len(entries):
        return None
    arcs = fst.arcs.copy()
    arcs["dest"][entries] = exits["dest"]
    for field in "olabel", "cost":
        arcs[field][entries] += exits[field]
    return Fst(fst.start, fst.offsets, arcs, fst.final_costs)


def _absorb_lone_entries(fst: Fst) -> Fst:
    """Give a state's arcs to its predecessor, if the only way in reads and writes nothing."""
    dests = fst.arcs["dest"]
    absorbable = (np.bincount(dests, minlength=fst.num_states) == 1) & np.isinf(fst.final_costs)
    absorbable[fst.start] = False
    empty = (fst.arcs["ilabel"] == 0) & (fst.arcs["olabel"] == 0) & absorbable[dests]
    counts = np.diff(fst.offsets)[dests[empty]]
    moved = fst.arcs[ranges(fst.offsets[dests[empty]], counts)]
    moved["cost"] += np.repeat(fst.arcs["cost"][empty], counts)
    sources = np.concatenate([fst.sources[~empty], np.repeat(fst.sources[empty], counts)])
    return Fst.from_arcs(fst.start, sources, np.concatenate([fst.arcs[~empty], moved]), fst.final_costs)
