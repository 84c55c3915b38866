from dataclasses import replace

import numpy as np
import pytest

from pyadapt.methods.cpda.embedding import EmbeddingPlan, build_graphs, estimate_embedding, prepared
from pyadapt.methods.cpda.frames import Frames, frame_error
from pyadapt.methods.cpda.objective import CpdaObjective
from pyadapt.runtime.arrays import unit_rows
from pyadapt.runtime.errors import PyadaptError
from pyadapt.training.lda import estimate_lda

METHODS = ("cpda", "lpda", "lpp")


def directional(count, seed, length_spread=1.2, dim=12):
    """Eight classes that differ by direction within the first four dimensions, at random lengths."""
    rng = np.random.default_rng(seed)
    directions = unit_rows(np.random.default_rng(5).standard_normal((8, 4)))
    classes = rng.integers(8, size=count)
    points = 0.15 * rng.standard_normal((count, dim))
    points[:, :4] += directions[classes]
    points *= rng.lognormal(0, length_spread, (count, 1))
    return Frames(points.astype(np.float32), classes, np.arange(count))


def objective_by_pairs(projection, points, intrinsic, penalty, balance):
    outputs = unit_rows(points.astype(np.float64) @ projection.T)

    def scatter(graph):
        return 2 * (graph.weights * (1 - np.einsum("id,ikd->ik", outputs, outputs[graph.neighbours]))).sum()

    return (balance * scatter(penalty) - scatter(intrinsic)) / intrinsic.total_weight()


def test_the_objective_is_equation_6_and_its_gradient_matches_finite_differences():
    plan = EmbeddingPlan(dim=3, k_intrinsic=4, k_penalty=9)
    frames = prepared(directional(120, 0), plan)
    frames.points[7] = 0
    inputs = frames.points, *build_graphs(frames, plan), 0.7
    projection = np.random.default_rng(0).standard_normal((3, 12))
    value, gradient = CpdaObjective(*inputs)(projection)
    assert value == pytest.approx(objective_by_pairs(projection, *inputs), abs=1e-5)
    differences = [
        (objective_by_pairs(projection + nudge, *inputs) - objective_by_pairs(projection - nudge, *inputs)) / 2e-6
        for nudge in 1e-6 * np.eye(36).reshape(36, 3, 12)
    ]
    np.testing.assert_allclose(gradient.ravel(), differences, atol=1e-5)


def test_edges_follow_equation_2_and_a_threshold_keeps_the_high_cosines():
    plan = EmbeddingPlan(rho=0.3, threshold=0.6)
    frames = prepared(directional(150, 0), plan)
    cosines, same = frames.points @ frames.points.T, frames.classes[:, None] == frames.classes
    for graph, wanted in zip(build_graphs(frames, plan), (same & ~np.eye(150, dtype=bool), ~same)):
        expected = np.where(wanted & (cosines >= 0.6), np.exp((cosines - 1) / 0.3), 0)
        np.testing.assert_allclose(graph.times(np.eye(150)), 2 * expected, atol=1e-4)


@pytest.mark.parametrize("start", ["graphs", "lda"])
def test_cpda_clearly_beats_lda_when_lengths_are_corrupted(start):
    train, held_out, test = directional(2000, 0), directional(500, 1), directional(2000, 2)
    cpda = estimate_embedding(train, held_out, EmbeddingPlan(dim=4, start=start)).projection
    lda = estimate_lda(train.statistics(), 4)
    ours = frame_error(train.projected(cpda, True), test.projected(cpda, True))
    assert ours < frame_error(train.projected(lda, False), test.projected(lda, False)) / 3


def test_each_step_raises_the_objective_and_the_held_out_frames_choose():
    train, plan = directional(600, 0), EmbeddingPlan(dim=3, max_steps=30)
    free = estimate_embedding(train, None, replace(plan, max_steps=5))
    assert free.chosen == 5
    assert (np.diff([step.objective for step in free.steps]) > 0).all()
    stopped = estimate_embedding(train, directional(600, 1), plan)
    assert stopped.chosen == np.argmin([step.held_out_error for step in stopped.steps])
    assert len(stopped.steps) == stopped.chosen + 4
    same_step = estimate_embedding(train, None, replace(plan, max_steps=stopped.chosen))
    np.testing.assert_array_equal(stopped.projection, same_step.projection)


@pytest.mark.parametrize("method", ["lpda", "lpp"])
def test_linear_methods_find_the_planted_subspace(method):
    rows = estimate_embedding(directional(2000, 0, length_spread=0), None, EmbeddingPlan(method, dim=3)).projection
    assert np.linalg.norm(unit_rows(rows)[:, :4], axis=1).min() > 0.95


@pytest.mark.parametrize("method", METHODS)
def test_tiny_classes_duplicates_zeros_and_singular_scatter_work(method):
    frames = directional(400, 0, length_spread=0)
    frames.classes[0], frames.classes[1:3] = 20, 21
    frames.points[10:60], frames.points[60:90] = frames.points[9], 0
    frames.points[:, 10], frames.points[:, 11] = frames.points[:, 0], 0
    rows = estimate_embedding(frames, directional(99, 1), EmbeddingPlan(method, dim=4, k_intrinsic=10)).projection
    assert frame_error(*[frames.projected(rows, method == "cpda").take(np.arange(90, 400))] * 2) < 0.25


def test_what_cannot_be_estimated_is_a_clear_error():
    frames = directional(100, 0)
    with pytest.raises(PyadaptError, match="12 frames are too few"):
        estimate_embedding(directional(12, 0), None, EmbeddingPlan(dim=3))
    with pytest.raises(PyadaptError, match="penalty graph has no edge"):
        estimate_embedding(replace(frames, classes=np.zeros(100, int)), None, EmbeddingPlan(dim=3))
    one_source = replace(frames, sources=np.zeros(100, int))
    with pytest.raises(PyadaptError, match="intrinsic graph has no edge"):
        estimate_embedding(one_source, None, EmbeddingPlan(dim=3))
    assert estimate_embedding(one_source, None, EmbeddingPlan(dim=3, bar_same_source=False)).projection.shape == (3, 12)
