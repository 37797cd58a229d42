"""Estimates the quantities that the paper's claims are about, each as a ratio between methods.

Each measure takes the methods' errors, (seeds, rates) on the same seeds, and their rates.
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
    """Bootstraps the ratio of a statistic between two methods.

    `statistic` takes a method's MSE in each resample, (resamples, rates), and its rates.
    """
    found = (statistic(resampled_means(e), r) for e, r in zip(errors, rates, strict=True))
    return interval(divide(*found), len(errors[0]))


def best_error(errors: Arrays, _: Arrays) -> Estimate:
    return bootstrap.ratio(*errors)


def best_rate(errors: Arrays, rates: Arrays) -> Estimate:
    return _first_over_second(errors, rates, lambda mse, own: own[mse.argmin(axis=1)])


def overshoot(errors: Arrays, rates: Arrays, factor: float) -> Estimate:
    """Compares the factors by which two methods' MSE grows at `factor` × their best rate.

    If either grid ends sooner, both methods use the largest factor that both grids allow.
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
    """Compares how much two methods' best MSE differs between the odd and even rates of a grid."""

    def sensitivity(mse: Floats, _: Floats) -> Floats:
        halves = np.stack([mse[:, ::2].min(axis=1), mse[:, 1::2].min(axis=1)])
        return divide(halves.max(axis=0), halves.min(axis=0))

    return _first_over_second(errors, rates, sensitivity)


def change(errors: Arrays, _: Arrays) -> Estimate:
    """Divides the ratio of the first two methods' best errors by that of the last two."""
    a, b, c, d = map(bootstrap.resampled_best_mean, errors)
    return interval(divide(divide(a, b), divide(c, d)), len(errors[0]))
