"""Applies any schedule to a chunk of steps at once, so that no kernel need know of schedules."""

import numpy as np

from qtdexp._arrays import Floats, Ints
from qtdexp.engines.compiled.jit import compiled
from qtdexp.engines.trajectories import IDLE
from qtdexp.schedules import Schedule


def factors(schedule: Schedule, visits: Ints, states: Ints, start: int, stop: int) -> Floats:
    """Returns the schedule's factor at each step, (seeds, stop − start), and updates `visits`."""
    earlier = np.zeros((len(states), stop - start), np.int64)
    _count(visits, states, start, earlier)
    return np.array(schedule.factor(earlier.ravel()), float).reshape(earlier.shape)


@compiled
def _count(visits: Ints, states: Ints, start: int, earlier: Ints) -> None:
    for seed in range(len(earlier)):
        for t in range(earlier.shape[1]):
            x = states[seed, start + t]
            if x != IDLE:
                earlier[seed, t] = visits[seed, x]
                visits[seed, x] += 1
