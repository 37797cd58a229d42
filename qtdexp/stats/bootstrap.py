"""Comparisons of methods, each at its best learning rate.

Methods on one problem see the same trajectories, so the bootstrap resamples seeds once for both.
It also picks the best rate anew in each resample, so an interval covers the luck of that choice.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from qtdexp._arrays import Floats, Ints

RESAMPLES = 2000
MIN_SEEDS = 20  # With fewer, an interval covers the truth less often than it says.
_HUGE = 1e300  # Stands in for an infinite error, which a weight of 0 would turn into NaN.


@dataclass(frozen=True)
class Block:
    """Errors at one number of updates, with every seed run at every rate."""

    seeds: Ints
    rates: Floats
    errors: Floats  # (seeds, rates)

    @property
    def mean_error(self) -> Floats:
        with np.errstate(over="ignore"):
            return np.asarray(self.errors.mean(axis=0))

    def only(self, seeds: Ints) -> "Block":
        if np.array_equal(seeds, self.seeds):
            return self
        keep = np.isin(self.seeds, seeds)
        return Block(self.seeds[keep], self.rates, self.errors[keep])


@dataclass(frozen=True)
class Estimate:
    """A number with its 95% interval."""

    value: float
    low: float
    high: float

    @classmethod
    def exact(cls, value: float) -> "Estimate":
        return cls(value, value, value)

    def columns(self, name: str) -> dict[str, float]:
        return {name: self.value, f"{name}_low": self.low, f"{name}_high": self.high}

    def __str__(self) -> str:
        if not self.low < self.high:
            return f"{self.value:.3g}"
        return f"{self.value:.3g} [{self.low:.3g}, {self.high:.3g}]"


# From the two methods' MSEs, (resamples, rates) each, to one number for each resample.
Statistic = Callable[[Floats, Floats], Floats]


def paired(first: Block, second: Block) -> tuple[Block, Block]:
    shared = np.intersect1d(first.seeds, second.seeds)
    return first.only(shared), second.only(shared)


def interval(first: Block, second: Block, statistic: Statistic) -> Estimate:
    """An expanded percentile interval. The blocks must be paired."""
    values, seeds = (
        statistic(_resampled_mse(first.errors), _resampled_mse(second.errors)),
        len(first.seeds),
    )
    if seeds < MIN_SEEDS:
        return Estimate(float(values[0]), np.nan, np.nan)
    # The plain 2.5% and 97.5% are too close together, as z is beside Student's t.
    tail = special.ndtr(np.sqrt(seeds / (seeds - 1)) * special.stdtrit(seeds - 1, 0.025))
    low, high = np.quantile(values[1:], [tail, 1 - tail], method="nearest")
    return Estimate(float(values[0]), float(low), float(high))


def ratio(first: Block, second: Block) -> Estimate:
    """The paper's measure: best-of-grid MSE over best-of-grid MSE."""
    return interval(first, second, lambda a, b: divide(a.min(axis=1), b.min(axis=1)))


def rate_ratio(first: Block, second: Block) -> Estimate:
    """Best learning rate over best learning rate."""
    return interval(
        first, second, lambda a, b: first.rates[a.argmin(axis=1)] / second.rates[b.argmin(axis=1)]
    )


def overshoot_ratio(first: Block, second: Block, factor: float) -> Estimate:
    """How much `factor` × the best rate, or the grid's top, multiplies the MSE: first over second.

    Where either grid ends sooner, both overshoot by only as much as both can.
    """
    blocks = first, second
    room = min(factor, *(b.rates[-1] / b.rates[b.mean_error.argmin()] for b in blocks))
    if room == 1:
        return Estimate(1.0, np.nan, np.nan)

    def penalty(mse: Floats, rates: Floats) -> Floats:
        wanted = np.log(room * rates[mse.argmin(axis=1)])
        nearest = np.abs(wanted[:, None] - np.log(rates)).argmin(axis=1)
        return divide(mse[np.arange(len(mse)), nearest], mse.min(axis=1))

    return interval(
        first, second, lambda a, b: divide(penalty(a, first.rates), penalty(b, second.rates))
    )


def grid_ratio(first: Block, second: Block) -> Estimate:
    """How much the best MSE depends on which half of the grid is used: first over second."""

    def sensitivity(mse: Floats) -> Floats:
        halves = np.stack([mse[:, ::2].min(axis=1), mse[:, 1::2].min(axis=1)])
        return divide(halves.max(axis=0), halves.min(axis=0))

    return interval(first, second, lambda a, b: divide(sensitivity(a), sensitivity(b)))


def ratio_of_ratios(first: Block, second: Block, third: Block, fourth: Block) -> Estimate:
    """The `ratio` of the first two over that of the last two. All must share their seeds."""
    lower = divide(*(_resampled_mse(block.errors).min(axis=1) for block in (third, fourth)))
    return interval(first, second, lambda a, b: divide(divide(a.min(axis=1), b.min(axis=1)), lower))


def held_out(errors: Floats) -> tuple[Floats, list[int]]:
    """Each half of the seeds at the column that is best on the other, and those two columns."""
    even, odd = errors[::2], errors[1::2]
    with np.errstate(over="ignore"):
        picks = [int(other.mean(axis=0).argmin()) for other in (odd, even)]
    return np.concatenate([even[:, picks[0]], odd[:, picks[1]]]), picks


def held_out_error(block: Block) -> float:
    """Free of the luck of choosing the rate."""
    return float(held_out(block.errors)[0].mean()) if len(block.seeds) > 1 else np.nan


def best_median(block: Block) -> float:
    return float(np.median(block.errors, axis=0).min())


def divide(above: Floats | float, below: Floats | float) -> Floats:
    """Two errors that are both 0, or both infinite, are alike."""
    with np.errstate(all="ignore"):
        return np.where(np.equal(above, below), 1.0, np.divide(above, below))


def _resampled_mse(errors: Floats) -> Floats:
    """(1 + RESAMPLES, rates). The first row is the sample itself."""
    seeds, finite = len(errors), np.minimum(errors, _HUGE)
    size = max(1, 2**22 // seeds)
    parts = [
        _weights(seeds, start, min(size, RESAMPLES - start)) @ finite
        for start in range(0, RESAMPLES, size)
    ]
    mse = np.vstack([finite.mean(axis=0), *parts])
    return np.where(mse >= _HUGE / (2 * seeds), np.inf, mse)


@lru_cache(maxsize=4)
def _weights(seeds: int, start: int, count: int) -> Floats:
    rng = np.random.default_rng([seeds, start])
    return rng.multinomial(seeds, np.full(seeds, 1 / seeds), size=count) / seeds
