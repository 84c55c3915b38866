from itertools import pairwise

import numpy as np
import pytest

from pyadapt.methods.mcelr.descent import MAX_GROWTH, gpd, quickprop, quickprop_step


def parabolas(curvatures, bottom):
    return lambda point: (float(curvatures @ (point - bottom) ** 2) / 2, curvatures * (point - bottom))


@pytest.mark.parametrize(
    ("gradient", "last_gradient", "last_step", "step"),
    [
        pytest.param(1, 3, -2, -1, id="a shrinking slope goes on"),
        pytest.param(-1, 3, -2, 0.5, id="a slope of the other sign steps back"),
        pytest.param(2.9, 3, -2, -2 * MAX_GROWTH, id="growth is limited"),
        pytest.param(3, 3, -2, -2 * MAX_GROWTH, id="an equal slope does not divide by zero"),
        pytest.param(4, 3, -2, -2 * MAX_GROWTH, id="a growing slope does not climb"),
        pytest.param(4, 3, 0, -0.4, id="GPD restarts an element that stood still"),
        pytest.param(0, 3, -2, 0, id="the bottom is kept"),
        pytest.param(0, 0, 0, 0, id="flat ground is kept"),
    ],
)
@pytest.mark.parametrize("sign", [1.0, -1.0])
def test_each_case_of_quickprop(gradient, last_gradient, last_step, step, sign):
    arrays = (np.array([sign * value]) for value in (gradient, last_gradient, last_step))
    assert quickprop_step(*arrays, rate=0.1) == pytest.approx([sign * step])


def test_quickprop_reaches_a_near_bottom_in_one_step_after_its_bootstrap():
    curvatures, bottom = np.array([0.5, 0.9, 1.7]), np.array([3.0, -2.0, 1.0])
    points = [point for point, _ in quickprop(parabolas(curvatures, bottom), np.zeros(3), 1.0, 2)]
    np.testing.assert_allclose(points[1], curvatures * bottom)
    np.testing.assert_allclose(points[2], bottom)


@pytest.mark.parametrize("rate", [0.1, 0.01, 0.001])
def test_quickprop_reaches_a_far_bottom_when_its_growing_steps_add_up(rate):
    steps = int(np.ceil(np.log(1 + (MAX_GROWTH - 1) / rate) / np.log(MAX_GROWTH)))
    losses = [loss for _, loss in quickprop(parabolas(np.ones(1), np.ones(1)), np.zeros(1), rate, 20)]
    assert losses[steps] < 1e-20 < losses[steps - 1]


def test_gpd_updates_after_each_sample_at_a_falling_rate():
    points = [
        point[0] for point, _ in gpd(lambda point: point[0], lambda point, sample: np.ones(1), 2, np.zeros(1), 1, 2)
    ]
    assert points == [0, -1 - 0.75, -1.75 - 0.5 - 0.25]


@pytest.mark.parametrize("optimizer", ["quickprop", "gpd"])
@pytest.mark.parametrize("overflow", [False, True])
def test_a_step_that_raises_the_loss_or_overflows_is_taken_back(optimizer, overflow):
    def objective(point):
        loss, gradient = parabolas(np.ones(1), np.ones(1))(point)
        return (np.nan if overflow and loss > 1 else loss), gradient

    start = np.zeros(1)
    if optimizer == "gpd":
        descent = gpd(lambda point: objective(point)[0], lambda point, _: objective(point)[1], 1, start, 30, 20)
    else:
        descent = quickprop(objective, start, 30, 20)
    points, losses = zip(*descent)
    assert points[1] == start
    assert all(after <= before for before, after in pairwise(losses))
    assert losses[-1] < 1e-3
