"""The error of a run: the mean over occupied states of (estimate − true value)²."""

from collections.abc import Callable

import numpy as np

from qtdexp._arrays import Floats, Ints

Score = Callable[[Floats, Ints, Floats], Floats]


def mean_squared_error(values: Floats, occupied: Ints, truth: Floats) -> Floats:
    """(seeds, states, rates) → (seeds, rates).

    The states are added strictly in order. `sum` would choose an order by the array's shape, and
    the last bits would then depend on the batch.
    """
    squares = np.square(values[:, occupied] - truth[:, None])
    return np.asarray(squares.cumsum(axis=1)[:, -1] / len(occupied))
