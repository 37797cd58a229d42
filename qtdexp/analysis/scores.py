"""Tunes one method, and scores it, on each of some draws. A single problem is one draw."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Literal, NamedTuple

import numpy as np

from qtdexp._arrays import Bools, Floats, Ints
from qtdexp.analysis.runs import Runs
from qtdexp.numerics import bootstrap, over_draws, summary, tuning
from qtdexp.numerics.bootstrap import HUGE, Estimate
from qtdexp.numerics.edge import open_side
from qtdexp.store.arrangement import differing_keys
from qtdexp.store.labels import with_params

# How the settings and the learning rate are chosen. `numerics/tuning.py` has each rule.
#   best: by the same seeds that are scored, as in the paper
#   each: on each draw, by other seeds
#   across: by the other draws
Tuned = Literal["best", "each", "across"]
Draws = list[list[Runs]]  # For each draw, the runs of each of a method's settings.

_LEARNT = 0.95  # A method has learnt something if its error is below this share of the start's.
_COARSE = 3 * (1 + 1e-9)  # Rates are coarse if neighbours differ by more than this factor.
_NATURAL_LIMITS = {"n_step": (1,), "algo.lam": (0, 1), "m": (1,)}  # Nothing lies beyond these.


class Pick(NamedTuple):
    """What tuning chose on one draw."""

    choice: int  # Which of the method's settings.
    runs: Runs
    rate: float


@dataclass(eq=False)
class Scores:
    """A tuned method's error on each draw: the mean or the median over seeds.

    Tuning minimises the same statistic.
    """

    draws: Draws
    tuned: Tuned = "best"
    median: bool = False
    # A cluster number for each draw. Draws in the same cluster are not independent.
    observations: Ints = field(default_factory=lambda: np.zeros(1, int))
    updates: int | None = None  # The checkpoint that is scored. By default, the last.
    # For each draw, the error at update 0 by the value of `init`. See `starts`.
    guesses: Sequence[Mapping[float, float]] = ()
    rate: float | None = None  # If given, only the other settings are tuned.
    tuner: "Scores | None" = None  # If given, its picks are scored in place of new ones.

    @property
    def seeds(self) -> int:
        return len(self.draws[0][0].seeds)

    @property
    def heavy_tailed(self) -> bool:
        return any(runs.heavy_tailed for draw in self.draws for runs in draw)

    @cached_property
    def picks(self) -> list[list[Pick]]:
        """What tuning chose on each draw. Under "each", both halves of the seeds have a pick."""
        if self.tuner:
            return self.tuner.picks
        errors = list(map(self._errors, self._candidates))
        if self.tuned == "across":
            chosen = tuning.across(errors, self.observations, self.median)
        else:
            rule = tuning.held_out if self.tuned == "each" else tuning.best
            chosen = [rule(draw, self.median) for draw in errors]
        picks = []
        for draw, columns in zip(self._candidates, chosen, strict=True):
            options = [(k, rate) for k, runs in enumerate(draw) for rate in self._rates(runs)]
            picks.append([Pick(k, draw[k], rate) for k, rate in (options[c] for c in columns)])
        return picks

    @cached_property
    def by_seed(self) -> list[Floats]:
        """For each draw, each seed's error at what tuning chose for it."""
        return [
            tuning.scored([draw[pick.choice].at_rate(pick.rate, self.updates) for pick in picks])
            for draw, picks in zip(self.draws, self.picks, strict=True)
        ]

    @cached_property
    def by_draw(self) -> Floats:
        return np.array([tuning.average(errors, self.median) for errors in self.by_seed])

    @cached_property
    def estimate(self) -> Estimate:
        """The geometric mean over draws. With one draw, the interval is over its seeds."""
        if len(self.draws) == 1:
            return summary.interval(self.by_seed[0], self.median)
        return over_draws.pool(self.by_draw, self.observations)

    @cached_property
    def resampled(self) -> Floats:
        """A single draw's error, and then its error in each resample of the seeds."""
        errors = self._errors(self.draws[0])
        if self.tuned != "best":
            choosing = (self.tuner or self)._errors(self.draws[0])
            return tuning.resampled_held_out(choosing, errors, self.median)
        best = bootstrap.resampled_best_median if self.median else bootstrap.resampled_best_mean
        return best(self.by_seed[0][:, None] if self.tuner else errors)

    @cached_property
    def starts(self) -> Floats:
        """For each draw, the error of the initial guess.

        A centred method discards `init`. It is still held to the error of `init` if another method
        shows that error. Otherwise one that does best from a far start could count as not learning.
        """
        found = []
        for k, (pick, *_) in enumerate(self.picks):
            variant = pick.runs.setting.variant
            shown = self.guesses[k] if variant.centre and self.guesses else {}
            found.append(shown.get(variant.init, pick.runs.initial_error))
        return np.array(found)

    @property
    def beats_start(self) -> bool:
        shares = bootstrap.divide(self.by_draw, self.starts)
        return over_draws.geometric_mean(shares) < _LEARNT

    @cached_property
    def coarse(self) -> list[Pick]:
        """The picks whose rate is over three times as large, or as small, as a neighbour."""
        picks = (pick for draw in self.picks for pick in draw)
        return [pick for pick in picks if pick.runs.spacing_at(pick.rate) > _COARSE]

    @property
    def diverged(self) -> int:
        """The number of scored runs that diverged."""
        pairs = zip(self.by_seed, self.picks, strict=True)
        return sum(int((errors > picks[0].runs.threshold).sum()) for errors, picks in pairs)

    @property
    def handicap(self) -> str:
        """The first `Runs.handicap` among the chosen settings, or ""."""
        return next((p.runs.handicap for picks in self.picks for p in picks if p.runs.handicap), "")

    @property
    def chosen(self) -> str:
        """The settings and rate that tuning chose most often, as in "m=8 lr=0.1"."""
        picks = [pick for draw in self.picks for pick in draw]
        ((choice, _),) = Counter(pick.choice for pick in picks).most_common(1)
        ((rate, _),) = Counter(pick.rate for pick in picks if pick.choice == choice).most_common(1)
        keys = [runs.setting.keys() for runs in self.draws[0]]
        alike = [one for one in keys if one["algo"] == keys[choice]["algo"]]
        for key in (key for key in differing_keys(alike) if key.startswith("algo.")):
            for one in alike:
                one.setdefault(key, None)  # A null setting, such as algo.clip, is not listed.
        own = {
            key: json.dumps(value) if value is None or isinstance(value, bool) else value
            for key, value in keys[choice].items()
            if any(other.get(key, value) != value for other in keys)
        }
        return (with_params("", own) + f" lr={rate:.3g}" * self.draws[0][choice].has_rate).strip()

    def by(self, median: bool) -> "Scores":
        """Returns the median or the mean errors, which are tuned anew unless `tuner` is set."""
        return self if median == self.median else self._by_the_other

    @cached_property
    def at_edge(self) -> Bools:
        """For each draw, whether the method might do better at a rate or setting not tried."""
        if self.tuner:
            return self.tuner.at_edge
        draws, extreme = self._candidates, _extreme_settings(self.draws[0])

        @cache
        def log_errors(choice: int) -> Floats:
            """Returns the log error before the first update and at the end: (draws, rates, 2)."""
            histories = (draw[choice].history(self.updates, self.median) for draw in draws)
            ends = np.array([history[:, [0, -1]] for history in histories])
            return np.asarray(np.log(ends.clip(1 / HUGE, HUGE)))

        def is_open(choice: int, k: int) -> bool:
            """Whether a better rate may lie off the grid, on the draws that tuned draw k."""
            others = np.flatnonzero(self.observations != self.observations[k])
            judges = others if self.tuned == "across" else np.array([k])
            runs = draws[int(judges[0])][choice]
            if len(judges) == 1 or len(runs.rates) == 1:
                return runs.at_edge(self.updates, self.median)
            history = np.exp(log_errors(choice)[judges].mean(axis=0))
            centred = runs.setting.variant.centre
            return open_side(runs.rates, history, runs.rate_limit, centred) is not None

        chosen = ({pick.choice for pick in picks} for picks in self.picks)
        return np.array(
            [any(c in extreme or is_open(c, k) for c in own) for k, own in enumerate(chosen)]
        )

    @cached_property
    def shared_rates(self) -> list[Floats]:
        """For each setting, the rates that all draws have. Some grids were continued further."""
        by_setting = zip(*self.draws, strict=True)
        grids = ({tuple(runs.rates.tolist()) for runs in draws} for draws in by_setting)
        return [np.array(sorted(set.intersection(*map(set, own)))) for own in grids]

    @cached_property
    def _by_the_other(self) -> "Scores":
        return replace(self, median=not self.median)

    @cached_property
    def _candidates(self) -> Draws:
        if self.tuned != "across":
            return self.draws
        return [list(map(Runs.on_rates, draw, self.shared_rates)) for draw in self.draws]

    def _rates(self, runs: Runs) -> list[float]:
        return [rate for rate in runs.rates.tolist() if self.rate in (None, rate)]

    def _errors(self, settings: list[Runs]) -> Floats:
        """Lays every rate of every setting side by side: (seeds, choices)."""
        errors = [runs.errors(self.updates) for runs in settings]
        every = np.hstack(errors) if errors[1:] else errors[0]
        if self.rate is None:
            return every
        return every[:, np.concatenate([runs.rates for runs in settings]) == self.rate]


def _extreme_settings(settings: list[Runs]) -> set[int]:
    """Finds the settings at either end of a numeric key that takes at least three values."""
    keys, found = [runs.setting.keys() for runs in settings], set[int]()
    for key in {key for own in keys for key in own}:
        values = {k: own[key] for k, own in enumerate(keys) if type(own.get(key)) in (int, float)}
        if len(distinct := set(values.values())) >= 3:
            ends = {min(distinct), max(distinct)}.difference(_NATURAL_LIMITS.get(key, ()))
            found.update(k for k in values if values[k] in ends)
    return found
