"""Merge the states of a large transducer that have the same future, by Moore's refinement on hashes.

Each round hashes a state with its arcs and the hashes of where they lead, so k rounds tell apart the futures that
differ within k arcs. Lexicons and n-grams are shallow, and this is several times faster there than Hopcroft's method.
"""

import numpy as np

from pyadapt.model.fst import Fst
from pyadapt.runtime.arrays import Array, offsets_of, ranges
from pyadapt.runtime.kernels import bare_kernel

_COST_STEPS = 1024  # costs are rounded to one over this, as by Kaldi's fstminimizeencoded
_ROUNDS_A_CHECK, _MOST_CHECKS = 6, 50
_MULTIPLIER = 0x2545F4914F6CDD1D


def merge_equivalent_states(fst: Fst) -> Fst | None:
    """Labels and costs stay where they are, and states that cannot be reached go. None if the graph is too deep
    for this method."""
    arcs, final_costs = fst.arcs.copy(), _rounded(fst.final_costs)
    arcs["cost"] = _rounded(arcs["cost"])
    dests = np.ascontiguousarray(arcs["dest"])
    labels = np.empty(len(arcs), np.int64)
    _hash_labels(arcs.view(np.int64), labels)
    hashes, spare, known = final_costs.view(np.int32).astype(np.int64), np.empty(fst.num_states, np.int64), 0
    for _ in range(_MOST_CHECKS):
        for _ in range(_ROUNDS_A_CHECK):
            _refine(fst.offsets, dests, labels, hashes, spare)
            hashes, spare = spare, hashes
        distinct = 1 + int(np.count_nonzero(np.diff(np.sort(hashes))))
        if distinct == known:
            break
        known = distinct
    else:
        return None
    classes = np.unique(hashes, return_inverse=True)[1]
    numbers, kept = np.full(known, -1), np.empty(known, np.int64)
    kept = kept[: _walk(fst.start, fst.offsets, dests, classes, numbers, kept, np.empty(len(dests) + 1, np.int64))]
    counts = np.diff(fst.offsets)[kept]
    arcs = arcs.take(ranges(fst.offsets[kept], counts))
    arcs["dest"] = numbers[classes[arcs["dest"]]]
    return Fst(0, offsets_of(counts), arcs, final_costs[kept])


def _rounded(costs: Array) -> Array:
    return (np.floor(costs.astype(np.float64) * _COST_STEPS + 0.5) / _COST_STEPS).astype(np.float32)


@bare_kernel
def _scrambled(value: int) -> int:
    value = (value ^ (value >> 29 & 2**35 - 1)) * _MULTIPLIER
    value = (value ^ (value >> 32 & 2**32 - 1)) * _MULTIPLIER
    return value ^ (value >> 32 & 2**32 - 1)


@bare_kernel
def _hash_labels(halves: Array, hashes: Array) -> None:
    """An arc's first half has its labels, and its second has its cost below its destination."""
    for arc in range(len(hashes)):
        hashes[arc] = _scrambled(_scrambled(halves[2 * arc] + 2) + (halves[2 * arc + 1] & 2**32 - 1))


@bare_kernel
def _refine(offsets: Array, dests: Array, labels: Array, hashes: Array, refined: Array) -> None:
    for state in range(len(hashes)):
        total = _scrambled(hashes[state] + 1)
        for arc in range(offsets[state], offsets[state + 1]):  # a sum, since the order of arcs means nothing
            total += _scrambled(labels[np.uint64(arc)] + hashes[np.uint32(dests[np.uint64(arc)])])
        refined[state] = _scrambled(total)


@bare_kernel
def _walk(start: int, offsets: Array, dests: Array, classes: Array, numbers: Array, kept: Array, stack: Array) -> int:
    """Number the classes that can be reached, list a state of each in `kept`, and count them."""
    stack[0], height, count = start, 1, 0
    while height:
        height -= 1
        state = stack[height]
        if numbers[classes[state]] < 0:
            numbers[classes[state]], kept[count] = count, state
            count += 1
            for arc in range(offsets[state + 1] - 1, offsets[state] - 1, -1):
                stack[height] = dests[arc]
                height += 1
    return count
