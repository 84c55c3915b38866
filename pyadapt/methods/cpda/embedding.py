"""CPDA, LPDA and LPP: from labelled frames, through their graphs, to a projection (dim, D)."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Literal

import numpy as np

from pyadapt.methods.cpda import graphs
from pyadapt.methods.cpda.frames import Frames, frame_error
from pyadapt.methods.cpda.graphs import Graph
from pyadapt.methods.cpda.neighbours import Neighbours
from pyadapt.methods.cpda.objective import CpdaObjective, ascend
from pyadapt.runtime.arrays import Array, unit_rows
from pyadapt.runtime.console import log, progress
from pyadapt.runtime.errors import PyadaptError
from pyadapt.training.eigenproblem import best_directions, check_size
from pyadapt.training.lda import LdaStats, estimate_lda

EmbeddingKind = Literal["cpda", "lpda", "lpp"]
Start = Literal["graphs", "lda"]

_CLASS_FRAMES_PER_NEIGHBOUR = 20
_INTRINSIC_RANGE = 5, 200
_PENALTY_PER_INTRINSIC = 20
_MOST_NEIGHBOURS = 1000
_MOST_EDGES = 200_000_000  # in a graph whose k is not given
_MEDIANS_PER_WIDTH = 2
_PATIENCE = 3


@dataclass(frozen=True)
class EmbeddingPlan:
    """What is None follows from the data."""

    method: EmbeddingKind = "cpda"
    dim: int = 40
    k_intrinsic: int | None = None
    k_penalty: int | None = None
    threshold: float | None = None  # the least cosine for CPDA, else the largest distance
    rho: float | None = None
    max_steps: int = 10
    # Ours, not the paper's:
    bar_same_source: bool = True
    balance: bool = True
    start: Start = "graphs"


@dataclass(frozen=True)
class AscentStep:
    objective: float
    held_out_error: float | None


@dataclass(frozen=True)
class Embedding:
    projection: Array
    steps: list[AscentStep] = field(default_factory=list)  # CPDA's start, then each step
    chosen: int = 0


def estimate_embedding(
    frames: Frames, held_out: Frames | None, plan: EmbeddingPlan, totals: LdaStats | None = None
) -> Embedding:
    """With `held_out`, CPDA keeps the step that classifies it best; without, the last. A start from LDA uses `totals`,
    of unit-length frames, where `frames` are only a sample."""
    check_size(len(frames), frames.points.shape[1], plan.dim)
    frames = prepared(frames, plan)
    start = estimate_lda(totals or frames.statistics(), plan.dim) if plan.start == "lda" else None
    if start is not None and not plan.max_steps:
        return Embedding(start)
    return embed(frames, held_out, plan, *build_graphs(frames, plan), start)


def prepared(frames: Frames, plan: EmbeddingPlan) -> Frames:
    frames = frames.take(np.argsort(frames.classes, kind="stable"))  # so that neighbours lie near in memory too
    if plan.method == "cpda":
        frames = replace(frames, points=unit_rows(frames.points))
    return frames if plan.bar_same_source else replace(frames, sources=np.arange(len(frames)))


def build_graphs(frames: Frames, plan: EmbeddingPlan) -> tuple[Graph, Graph | None]:
    """The intrinsic graph and the penalty graph. LPP has only the first, and it ignores classes."""
    k_intrinsic, k_penalty = _neighbour_counts(frames, plan)
    if plan.method == "lpp":
        near = graphs.nearest_of_all(frames.points, frames.sources, k_intrinsic)
    else:
        near = graphs.nearest_of_same_class(frames.points, frames.classes, frames.sources, k_intrinsic)
    # Unit vectors have the squared distance 2 (1 - cosine), which makes equations 2 and 3 heat kernels of width 2 rho.
    width_per_rho = 2 if plan.method == "cpda" else 1
    width = width_per_rho * plan.rho if plan.rho else _MEDIANS_PER_WIDTH * graphs.median_distance(near)
    log.info("%d frames in the graphs; rho is %.3g", len(frames), width / width_per_rho)
    intrinsic = _weighted("intrinsic", near, width, plan)
    if plan.method == "lpp":
        return intrinsic, None
    rivals = graphs.nearest_of_other_classes(frames.points, frames.classes, frames.sources, k_penalty)
    return intrinsic, _weighted("penalty", rivals, width, plan)


def embed(
    frames: Frames,
    held_out: Frames | None,
    plan: EmbeddingPlan,
    intrinsic: Graph,
    penalty: Graph | None,
    start: Array | None = None,
) -> Embedding:
    points = frames.points
    if penalty is None:  # LPP: the least scatter along edges, for a given variance
        variance = np.cov(points, rowvar=False, bias=True, aweights=intrinsic.degrees).reshape(points.shape[1], -1)
        return Embedding(best_directions(variance, intrinsic.mean_scatter(points), plan.dim))
    if start is None:
        start = best_directions(penalty.mean_scatter(points), intrinsic.mean_scatter(points), plan.dim)  # equation 9
    if plan.method == "lpda":
        return Embedding(start)
    balance = intrinsic.total_weight() / penalty.total_weight() if plan.balance else 1.0
    path = ascend(CpdaObjective(points, intrinsic, penalty, balance), start)
    return _best_step(islice(path, plan.max_steps + 1), frames, held_out)


def _best_step(path: Iterator[tuple[Array, float]], frames: Frames, held_out: Frames | None) -> Embedding:
    projections, steps, best = [], [], 0
    errors: list[float] = []
    for number, (projection, objective) in enumerate(progress(path, "ascent")):
        if held_out is not None:
            errors.append(frame_error(frames.projected(projection, True), held_out.projected(projection, True)))
        projections.append(projection)
        steps.append(AscentStep(objective, errors[-1] if errors else None))
        best = int(np.argmin(errors)) if errors else number
        if number - best >= _PATIENCE:
            break
    return Embedding(projections[best], steps, best)


def _neighbour_counts(frames: Frames, plan: EmbeddingPlan) -> tuple[int, int]:
    affordable = min(_MOST_NEIGHBOURS, max(_MOST_EDGES // len(frames), 1))
    per_class = len(frames) // len(np.unique(frames.classes))
    intrinsic = plan.k_intrinsic or int(np.clip(per_class // _CLASS_FRAMES_PER_NEIGHBOUR, *_INTRINSIC_RANGE))
    penalty = plan.k_penalty or min(_PENALTY_PER_INTRINSIC * intrinsic, affordable)
    if plan.threshold is not None:  # k only bounds the memory
        intrinsic, penalty = plan.k_intrinsic or affordable, plan.k_penalty or affordable
    return min(intrinsic, len(frames)), min(penalty, len(frames))


def _weighted(name: str, found: Neighbours, width: float, plan: EmbeddingPlan) -> Graph:
    reach = np.inf
    if plan.threshold is not None:
        reach = 2 * (1 - plan.threshold) if plan.method == "cpda" else plan.threshold**2
    graph, k = graphs.heat_graph(found, width, reach), found.indices.shape[1]
    if not graph.total_weight() > 0:
        raise PyadaptError(
            f"the {name} graph has no edge with any weight; loosen --threshold or --rho if they are given, "
            "or use data with more utterances and classes"
        )
    log.info("the %s graph has up to %d neighbours a frame", name, k)
    if plan.threshold is not None and (full := int((graph.neighbours.min(axis=1) >= 0).sum())):
        log.warning("%d frames keep only their %d nearest within --threshold; --k-%s raises that", full, k, name)
    return graph
