"""What the paper's claims measure, besides the ratio of best errors.

Each takes the errors of some methods, (seeds, rates) on the same seeds, and their rates.
"""

from collections.abc import Callable, Sequence

import numpy as np

from qtdexp._arrays import Floats
from qtdexp.numerics import bootstrap
from qtdexp.numerics.bootstrap import Estimate, divide, interval, resampled_means

Arrays = Sequence[Floats]
Measure = Callable[[Arrays, Arrays], Estimate]


def _first_over_second(
    errors: Arrays, rates: Arrays, statistic: Callable[[Floats, Floats], Floats]
) -> Estimate:
    """`statistic` takes a method's MSE in each resample, (resamples, rates), and its rates."""
    found = (statistic(resampled_means(e), r) for e, r in zip(errors, rates, strict=True))
    return interval(divide(*found), len(errors[0]))


def best_error(errors: Arrays, _: Arrays) -> Estimate:
    return bootstrap.ratio(*errors)


def best_rate(errors: Arrays, rates: Arrays) -> Estimate:
    return _first_over_second(errors, rates, lambda mse, own: own[mse.argmin(axis=1)])


def overshoot(errors: Arrays, rates: Arrays, factor: float) -> Estimate:
    """How much `factor` × the best rate, or the grid's top, multiplies the MSE.

    Where either grid ends sooner, both overshoot by only as much as both can.
    """
    bests = (resampled_means(own)[0].argmin() for own in errors)
    room = min(factor, *(own[-1] / own[best] for own, best in zip(rates, bests, strict=True)))
    if room == 1:
        return Estimate(1.0)

    def penalty(mse: Floats, own: Floats) -> Floats:
        wanted = np.log(room * own[mse.argmin(axis=1)])
        nearest = np.abs(wanted[:, None] - np.log(own)).argmin(axis=1)
        return divide(mse[np.arange(len(mse)), nearest], mse.min(axis=1))

    return _first_over_second(errors, rates, penalty)


def halving(errors: Arrays, rates: Arrays) -> Estimate:
    """How much the best MSE depends on which half of the grid is used."""

    def sensitivity(mse: Floats, _: Floats) -> Floats:
        halves = np.stack([mse[:, ::2].min(axis=1), mse[:, 1::2].min(axis=1)])
        return divide(halves.max(axis=0), halves.min(axis=0))

    return _first_over_second(errors, rates, sensitivity)


def change(errors: Arrays, _: Arrays) -> Estimate:
    """The ratio of the first two methods' best errors, over that of the last two."""
    a, b, c, d = map(bootstrap.resampled_best_mean, errors)
    return interval(divide(divide(a, b), divide(c, d)), len(errors[0]))
