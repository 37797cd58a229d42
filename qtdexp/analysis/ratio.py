"""Computes the ratio of two tuned methods' errors, with its confidence interval."""

from dataclasses import astuple, dataclass, replace
from functools import cached_property

import numpy as np

from qtdexp._arrays import Bools, Floats
from qtdexp.analysis.scores import Scores
from qtdexp.numerics import bootstrap, over_draws
from qtdexp.numerics.bootstrap import MIN_SEEDS, Estimate

EDGE, UNFAIR, IDLE = "†", "‡", "§"
MEANINGS = {
    EDGE: "an untried rate or setting may do better",
    UNFAIR: "CTD's support misses the true values",
    IDLE: "no better than the initial guess",
}


@dataclass(frozen=True)
class Ratio:
    """The first method's error over the second's. Below 1, the first is better."""

    first: Scores
    second: Scores  # On the same draws and seeds.

    @property
    def seeds(self) -> int:
        return self.first.seeds

    @property
    def at_edge(self) -> Bools:
        """For each draw, whether one of the two methods may be better than it looks."""
        return self.first.at_edge | self.second.at_edge

    @property
    def is_coarse(self) -> bool:
        return bool(self.first.coarse or self.second.coarse)

    @property
    def hinges_on_edges(self) -> tuple[bool, bool]:
        """For each of the two methods, whether its edges could change the conclusion.

        They could if they are on most draws, or if halving its error on those draws would move an
        end of the interval across 1.
        """
        ends = np.array(
            astuple(self.estimate)[1:] if self.estimate.low >= 0 else self.estimate.value
        )

        def hinges(scores: Scores, factor: float) -> bool:
            share = scores.at_edge.mean()
            crosses = ((ends < 1) != (ends * factor**share < 1)).any()
            return bool(share > 0.5 or (crosses and self.first is not self.second))

        return hinges(self.first, 0.5), hinges(self.second, 2)

    @property
    def handicap(self) -> str:
        return self.first.handicap or self.second.handicap

    @property
    def marks(self) -> str:
        """The footnote signs that it is shown with. `MEANINGS` explains them."""
        untried = self.is_coarse or any(self.hinges_on_edges)
        return EDGE * untried + IDLE * (not self.first.beats_start) + UNFAIR * bool(self.handicap)

    @property
    def by_draw(self) -> Floats:
        return bootstrap.divide(self.first.by_draw, self.second.by_draw)

    @cached_property
    def estimate(self) -> Estimate:
        """With one draw, the interval is a bootstrap over seeds. With more, it is over draws."""
        first, second = self.first, self.second
        if first is second:
            return Estimate.exact(1.0)
        if len(first.draws) == 1 and (first.tuned == "best" or self.seeds >= MIN_SEEDS):
            resampled = bootstrap.divide(first.resampled, second.resampled)
            return bootstrap.interval(resampled, self.seeds)
        return over_draws.pool(self.by_draw, first.observations)

    def by(self, median: bool) -> "Ratio":
        """Returns the same ratio of median errors, or of mean errors."""
        return Ratio(self.first.by(median), self.second.by(median))

    def __str__(self) -> str:
        return f"{self.estimate}{self.marks}"


def paired(first: Scores, second: Scores) -> Ratio | None:
    """Compares two methods on the seeds that they share. Returns None if there are none.

    Only loose results can differ in their seeds, and they have one draw and one setting.
    """
    above, below = first.draws[0][0], second.draws[0][0]
    if np.array_equal(above.seeds, below.seeds):
        return Ratio(first, second)
    if not len(seeds := np.intersect1d(above.seeds, below.seeds)):
        return None
    return Ratio(
        replace(first, draws=[[above.on_seeds(seeds)]]),
        replace(second, draws=[[below.on_seeds(seeds)]]),
    )
