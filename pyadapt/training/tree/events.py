"""What an alignment says about phonetic context, and the same alignment under another tree."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pyadapt.model.transitions import Transitions
from pyadapt.model.tree import Tree
from pyadapt.runtime import limits
from pyadapt.runtime.arrays import Array, owners_of
from pyadapt.training.tree.stats import NO_CONTEXT


@dataclass(frozen=True)
class ContextOptions:
    context_width: int = 3
    central_position: int = 1

    def __post_init__(self) -> None:
        if not 0 <= self.central_position < self.context_width <= limits.CONTEXT_WIDTH:
            raise ValueError(f"give a width from 1 to {limits.CONTEXT_WIDTH}, and a central position below the width")


def phone_windows(transitions: Transitions, alignment: Array, context: ContextOptions) -> tuple[Array, Array]:
    """The window around each phone of one utterance (phones, width), and the phone that each frame is in (T,)."""
    starts = transitions.phone_starts(alignment)
    padded = np.zeros(len(starts) + context.context_width - 1, np.int32)
    padded[context.central_position :][: len(starts)] = transitions.phone_of[alignment[starts]]
    windows = padded[np.arange(len(starts))[:, None] + np.arange(context.context_width)]
    return windows, owners_of(np.append(starts, len(alignment)))


class EventReader:
    def __init__(self, transitions: Transitions, context: ContextOptions, context_independent: Sequence[int]) -> None:
        self._transitions, self._context = transitions, context
        self._ignores_context = np.isin(transitions.phone_of, context_independent)
        self._neighbours = np.flatnonzero(np.arange(context.context_width) != context.central_position)
        states = (transitions.topology.hmm(phone)[state] for phone, state in transitions.tuples[:, :2].tolist())
        classes = np.array([(state.forward_class, state.loop_class) for state in states], np.int32)
        self._pdf_class_of = classes[transitions.state_of, transitions.is_self_loop.astype(int)]

    def events(self, alignment: Array) -> Array:
        """Each frame's event, as `TreeStats` has them: (T,) -> (T, width + 1)."""
        windows, owners = phone_windows(self._transitions, alignment, self._context)
        events = np.column_stack([windows[owners], self._pdf_class_of[alignment]])
        events[np.flatnonzero(self._ignores_context[alignment])[:, None], self._neighbours] = NO_CONTEXT
        return events


def convert_alignment(alignment: Array, old: Transitions, new: Transitions, tree: Tree) -> Array:
    """The same path in the ids of `new`, which belongs to `tree`. The two must have HMMs of the same shape."""
    windows, owners = phone_windows(old, alignment, ContextOptions(tree.context_width, tree.central_position))
    states = new.states_for(tree, windows)[owners, old.hmm_state_of[alignment]]
    return (new.first_id[states] + alignment - old.first_id[old.state_of[alignment]]).astype(np.int32)
