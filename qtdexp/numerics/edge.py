"""Tests whether a method's best learning rate may lie outside its grid."""

from typing import Literal

import numpy as np

from qtdexp._arrays import Floats

Side = Literal["lower", "upper"]


def open_side(
    rates: Floats, history: Floats, limit: float | None, centred: bool = False
) -> Side | None:
    """Returns the side of the grid on which a better rate may lie, if any.

    Args:
        rates: at least two, rising.
        history: the MSE, (rates, checkpoints), from before any update to the one in question.
        limit: the largest useful rate, if the method has one.
        centred: whether the method centres its rewards, which lowers the error at any rate.
    """
    start, mse = history[0, 0], history[:, -1]
    best = int(np.argmin(mse))
    if mse[best] <= 1e-24 * start:  # Only rounding error is left.
        return None
    if centred:  # As the rate falls to zero, the error levels off at that of the centre alone.
        if best == 0 and not 1.01 * mse[0] >= mse[1] < np.inf:
            return "lower"
        start = mse[0]
    # Without centring it tends to the initial error. Steps that are far too large for the rewards
    # give a ragged curve instead, whose lowest point may lie anywhere.
    elif mse[best] > 1.01 * start or history[0].max() > 2 * start:
        return "lower"
    closed_above = limit is not None and rates[-1] >= limit
    if best == len(rates) - 1:
        return None if closed_above else "upper"
    if best > 0:
        return None
    if mse[0] < 0.99 * start:
        return "lower" if mse[0] < mse[1] else None  # A tie: the rate does not matter.
    # The lowest rate learns nothing, and the others do harm. But steps that are far too small can
    # follow the median away from the mean, so only a plainly excessive rate ends the search.
    return None if closed_above or mse[-1] > 10 * start else "upper"
