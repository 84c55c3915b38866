"""Sequential GPD and batch Quickprop, as in section 3 of Wu and Huo's paper on MCELR.

Each yields its point and loss at the start and after every epoch. An epoch that raises the loss, or overflows, is taken
back, and the next one goes half as far.
"""

from collections.abc import Callable, Iterator

import numpy as np

from pyadapt.runtime.arrays import Array

Descent = Iterator[tuple[Array, float]]

MAX_GROWTH = 1.75


def quickprop_step(gradient: Array, last_gradient: Array, last_step: Array, rate: float) -> Array:
    """Element by element, the jump to the bottom of the parabola through the last two slopes."""
    with np.errstate(divide="ignore", invalid="ignore"):
        kappa = gradient / (last_gradient - gradient)  # equation 14
    not_upward = (gradient * last_gradient > 0) & (np.abs(gradient) >= np.abs(last_gradient))
    kappa = np.where(not_upward | (kappa > MAX_GROWTH), MAX_GROWTH, np.where(gradient == 0, 0.0, kappa))
    return np.where(last_step == 0, -rate * gradient, kappa * last_step)  # equation 13, or a GPD step to (re)start


def quickprop(objective: Callable[[Array], tuple[float, Array]], point: Array, rate: float, epochs: int) -> Descent:
    """`objective` gives the loss and its gradient."""
    loss, gradient = objective(point)
    yield point, loss
    step, last_gradient, taken = np.zeros_like(point), gradient, True
    for epoch in range(epochs):
        with np.errstate(over="ignore", invalid="ignore"):
            step = quickprop_step(gradient, last_gradient, step, rate * (1 - epoch / epochs)) if taken else step / 2
            trial = point + step
            trial_loss, trial_gradient = objective(trial)
        taken = trial_loss <= loss and bool(np.isfinite(trial_gradient).all())
        if taken:
            point, loss, gradient, last_gradient = trial, trial_loss, trial_gradient, gradient
        yield point, loss


def gpd(
    loss_at: Callable[[Array], float],
    sample_gradient: Callable[[Array, int], Array],
    samples: int,
    point: Array,
    rate: float,
    epochs: int,
) -> Descent:
    """The samples' gradients sum to that of the loss. The rate falls in a straight line to 0."""
    loss, random = loss_at(point), np.random.default_rng(0)
    yield point, loss
    for epoch in range(epochs):
        trial = point
        with np.errstate(over="ignore", invalid="ignore"):
            for count, sample in enumerate(random.permutation(samples).tolist(), epoch * samples):
                trial = trial - rate * (1 - count / (epochs * samples)) * sample_gradient(trial, sample)  # equation 9
            trial_loss = loss_at(trial)
        if trial_loss <= loss:
            point, loss = trial, trial_loss
        else:
            rate /= 2
        yield point, loss
