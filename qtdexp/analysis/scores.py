"""Tunes one method, and scores it, on each of some draws. A single problem is one draw."""

from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Literal, NamedTuple

import numpy as np

from qtdexp._arrays import Bools, Floats, Ints
from qtdexp.analysis.runs import Runs
from qtdexp.numerics import bootstrap, tuning
from qtdexp.numerics.bootstrap import HUGE
from qtdexp.numerics.edge import open_side

# How the settings and the learning rate are chosen. `numerics/tuning.py` has each rule.
#   best: by the same seeds that are scored, as in the paper
#   each: on each draw, by other seeds
#   across: by the other draws
Tuned = Literal["best", "each", "across"]


class Pick(NamedTuple):
    """What tuning chose on one draw."""

    choice: int  # Which of the method's settings.
    runs: Runs
    rate: float


@dataclass(eq=False)
class Scores:
    """A tuned method's error on each draw."""

    draws: list[list[Runs]]  # For each draw, the runs of each of the method's settings.
    tuned: Tuned = "best"
    updates: int | None = None  # The checkpoint that is scored. By default, the last.
    # A cluster number for each draw. Draws in the same cluster are not independent.
    observations: Ints = field(default_factory=lambda: np.zeros(1, int))

    def errors(self, median: bool) -> Floats:
        """Returns each draw's mean or median error over the seeds."""
        return np.array([score.median if median else score.mean for score in self._scores])

    def resampled(self, median: bool) -> Floats:
        """Returns a single draw's error, and then its error in each resample of the seeds."""
        if self.tuned != "best":
            return np.asarray(self._resampled_held_out[int(median)])
        best = bootstrap.resampled_best_median if median else bootstrap.resampled_best_mean
        return best(self._errors(self.draws[0]))

    @cached_property
    def picks(self) -> list[list[Pick]]:
        """What tuning chose on each draw. Under "each", both halves of the seeds have a pick."""
        picks = []
        for draw, score in zip(self._candidates, self._scores, strict=True):
            columns = [(k, rate) for k, runs in enumerate(draw) for rate in runs.rates.tolist()]
            picks.append([Pick(k, draw[k], rate) for k, rate in (columns[c] for c in score.picks)])
        return picks

    @cached_property
    def at_edge(self) -> Bools:
        """For each draw, whether the method might do better at a rate or setting not tried."""
        draws, extreme = self._candidates, _extreme_settings(self.draws[0])

        @cache
        def log_errors(choice: int) -> Floats:
            """Returns the log error before the first update and at the end: (draws, rates, 2)."""
            ends = np.array([draw[choice].history(self.updates)[:, [0, -1]] for draw in draws])
            return np.asarray(np.log(ends.clip(1 / HUGE, HUGE)))

        def is_open(choice: int, k: int) -> bool:
            """Whether a better rate may lie off the grid, on the draws that tuned draw k."""
            others = np.flatnonzero(self.observations != self.observations[k])
            judges = others if self.tuned == "across" else np.array([k])
            runs = draws[int(judges[0])][choice]
            if len(judges) == 1 or len(runs.rates) == 1:
                return runs.at_edge(self.updates)
            history = np.exp(log_errors(choice)[judges].mean(axis=0))
            centred = runs.setting.variant.centre
            return open_side(runs.rates, history, runs.rate_limit, centred) is not None

        chosen = ({pick.choice for pick in picks} for picks in self.picks)
        return np.array(
            [any(c in extreme or is_open(c, k) for c in own) for k, own in enumerate(chosen)]
        )

    @property
    def handicap(self) -> str:
        """The first `Runs.handicap` among the chosen settings, or ""."""
        return next((p.runs.handicap for picks in self.picks for p in picks if p.runs.handicap), "")

    @cached_property
    def shared_rates(self) -> list[Floats]:
        """For each setting, the rates that all draws have. Some grids were continued further."""
        by_setting = zip(*self.draws, strict=True)
        grids = ({tuple(runs.rates.tolist()) for runs in draws} for draws in by_setting)
        return [np.array(sorted(set.intersection(*map(set, own)))) for own in grids]

    @cached_property
    def _candidates(self) -> list[list[Runs]]:
        if self.tuned != "across":
            return self.draws
        return [list(map(Runs.on_rates, draw, self.shared_rates)) for draw in self.draws]

    @cached_property
    def _scores(self) -> list[tuning.Score]:
        errors = list(map(self._errors, self._candidates))
        if self.tuned == "across":
            return tuning.across(errors, self.observations)
        return list(map(tuning.held_out if self.tuned == "each" else tuning.best, errors))

    @cached_property
    def _resampled_held_out(self) -> Floats:
        return tuning.resampled_held_out(self._errors(self.draws[0]))

    def _errors(self, settings: list[Runs]) -> Floats:
        """Lays every rate of every setting side by side: (seeds, choices)."""
        errors = [runs.errors(self.updates) for runs in settings]
        return np.hstack(errors) if errors[1:] else errors[0]


def _extreme_settings(settings: list[Runs]) -> set[int]:
    """Finds the settings at either end of a numeric key that takes at least three values."""
    keys, found = [runs.setting.keys() for runs in settings], set[int]()
    for key in {key for own in keys for key in own}:
        values = {k: own[key] for k, own in enumerate(keys) if type(own.get(key)) in (int, float)}
        if len(distinct := set(values.values())) >= 3:
            found.update(k for k in values if values[k] in (min(distinct), max(distinct)))
    return found
