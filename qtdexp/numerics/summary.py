"""The mean, spread and median of errors over seeds."""

import numpy as np
from scipy import special

from qtdexp._arrays import Array, Floats
from qtdexp.numerics.bootstrap import MIN_SEEDS, Estimate


def summarise(errors: Floats, threshold: float) -> dict[str, Array]:
    """Computes statistics over the first axis, the seeds. NaN marks a run that was not made."""
    runs = np.moveaxis(errors, 0, -1).copy()
    runs.sort()  # NaN goes last.
    absent = np.isnan(runs)
    seeds = runs.shape[-1] - np.count_nonzero(absent, axis=-1)
    diverged = np.count_nonzero(runs > threshold, axis=-1)
    with np.errstate(all="ignore"):
        middle = np.stack([(seeds - 1) // 2, seeds // 2], axis=-1)
        median = np.take_along_axis(runs, middle, axis=-1).mean(axis=-1)
        runs[absent] = 0
        mean = runs.sum(axis=-1) / seeds
        runs /= np.where(mean > 0, mean, 1)[..., None]  # Keeps the squares of huge errors in range.
        runs -= 1
        runs[absent] = 0
        spread = np.square(runs, out=runs).sum(axis=-1)
        se = np.where(np.isinf(mean), np.inf, mean * np.sqrt(spread / (seeds - 1) / seeds))
    return {"seeds": seeds, "mean_error": mean, "se": se, "median": median, "diverged": diverged}


def interval(errors: Floats, median: bool) -> Estimate:
    """Estimates the mean error over seeds, ± 2 standard errors, or the median error.

    The median's 95% interval runs between two order statistics, and holds for any distribution.
    """
    seeds, found = len(errors), summarise(errors[:, None], np.inf)
    value, spread = found["median" if median else "mean_error"].item(), 2 * found["se"].item()
    if seeds < MIN_SEEDS:
        return Estimate(value)
    if not median:
        return Estimate(value, value - spread, value + spread)
    rank, rising = int(special.bdtrik(0.025, seeds, 0.5)), np.sort(errors)
    return Estimate(value, float(rising[rank]), float(rising[-1 - rank]))
