"""Splits a log into independent units, such as episodes, and finds their influence on the values.

To first order, a unit moves V by (I − γP)⁻¹ times its TD errors, summed by state. That is one solve
for each unit. Sums of independent units are independent too, so if there are too many to solve for,
they are grouped at random into fewer.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qtdexp import progress
from qtdexp._arrays import Bools, Floats, Ints
from qtdexp.numerics.influence import SamplingError
from qtdexp.numerics.solver import SMALL, solve
from qtdexp.readers.logs.reading import Log
from qtdexp.valuation.fit import FittedModel, sum_by

_MIN_EPISODES = 15  # An effective sample size, with each episode weighted by its length.
MIN_SAMPLE_SIZE = 10  # The units needed to estimate a state's variance.
_MAX_CELLS, _SPARSE_GROUPS = 2_000_000, 100  # Caps on states × units, and on units if sparse.
_SEED = 0x9E3779B97F4A7C15  # Unusual, so that the grouping is independent of simulated data.


@dataclass(frozen=True)
class Units:
    of_step: Ints  # Each step's unit.
    copies: Floats  # How often each unit was seen, from the column `count`.
    scale: Floats | float = 1.0  # A factor on each step's influence.

    @classmethod
    def of(cls, log: Log, begins: Bools) -> "Units":
        """Starts a unit at each step flagged in `begins`, and groups them if they are too many."""
        unit, copies = np.cumsum(begins, dtype=np.int32) - 1, log.count[begins]
        copies = np.where(copies > 0, copies, 1)
        most = _MAX_CELLS // len(log.names) if len(log.names) <= SMALL else _SPARSE_GROUPS
        if len(copies) <= most:
            return cls(unit, copies)
        rng = np.random.default_rng(_SEED)
        group = rng.integers(most, size=len(copies), dtype=np.int32)
        if (copies == 1).all():
            return cls(group[unit], np.ones(most))
        # The rows of a tally are no random draws, but with random signs their variances add up.
        mean = np.bincount(group, copies, most).clip(1) / np.bincount(group, None, most).clip(1)
        scale = rng.choice([-1, 1], len(copies)) * np.sqrt(mean[group] / copies)
        return cls(group[unit], mean, scale[unit])


class Influence:
    """Each unit's first-order influence on the values. `on_values` is (states, units)."""

    def __init__(self, fit: FittedModel, units: Units) -> None:
        self.fit, self.units = fit, units
        self._cells = fit.state * len(units.copies) + units.of_step
        # The share of each state's data that one unit holds.
        self._leverage = self._totals(fit.log.count * fit.per_visit[fit.pair]) / units.copies
        terms = self.on_means(fit.targets)
        if fit.n <= SMALL:
            self.on_values = np.linalg.solve(fit.system.toarray(), terms)
        else:  # One unit at a time, and only to a few digits.
            each = progress.track(range(len(units.copies)), "intervals")
            solved = [solve(fit.system, terms[:, k].copy(), 1e-10) for k in each]
            self.on_values = np.transpose(solved)

    def on_means(self, per_step: Floats) -> Floats:
        """Returns each unit's influence on each state's mean of `per_step`, as (states, units).

        It includes the HC2 correction for leverage.
        """
        terms = self.fit.influence_terms(per_step) * self.units.scale
        return np.asarray(self._totals(terms) / np.sqrt(1 - self._leverage.clip(0, 0.9)))

    @cached_property
    def effective_sample_size(self) -> Floats:
        """Kish's effective number of units that visit each state."""
        squares = self._leverage**2 @ self.units.copies
        return np.asarray(self.fit.covered**2 / np.where(squares > 0, squares, np.inf))

    def on_start(self, start: Floats) -> Floats:
        """Returns each unit's influence on the mean value of the start states, as (1, units)."""
        log, value = self.fit.log, self.fit.value
        count, scale = log.count[log.first], np.broadcast_to(self.units.scale, len(log.first))
        terms = count * (value[log.state[log.first]] - start @ value) / count.sum()
        own = np.bincount(
            self.units.of_step[log.first], terms * scale[log.first], len(self.units.copies)
        )
        return np.asarray(start @ self.on_values + own)[None]

    def error(self, influence: Floats) -> SamplingError:
        return SamplingError.of(influence, self.units.copies)

    def _totals(self, per_step: Floats) -> Floats:
        shape = self.fit.n, len(self.units.copies)
        return sum_by(self._cells, per_step, shape[0] * shape[1]).reshape(shape)


def is_in_order(log: Log) -> bool:
    """Do the rows follow each other in time? Those of a replay buffer may not."""
    moving = ~log.first[1:] & ~log.cut[:-1] & (log.state != log.next_state)[:-1]
    return bool(5 * np.count_nonzero(moving & log.breaks[1:]) <= np.count_nonzero(moving))


def is_tally(log: Log) -> bool:
    """Does `count` vary within an episode, and so count single rows and not whole episodes?"""
    return bool((~log.first[1:] & (log.count[1:] > 0) & (log.count[1:] != log.count[:-1])).any())


def has_enough_episodes(log: Log) -> bool:
    begins = np.flatnonzero(log.first)
    lengths, count = np.diff(begins, append=len(log.first)).astype(float), log.count[begins]
    return bool((count @ lengths) ** 2 >= _MIN_EPISODES * (count @ lengths**2) > 0)
