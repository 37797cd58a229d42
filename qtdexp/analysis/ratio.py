"""One method's best error over another's, on the seeds that they share."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qtdexp._arrays import Floats
from qtdexp.analysis.runs import Runs
from qtdexp.numerics import bootstrap, tuning
from qtdexp.numerics.bootstrap import Estimate

EDGE, UNFAIR = "†", "‡"
EDGE_MEANING = "a best rate or setting is at an edge"
UNFAIR_MEANING = "CTD's support misses the true values"
MEANINGS = {EDGE: EDGE_MEANING, UNFAIR: UNFAIR_MEANING}


def marks(at_edge: object, unfair: object = False) -> str:
    return (EDGE if at_edge else "") + (UNFAIR if unfair else "")


@dataclass(frozen=True)
class Ratio:
    first: Runs
    second: Runs  # On the same seeds.
    updates: int

    @property
    def seeds(self) -> int:
        return len(self.first.seeds)

    @cached_property
    def at_edge(self) -> bool:
        """If so, one of the two may be better than it looks."""
        return self.first.at_edge(self.updates) or self.second.at_edge(self.updates)

    @cached_property
    def by_mean(self) -> Estimate:
        return self._of(bootstrap.resampled_best_mean)

    @cached_property
    def by_median(self) -> Estimate:
        return self._of(bootstrap.resampled_best_median)

    @property
    def trusted(self) -> Estimate:
        """Under infinite variance a mean settles on nothing, so conclusions go by the median."""
        return self.by_median if self.first.heavy_tailed else self.by_mean

    @property
    def held_out(self) -> float:
        pair = (tuning.held_out(runs.errors(self.updates)) for runs in (self.first, self.second))
        return float(bootstrap.divide(*(score.mean for score in pair)))

    def __str__(self) -> str:
        return f"{self.trusted}{marks(self.at_edge, self.first.handicap or self.second.handicap)}"

    def _of(self, statistic: Callable[[Floats], Floats]) -> Estimate:
        pair = (statistic(runs.errors(self.updates)) for runs in (self.first, self.second))
        return bootstrap.interval(bootstrap.divide(*pair), self.seeds)


def ratio(first: Runs, second: Runs, updates: int | None = None) -> Ratio | None:
    """None if they share no seed."""
    assert first.setting.problem_id == second.setting.problem_id
    seeds = np.intersect1d(first.seeds, second.seeds)
    if not len(seeds):
        return None
    return Ratio(first.on_seeds(seeds), second.on_seeds(seeds), updates or first.updates)
