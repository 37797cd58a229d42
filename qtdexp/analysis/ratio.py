"""Computes the ratio of two tuned methods' errors, with its confidence interval."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qtdexp._arrays import Bools, Floats
from qtdexp.analysis.runs import Runs
from qtdexp.analysis.scores import Scores, Tuned
from qtdexp.numerics import bootstrap, over_draws
from qtdexp.numerics.bootstrap import MIN_SEEDS, Estimate

EDGE, UNFAIR = "†", "‡"
EDGE_MEANING = "a best rate or setting is at an edge"
UNFAIR_MEANING = "CTD's support misses the true values"
MEANINGS = {EDGE: EDGE_MEANING, UNFAIR: UNFAIR_MEANING}


def marks(at_edge: object, unfair: object = False) -> str:
    """Returns the footnote signs for a ratio."""
    return (EDGE if at_edge else "") + (UNFAIR if unfair else "")


@dataclass(frozen=True)
class Ratio:
    """The first method's error over the second's. Below 1, the first is better."""

    first: Scores
    second: Scores  # On the same draws and seeds.
    heavy_tailed: bool  # Whether the noise has infinite variance.

    @property
    def seeds(self) -> int:
        return len(self.first.draws[0][0].seeds)

    @property
    def at_edge(self) -> Bools:
        """For each draw, whether one of the two methods may be better than it looks."""
        return self.first.at_edge | self.second.at_edge

    @property
    def is_unfair(self) -> bool:
        return bool(self.first.handicap or self.second.handicap)

    def by_draw(self, median: bool = False) -> Floats:
        return bootstrap.divide(self.first.errors(median), self.second.errors(median))

    @cached_property
    def by_mean(self) -> Estimate:
        return self._estimate(median=False)

    @cached_property
    def by_median(self) -> Estimate:
        return self._estimate(median=True)

    @property
    def trusted(self) -> Estimate:
        """The ratio that conclusions use: of mean errors, or medians under infinite variance.

        With such noise a sample mean of squared errors does not converge.
        """
        return self.by_median if self.heavy_tailed else self.by_mean

    def __str__(self) -> str:
        return f"{self.trusted}{marks(self.at_edge.any(), self.is_unfair)}"

    def _estimate(self, median: bool) -> Estimate:
        """With one draw, the interval is a bootstrap over seeds. With more, it is over draws."""
        first, second = self.first, self.second
        if first is second:
            return Estimate.exact(1.0)
        if len(first.draws) == 1 and (first.tuned == "best" or self.seeds >= MIN_SEEDS):
            resampled = bootstrap.divide(first.resampled(median), second.resampled(median))
            return bootstrap.interval(resampled, self.seeds)
        return over_draws.pool(self.by_draw(median), first.observations)


def ratio(
    first: Runs, second: Runs, updates: int | None = None, tuned: Tuned = "best"
) -> Ratio | None:
    """Compares two methods on one problem, on the seeds that they share. None if there are none."""
    assert first.setting.problem_id == second.setting.problem_id
    seeds = np.intersect1d(first.seeds, second.seeds)
    if not len(seeds):
        return None
    updates = updates or first.updates
    scores = {runs: Scores([[runs.on_seeds(seeds)]], tuned, updates) for runs in (first, second)}
    return Ratio(scores[first], scores[second], first.heavy_tailed)
