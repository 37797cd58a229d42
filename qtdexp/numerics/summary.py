"""The mean, spread and median of errors over seeds."""

import numpy as np

from qtdexp._arrays import Array, Floats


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
