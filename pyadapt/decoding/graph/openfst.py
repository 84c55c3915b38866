"""OpenFst's algorithms, by way of kaldifst. Graphs cross over in temporary files, which is faster than arc by arc."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

import kaldifst

from pyadapt.decoding.graph.minimization import merge_equivalent_states
from pyadapt.kaldi.fst_file import read_fst, write_fst
from pyadapt.model.fst import Fst
from pyadapt.runtime.errors import PyadaptError

# A graph that cannot be determinized grows for ever; one that can seldom grows at all.
_MOST_GROWTH, _SPARE_STATES = 20, 50_000
_LARGE = 100_000  # states, from which OpenFst's minimization would take half the time of mkgraph


def compose_and_optimize(left: Fst, right: Fst) -> Fst:
    """min(det(left o right)) without input epsilons, summing in the log semiring. `left` is sorted by output."""
    composed = kaldifst.compose(_exported(left), _exported(right))
    if not composed.num_states:
        raise PyadaptError("the grammar allows no sentence that the lexicon can spell; check G.fst")
    most_states = min(_MOST_GROWTH * composed.num_states + _SPARE_STATES, 2**31 - 1)
    try:
        kaldifst.determinize_star(composed, max_states=most_states, use_log=True)
    except RuntimeError as error:
        reason = str(error).rpartition("[E] ")[2].strip().partition("\n")[0]
        raise PyadaptError(
            f"the graph cannot be determinized ({reason}); make G.fst deterministic, as format-lm does"
        ) from None
    if composed.num_states > _LARGE:
        large = _imported(composed)
        del composed
        return minimize(large)
    kaldifst.minimize_encoded(composed)
    return _imported(composed)


def add_context(fst: Fst, disambig_phones: Sequence[int], width: int, position: int) -> tuple[Fst, list[list[int]]]:
    """C o fst, and what its input labels mean: [] for epsilon, a window of phones, or [x <= 0] for disambiguation."""
    composed, meanings = kaldifst.compose_context(list(disambig_phones), width, position, _exported(fst))
    return _imported(composed), meanings


def minimize(fst: Fst) -> Fst:
    """Drop the states that cannot be reached, and merge those with the same future. Weights and labels stay where
    they are."""
    if fst.num_states > _LARGE and (merged := merge_equivalent_states(fst)):
        return merged
    exported = _exported(fst)
    kaldifst.connect(exported)
    kaldifst.minimize_encoded(exported)
    return _imported(exported)


def _exported(fst: Fst) -> kaldifst.StdVectorFst:
    with tempfile.NamedTemporaryFile() as file:
        write_fst(Path(file.name), fst)
        return kaldifst.StdVectorFst.read(file.name)


def _imported(fst: kaldifst.StdVectorFst) -> Fst:
    with tempfile.NamedTemporaryFile() as file:
        if not kaldifst.StdConstFst(fst).write(file.name):
            raise OSError(f"cannot write {file.name}; make room there, or set TMPDIR")
        return read_fst(Path(file.name))
