"""Bootstrap confidence intervals over seeds, for methods at their best learning rates.

Errors are arrays of (seeds, rates). Methods on one problem see the same trajectories, so all get
the same resamples of the seeds. Each resample picks its own best rate, so an interval includes the
uncertainty of that choice. Each `resampled_…` function returns the statistic of the sample itself,
followed by that of each resample.
"""

import hashlib
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache, wraps

import numpy as np
from scipy import special

from qtdexp._arrays import Array, Floats

RESAMPLES = 2000
MIN_SEEDS = 20  # With fewer, an interval covers the truth less often than it says.
HUGE = 1e300  # Stands in for an infinite error, which a weight of 0 would turn into NaN.
_KEPT = 1024  # Cache entries for each statistic, at 16 kB each.


@dataclass(frozen=True)
class Estimate:
    """A number with its 95% interval. The ends are NaN if it has none."""

    value: float
    low: float = math.nan
    high: float = math.nan

    @classmethod
    def exact(cls, value: float) -> "Estimate":
        return cls(value, value, value)

    def columns(self, name: str) -> dict[str, float]:
        return {name: self.value, f"{name}_low": self.low, f"{name}_high": self.high}

    def __str__(self) -> str:
        if not self.low < self.high:
            return f"{self.value:.3g}"
        return f"{self.value:.3g} [{self.low:.3g}, {self.high:.3g}]"


def interval(resampled: Floats, seeds: int) -> Estimate:
    """Returns the expanded percentile interval, or just the value if there are too few seeds."""
    if seeds < MIN_SEEDS:
        return Estimate(float(resampled[0]))
    # The 2.5% and 97.5% percentiles undercover in small samples, so widen them as t widens z.
    tail = special.ndtr(np.sqrt(seeds / (seeds - 1)) * special.stdtrit(seeds - 1, 0.025))
    rising, rank = np.sort(resampled[1:]), round(tail * (RESAMPLES - 1))
    return Estimate(float(resampled[0]), float(rising[rank]), float(rising[-1 - rank]))


def ratio(first: Floats, second: Floats) -> Estimate:
    """Estimates the paper's statistic: the ratio of two mean errors, each at its best rate."""
    return interval(divide(resampled_best_mean(first), resampled_best_mean(second)), len(first))


def divide(above: Floats | float, below: Floats | float) -> Floats:
    """Divides errors, taking 0/0 and inf/inf to be 1."""
    with np.errstate(all="ignore"):
        return np.where(np.equal(above, below), 1.0, np.divide(above, below))


def _remembered(statistic: Callable[[Floats], Floats]) -> Callable[[Floats], Floats]:
    """Caches a statistic by the errors' content, as many ratios, figures and claims share them."""
    kept: dict[object, Floats] = {}

    @wraps(statistic)
    def remembered(errors: Floats) -> Floats:
        # The layout counts too, as it sets the order of a sum.
        key = errors.shape, errors.strides, hashlib.sha256(errors.tobytes()).digest()
        if (found := kept.get(key)) is None:
            if len(kept) >= _KEPT:
                kept.clear()
            found = kept[key] = statistic(errors)
        return found.copy()

    return remembered


def resampled_means(errors: Floats) -> Floats:
    """Returns the mean error at each rate: (1 + RESAMPLES, rates)."""
    seeds, finite = len(errors), np.minimum(errors, HUGE)
    means = np.hstack(
        [finite.mean(axis=0)[:, None], *(finite.T @ c / seeds for c in _counts(seeds))]
    )
    means[means >= HUGE / (2 * seeds)] = np.inf
    return means.T


@_remembered
def resampled_best_mean(errors: Floats) -> Floats:
    return np.asarray(resampled_means(errors).min(axis=1))


@_remembered
def resampled_best_median(errors: Floats) -> Floats:
    """Returns the lowest median error over the rates: (1 + RESAMPLES,)."""
    found = (medians.min(axis=0) for medians in resampled_medians(errors, _counts(len(errors))))
    return np.concatenate([np.median(errors / 2, axis=0).min(keepdims=True) * 2, *found])


def resampled_medians(errors: Floats, chunks: Iterable[Array]) -> Iterator[Floats]:
    """Yields the median errors, (rates, resamples), for each chunk of counts, (seeds, resamples).

    A rate that is too far behind to be best in a resample gets an infinite error.

    Sorting each resample would be slow. So this sorts the sample once, and finds a resample's
    median by adding up its counts of each seed in that order.
    """
    seeds, order = len(errors), errors.argsort(axis=0)
    rising = np.take_along_axis(errors, order, axis=0)
    # The rank in the sample of a resample's median has this standard deviation. Ranks more than
    # four of them from the middle, and rates that are five of them behind, move no interval's end.
    deviation = math.sqrt(seeds) / 2

    def rank_at(deviations: float) -> int:
        return min(max(round((seeds - 1) / 2 + deviations * (deviation + 0.5)), 0), seeds - 1)

    first, last = rank_at(-4), rank_at(4)
    rivals = np.flatnonzero(rising[rank_at(-2.5)] <= rising[rank_at(2.5)].min())
    order, window = order[:, rivals], rising[first:, rivals].T / 2
    below = np.zeros((len(rivals), seeds))
    np.put_along_axis(below, order[:first].T, 1, axis=1)

    for counts in chunks:
        # How many of a resample's errors lie at or below the rank, less half of the seeds.
        passed, counts = (below @ counts - seeds // 2).astype(np.int16), counts.astype(np.int16)
        lower, upper = np.zeros((2, *passed.shape), np.int16)
        for rank in range(first, last):
            passed += counts[order[rank]]
            lower += passed < seeds % 2
            upper += passed <= 0
        rows = np.arange(len(rivals))[:, None]
        medians = np.full((errors.shape[1], counts.shape[1]), np.inf)
        medians[rivals] = window[rows, lower] + window[rows, upper]
        yield medians


def _counts(seeds: int) -> Iterator[Array]:
    """Yields each seed's count in each resample, (seeds, resamples), in memory-sized chunks."""
    size = max(1, 2**22 // seeds)
    for start in range(0, RESAMPLES, size):
        yield _drawn(seeds, start, min(size, RESAMPLES - start))


@lru_cache(maxsize=4)
def _drawn(seeds: int, start: int, count: int) -> Array:
    rng = np.random.default_rng([seeds, start])
    return np.array(rng.multinomial(seeds, np.full(seeds, 1 / seeds), count).T, float, order="C")
