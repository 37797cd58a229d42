"""Compares a study's methods on one of its named groups of problems, pooled over the draws."""

import json
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from qtdexp._arrays import Ints
from qtdexp.analysis.ratio import Ratio
from qtdexp.analysis.runs import Runs
from qtdexp.analysis.scores import Scores, Tuned
from qtdexp.numerics.bootstrap import HUGE
from qtdexp.store.labels import with_params


@dataclass(eq=False)
class StudyEntry:
    """A named group of problems in a study, with every method's runs on each problem (draw)."""

    name: str
    # By method, with the reference first: for each draw, the runs of each of its settings.
    methods: dict[str, list[list[Runs]]]
    _scores: dict[tuple[str, Tuned], Scores] = field(default_factory=dict)

    @property
    def reference(self) -> str:
        return next(iter(self.methods))

    @property
    def draws(self) -> list[Runs]:
        """One `Runs` for each draw, from which to read the draw's problem, seeds and updates."""
        return [settings[0] for settings in self.methods[self.reference]]

    @property
    def all_runs(self) -> list[Runs]:
        return [runs for draws in self.methods.values() for draw in draws for runs in draw]

    @cached_property
    def observations(self) -> Ints:
        """A cluster number for each draw. Draws in the same cluster are not independent."""
        return np.unique([runs.setting.observation for runs in self.draws], return_inverse=True)[1]

    @cached_property
    def heavy_tailed(self) -> bool:
        return any(runs.heavy_tailed for runs in self.all_runs)

    @property
    def measure(self) -> str:
        """The name of the statistic that conclusions use. See `Ratio.trusted`."""
        labels = {runs.setting.measure.label for runs in self.draws}
        if self.heavy_tailed:
            return "median error"
        return labels.pop() if len(labels) == 1 else "error"

    @cached_property
    def tunings(self) -> list[Tuned]:
        """The possible ways of tuning. "across" needs independent draws with rates in common."""
        shared = (rates for m in self.methods for rates in self.scores(m, "across").shared_rates)
        return ["each", "across"] if self.observations.any() and all(map(len, shared)) else ["each"]

    def scores(self, method: str, tuned: Tuned = "each") -> Scores:
        if (method, tuned) not in self._scores:
            draws = self.methods[method]
            self._scores[method, tuned] = Scores(draws, tuned, observations=self.observations)
        return self._scores[method, tuned]

    def ratio(self, method: str, tuned: Tuned = "each", over: str = "") -> Ratio:
        """Returns the method's error over that of `over`, which by default is the reference."""
        first, second = (self.scores(name, tuned) for name in (method, over or self.reference))
        return Ratio(first, second, self.heavy_tailed)

    def ranking(self, tuned: Tuned) -> list[str]:
        values = {method: self.ratio(method, tuned).trusted.value for method in self.methods}
        return sorted(values, key=lambda method: np.nan_to_num(values[method], nan=HUGE))

    def chosen(self, method: str, tuned: Tuned) -> str:
        """Returns the settings and rate that tuning chose most often, as in "m=8 lr=0.1"."""
        picks = [pick for draw in self.scores(method, tuned).picks for pick in draw]
        ((choice, _),) = Counter(pick.choice for pick in picks).most_common(1)
        ((rate, _),) = Counter(pick.rate for pick in picks if pick.choice == choice).most_common(1)
        settings = self.methods[method][0]
        keys = [runs.setting.keys() for runs in settings]
        own = {
            key: json.dumps(value) if value is None or isinstance(value, bool) else value
            for key, value in keys[choice].items()
            if any(other.get(key, value) != value for other in keys)
        }
        return (with_params("", own) + f" lr={rate:.3g}" * settings[choice].has_rate).strip()
