"""The HMMs of a new lang directory."""

from collections.abc import Iterable

from pyadapt.model.topology import NO_PDF, Hmm, HmmState, Topology

_EXIT = HmmState(NO_PDF, NO_PDF, ())
_STAY = 0.75


def standard_topology(
    speech: Iterable[int], speech_states: int, silence: Iterable[int], silence_states: int
) -> Topology:
    left_to_right = (*map(_stay_or_advance, range(speech_states)), _EXIT)
    return Topology((left_to_right, _silence_hmm(silence_states)), dict.fromkeys(speech, 0) | dict.fromkeys(silence, 1))


def _stay_or_advance(state: int) -> HmmState:
    return HmmState(state, state, ((state, _STAY), (state + 1, 1 - _STAY)))


def _silence_hmm(states: int) -> Hmm:
    """The states between the first and the last follow each other in any order."""
    if states < 3:
        return (*map(_stay_or_advance, range(states)), _EXIT)

    def to_any(state: int, destinations: range) -> HmmState:
        return HmmState(state, state, tuple((dest, 1 / len(destinations)) for dest in destinations))

    inner = (to_any(state, range(1, states)) for state in range(1, states - 1))
    return (to_any(0, range(states - 1)), *inner, _stay_or_advance(states - 1), _EXIT)
