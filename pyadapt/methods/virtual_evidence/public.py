"""Training with virtual evidence, on arrays."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from pyadapt.adaptation.array_model import Model
from pyadapt.decoding.alignment.constraints import FrameConstraints
from pyadapt.decoding.alignment.forward_backward import ForwardBackward
from pyadapt.decoding.alignment.viterbi import AlignOptions
from pyadapt.methods.virtual_evidence.score_curves import Curve
from pyadapt.model.posterior import Posterior
from pyadapt.model.stats import GmmStats
from pyadapt.model.topology import NO_PDF, HmmState, Topology
from pyadapt.model.training_graph import TrainingGraph
from pyadapt.model.transitions import Transitions
from pyadapt.model.tree import TreeBuilder
from pyadapt.runtime.arguments import check_settings, checked_indices, checked_rows, checked_type
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.options import option
from pyadapt.training.maximum_likelihood import update_gmms

Units = Sequence[
    tuple[ArrayLike, tuple[int, int] | None]
]  # each unit's pdfs, and the frames that are marked as its own

_EXACT = AlignOptions(beam=np.inf, retry_beam=0.0, acoustic_scale=1.0, transition_scale=1.0, self_loop_scale=1.0)


@dataclass
class VirtualEvidence:
    """Training from partial time marks: frames between two marks may belong to either unit, and a curve weighs them.

    Subramanya and Bilmes, "Applications of virtual-evidence based speech recognizer training", 2008.

    Parameters
    ----------
    alpha : the curve's sharpness
    beta : the share of the gap at which both units score alike
    eta : the curve's strength, as a log ratio; 0 gives uniform scores

    An utterance is its features (T, D) and its units, such as words or phones, in order. A unit is `(pdfs, mark)`: the
    pdfs of a left-to-right HMM, and frames `(first, after)` that are known to be its own, or None. A tap is a mark of
    one frame. `posteriors` gives (T, P), and `fit` the trained `Model`.

    From a flat start, one tap in each of two units is enough to learn both:

    >>> rng = np.random.default_rng(0)
    >>> def utterance(first, second):
    ...     features = np.concatenate([rng.normal(-2, 1, (first, 1)), rng.normal(3, 1, (second, 1))])
    ...     return features, [([0], (first // 2, first // 2 + 1)), ([1], (first + 2, first + 3))]
    >>> flat = Model(means=np.zeros((2, 1)), variances=np.ones((2, 1)))
    >>> trained = VirtualEvidence().fit(flat, [utterance(*rng.integers(5, 40, size=2)) for _ in range(20)])
    >>> trained.means.round().tolist()
    [[-2.0], [3.0]]
    >>> VirtualEvidence().posteriors(trained, *utterance(6, 4)).argmax(axis=1).tolist()
    [0, 0, 0, 0, 0, 0, 1, 1, 1, 1]
    """

    alpha: float = option(1.0, "sharpness", low=1e-6)
    beta: float = option(0.5, "the crossing", low=1e-6, high=1 - 1e-6)
    eta: float = option(0.0, "strength", low=0)

    def __post_init__(self) -> None:
        check_settings(self)

    def posteriors(self, model: Model, features: ArrayLike, units: Units) -> Array:
        """Each frame's posterior over pdfs (T, P), by forward-backward under the marks."""
        frames = checked_type("model", model, Model)._checked(features)
        found, dense = self._posterior(model, frames, units), np.zeros((len(frames), model._gmms.num_pdfs))
        np.add.at(dense, (found.frames, found.ids), found.weights)
        return dense

    def fit(self, model: Model, utterances: Iterable[tuple[ArrayLike, Units]], iterations: int = 10) -> Model:
        """`model` with its means, variances and weights trained by EM on (features, units) of each utterance."""
        checked_type("model", model, Model)
        rows = [(model._checked(x), units) for x, units in checked_rows("utterances", utterances, "features", "units")]
        for _ in range(checked_type("iterations", iterations, int)):
            totals = GmmStats.zeros(model._gmms)
            for features, units in rows:
                totals.add(model._gmms, features, self._posterior(model, features, units))
            model = model._with(update_gmms(model._gmms, totals, remove=False))
        return model

    def _posterior(self, model: Model, features: Array, units: Units) -> Posterior:
        states, marks = zip(*checked_rows("units", units, "pdfs", "mark"))
        pdfs = [checked_indices("a unit's pdfs", each, model._gmms.num_pdfs, None) for each in states]
        if not all(map(len, pdfs)):
            raise PyadaptError("units: one has no pdfs; give each at least one")
        slots = np.repeat(np.arange(len(pdfs), dtype=np.int32), [len(each) for each in pdfs])
        constraints = self._constraints(slots, marks, len(features))
        search = ForwardBackward(_even_transitions(), _EXACT)
        found = len(features) and search.sum_paths(model._gmms, _chain(np.concatenate(pdfs)), features, constraints)
        if not found:
            raise PyadaptError(
                "units: no path fits the marks, or the utterance is very long; leave each pdf a frame, or cut it up"
            )
        return found.posterior

    def _constraints(self, slots: Array, marks: Sequence[tuple[int, int] | None], frames: int) -> FrameConstraints:
        spans = {
            at: checked_indices("a mark", mark, frames + 1, 2) for at, mark in enumerate(marks) if mark is not None
        }
        first, last = np.zeros(len(marks), np.int64), np.full(len(marks), frames - 1)
        for unit, (start, after) in spans.items():
            if start >= after or start < first[unit]:
                raise PyadaptError(f"units: the mark of unit {unit} is empty or overlaps an earlier one; correct it")
            first[unit + 1 :], last[:unit] = after, np.minimum(last[:unit], start - 1)
        earlier, later = np.full((2, frames), -1, np.int32)
        log_ratios, curve = np.zeros(frames), Curve(self.alpha, self.beta, self.eta)
        for (unit, (_, begin)), (following, (end, _)) in pairwise(spans.items()):
            if following == unit + 1 and end > begin:
                earlier[begin:end], later[begin:end] = unit, following
                log_ratios[begin:end] = curve.log_ratios(end - begin)  # equations 1 and 2
        return FrameConstraints(slots, first, last, earlier, later, log_ratios)


def _even_transitions() -> Transitions:
    """Id 1 stays and id 2 moves on. They are equally likely, so every path through T frames costs the same."""
    tree, hmm = TreeBuilder(), (HmmState(0, 0, ((0, 0.5), (1, 0.5))), HmmState(NO_PDF, NO_PDF, ()))
    return Transitions.from_tree(Topology((hmm,), {1: 0}), tree.build(tree.leaf(0), 1, 0))


def _chain(pdfs: Array) -> TrainingGraph:
    nodes = np.arange(len(pdfs), dtype=np.int32)
    return TrainingGraph(
        words=np.empty(0, np.int32),
        pdfs=pdfs,
        origins=nodes,
        start_nodes=nodes[:1],
        start_costs=np.zeros(1, np.float32),
        offsets=2 * np.arange(len(pdfs) + 1),
        dests=np.stack([nodes, nodes + 1], axis=1).ravel(),
        transition_ids=np.tile(np.array([1, 2], np.int32), len(pdfs)),
        costs=np.zeros(2 * len(pdfs), np.float32),
    )
