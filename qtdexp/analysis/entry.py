"""A study's problems entry: each method tuned on each draw, and their ratios pooled over draws."""

import json
from collections import Counter
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Literal, NamedTuple

import numpy as np

from qtdexp._arrays import Bools, Floats, Ints
from qtdexp.analysis.runs import Runs
from qtdexp.numerics import bootstrap, over_draws, tuning
from qtdexp.numerics.bootstrap import HUGE, Estimate
from qtdexp.numerics.edge import open_side
from qtdexp.store.labels import with_params

# "best" is the paper's way, which only the tables on its own questions use.
Tuned = Literal["each", "across", "best"]


class Pick(NamedTuple):
    """What a tuning chose on one draw."""

    choice: int
    runs: Runs
    rate: float


class Scored(NamedTuple):
    """A tuned method, by draw."""

    mean: Floats
    median: Floats
    picks: list[list[Pick]]
    at_edge: Bools


@dataclass(eq=False)
class Entry:
    name: str
    # By method, with the reference first: for each draw, the runs of each of its settings.
    methods: dict[str, list[list[Runs]]]
    _scored: dict[tuple[str, Tuned], Scored] = field(default_factory=dict)
    _resampled: dict[str, Floats] = field(default_factory=dict)

    @property
    def reference(self) -> str:
        return next(iter(self.methods))

    @property
    def draws(self) -> list[Runs]:
        """Some runs on each draw, which tell of its problem, seeds and updates."""
        return [settings[0] for settings in self.methods[self.reference]]

    @property
    def all_runs(self) -> list[Runs]:
        return [runs for draws in self.methods.values() for draw in draws for runs in draw]

    @cached_property
    def observations(self) -> Ints:
        return np.unique([runs.setting.observation for runs in self.draws], return_inverse=True)[1]

    @cached_property
    def heavy_tailed(self) -> bool:
        return any(runs.heavy_tailed for runs in self.all_runs)

    @property
    def measure(self) -> str:
        """What the score that conclusions go by is called."""
        errors = {runs.setting.error for runs in self.draws}
        if self.heavy_tailed or len(errors) > 1:
            return "median error" if self.heavy_tailed else "error"
        return self.draws[0].setting.measure.label

    @cached_property
    def tunings(self) -> list[Tuned]:
        """`across` needs other observations to tune on, and rates that all draws share."""
        shares = all(len(rates) for method in self.methods for rates in self.shared_rates(method))
        return ["each", "across"] if self.observations.any() and shares else ["each"]

    def handicap(self, method: str) -> str:
        """Why it was no fair rival on some draw, if it was none."""
        picks = (pick for draw in self.scored(method, "each").picks for pick in draw)
        return next((pick.runs.handicap for pick in picks if pick.runs.handicap), "")

    def scored(self, method: str, tuned: Tuned) -> Scored:
        if (method, tuned) not in self._scored:
            self._scored[method, tuned] = self._score(method, tuned)
        return self._scored[method, tuned]

    def ratios(self, method: str, tuned: Tuned, over: str = "", median: bool = False) -> Floats:
        """On each draw, its score over that of another method: by default, the reference."""
        first, second = (self.scored(name, tuned) for name in (method, over or self.reference))
        if median:
            return bootstrap.divide(first.median, second.median)
        return bootstrap.divide(first.mean, second.mean)

    def ratio(self, method: str, tuned: Tuned, over: str = "", median: bool = False) -> Estimate:
        """Pooled over the draws. With a single draw, the interval is over seeds."""
        over, seeds = over or self.reference, len(self.draws[0].seeds)
        if method == over:
            return Estimate.exact(1.0)
        if len(self.draws) > 1 or seeds < bootstrap.MIN_SEEDS:
            return over_draws.pool(self.ratios(method, tuned, over, median), self.observations)
        for name in {method, over} - self._resampled.keys():
            self._resampled[name] = tuning.resampled_held_out(_errors(self.methods[name][0]))
        resampled = bootstrap.divide(self._resampled[method], self._resampled[over])
        return bootstrap.interval(resampled[int(median)], seeds)

    def trusted(self, method: str, tuned: Tuned, over: str = "") -> Estimate:
        """Under infinite variance a mean settles on nothing, so conclusions go by the median."""
        return self.ratio(method, tuned, over, median=self.heavy_tailed)

    def ranking(self, tuned: Tuned) -> list[str]:
        return sorted(
            self.methods, key=lambda m: np.nan_to_num(self.trusted(m, tuned).value, nan=HUGE)
        )

    def at_edge(self, method: str, tuned: Tuned, over: str = "") -> Bools:
        """On each draw, whether it or the other method might do better beyond what was tried."""
        return (
            self.scored(method, tuned).at_edge | self.scored(over or self.reference, tuned).at_edge
        )

    def most_picked(self, method: str, tuned: Tuned) -> Pick:
        """The settings that were picked most often, at the rate most often picked for them."""
        picks = [pick for draw in self.scored(method, tuned).picks for pick in draw]
        choice = Counter(pick.choice for pick in picks).most_common(1)[0][0]
        rate = Counter(pick.rate for pick in picks if pick.choice == choice).most_common(1)[0][0]
        return next(pick for pick in picks if (pick.choice, pick.rate) == (choice, rate))

    def chosen(self, method: str, tuned: Tuned) -> str:
        """`most_picked`, as overrides."""
        pick = self.most_picked(method, tuned)
        keys = [runs.setting.keys() for runs in self.methods[method][0]]
        own = {
            key: json.dumps(value) if value is None or isinstance(value, bool) else value
            for key, value in keys[pick.choice].items()
            if any(other.get(key, value) != value for other in keys)
        }
        rate = f" lr={pick.rate:.3g}" if pick.runs.has_rate else ""
        return (with_params("", own) + rate).strip()

    def shared_rates(self, method: str) -> list[Floats]:
        """For each of its settings. A grid may have been continued further on some draws."""
        by_setting = zip(*self.methods[method], strict=True)
        grids = ({tuple(runs.rates.tolist()) for runs in draws} for draws in by_setting)
        return [np.array(sorted(set.intersection(*map(set, own)))) for own in grids]

    def _score(self, method: str, tuned: Tuned) -> Scored:
        draws = self.methods[method]
        if tuned == "across":
            shared = self.shared_rates(method)
            draws = [list(map(Runs.on_rates, draw, shared)) for draw in draws]
            scores = tuning.across(list(map(_errors, draws)), self.observations)
        else:
            way = tuning.held_out if tuned == "each" else tuning.best
            scores = [way(_errors(draw)) for draw in draws]

        picks = []
        for draw, score in zip(draws, scores, strict=True):
            columns = [(k, rate) for k, runs in enumerate(draw) for rate in runs.rates.tolist()]
            picks.append([Pick(k, draw[k], rate) for k, rate in (columns[c] for c in score.picks)])

        @cache
        def is_open(choice: int, judges: tuple[int, ...]) -> bool:
            return _rates_at_edge([draws[k][choice] for k in judges])

        at_edge, extreme = [], _extreme_settings(draws[0])
        for k, own in enumerate(self.observations):
            # The rates are judged on the draws that chose among them.
            judges = tuple(np.flatnonzero(self.observations != own)) if tuned == "across" else (k,)
            at_edge.append(any(p.choice in extreme or is_open(p.choice, judges) for p in picks[k]))
        mean, median = np.array([score[:2] for score in scores]).T
        return Scored(mean, median, picks, np.array(at_edge))


def _errors(settings: list[Runs]) -> Floats:
    """(seeds, choices): every rate of every setting."""
    return np.hstack([runs.errors() for runs in settings])


def _rates_at_edge(draws: list[Runs]) -> bool:
    """Of one setting, by its mean log error over these draws."""
    first = draws[0]
    if len(draws) == 1 or len(first.rates) == 1:
        return first.at_edge()
    ends = np.array([runs.history()[:, [0, -1]] for runs in draws]).clip(1 / HUGE, HUGE)
    history, centred = np.exp(np.log(ends).mean(axis=0)), first.setting.variant.centre
    return open_side(first.rates, history, first.rate_limit, centred) is not None


def _extreme_settings(settings: list[Runs]) -> set[int]:
    """Those with the least or the greatest value of a number that has three values or more."""
    keys, found = [runs.setting.keys() for runs in settings], set[int]()
    for key in {key for own in keys for key in own}:
        values = {k: own[key] for k, own in enumerate(keys) if type(own.get(key)) in (int, float)}
        if len(distinct := set(values.values())) >= 3:
            found.update(k for k in values if values[k] in (min(distinct), max(distinct)))
    return found
