"""The variance and expected size of an update, per unit of step size (Table 1 and Section 5.4)."""

import math
from typing import NamedTuple

import numpy as np

from qtdexp._arrays import Floats
from qtdexp.algorithms.base import Algorithm, Step
from qtdexp.algorithms.quantiles import levels
from qtdexp.mrp import MRP

DISTANCES = (0.0, 0.1, 1.0, 10.0, 100.0)


class UpdateMoments(NamedTuple):
    """The variance and size of an update, each averaged over the occupied states."""

    variance: float  # Of one parameter's update, averaged over the parameters.
    value_variance: float  # Of the update to the value estimate.
    expected_size: float  # |E update|, averaged over the parameters.


def displaced(mrp: MRP, theta: Floats, distance: float) -> Floats:
    """Moves the states' θ alternately up and down. Moving all one way would barely show."""
    moved = theta.copy()
    moved[mrp.occupied] += distance * (-1.0) ** np.arange(len(mrp.occupied))[:, None]
    return moved


def moments(algorithm: Algorithm, mrp: MRP, gamma: float, theta: Floats) -> UpdateMoments:
    """Sums over the transitions exactly, and over the noise at equally spaced quantiles."""
    transitions, width = len(mrp.state), theta.shape[1]
    noise: Floats = np.zeros(1)
    added = 0.0
    if mrp.noise.scale and algorithm._fixed_point == "mean":  # The noise enters linearly.
        added = math.nan if mrp.noise.variance is None else mrp.noise.variance * mrp.noise.scale**2
    elif mrp.noise.scale:
        points = min(max(4_000_000 // (transitions * width), 31), 2001)
        noise = mrp.noise.scale * mrp.noise.quantile(levels(points))

    # First and second moments at each state: of each parameter, and last of the value estimate.
    first, second = np.zeros((2, mrp.n_states, width + 1))
    size = max(1, 2**15 // (len(noise) * width))
    for start in range(0, transitions, size):
        edges = np.arange(start, min(start + size, transitions))
        rows = edges.repeat(len(noise))
        reward = (mrp.reward[edges, None] + noise).reshape(-1, 1)
        discount, old = np.where(mrp.terminal[rows, None], 0.0, gamma), theta[mrp.state[rows]]
        step = Step(reward, discount, theta[mrp.next_state[rows]], np.ones_like(reward))
        change = (algorithm.update(old, step) - old).reshape(len(edges), len(noise), width)
        change = np.concatenate([change, change.mean(axis=2, keepdims=True)], axis=2)
        for total, power in ((first, change), (second, change * change)):
            np.add.at(total, mrp.state[edges], mrp.probability[edges, None] * power.mean(axis=1))

    variance = np.maximum(second - first**2, 0)[mrp.occupied] + added
    size_of_mean = np.abs(first[mrp.occupied, :-1]).mean()
    return UpdateMoments(
        float(variance[:, :-1].mean()), float(variance[:, -1].mean()), float(size_of_mean)
    )
