"""Compares tuned methods on some draws. Every figure, table and conclusion starts here."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from qtdexp._arrays import Ints
from qtdexp.analysis.ratio import Ratio, paired
from qtdexp.analysis.runs import Runs
from qtdexp.analysis.scores import Draws, Scores, Tuned
from qtdexp.numerics.bootstrap import HUGE, MIN_SEEDS
from qtdexp.store.folder import Result
from qtdexp.store.setting import Setting

_FAMILIES = 3  # How many families get a curve, besides the reference.
_MOST_CURVES = 10


@dataclass(eq=False)
class Comparison:
    """Methods on a group of problems, such as a study's "heavy tails". One problem is one draw."""

    title: str
    methods: dict[str, Draws]
    reference: str = ""  # The denominator of ratios, if it is among the methods.
    tuned: Tuned = "best"
    asked: list[str] | None = None  # The methods that the user listed, if any.
    median: bool | None = None  # Whether errors are medians. By default, under infinite variance.
    checkpoint: int | None = None  # The updates at which to compare. By default, the last.
    command: str = ""  # The one that ran it, if it belongs to a study.

    @classmethod
    def of(cls, title: str, methods: Iterable[Runs], reference: str = "") -> "Comparison":
        """Compares methods on one problem, each at its best learning rate."""
        return cls(title, {runs.name: [[runs]] for runs in methods}, reference)

    @property
    def shown(self) -> list[str]:
        return list(self.methods) if self.asked is None else self.asked

    @property
    def all_runs(self) -> list[Runs]:
        return [runs for draws in self.methods.values() for draw in draws for runs in draw]

    @property
    def results(self) -> list[Result]:
        return [result for runs in self.all_runs for result in runs.results]

    @property
    def draws(self) -> list[Runs]:
        """One `Runs` for each draw, from which to read the draw's problem, seeds and updates."""
        return [settings[0] for settings in next(iter(self.methods.values()))]

    @property
    def setting(self) -> Setting:
        return self.draws[0].setting

    @property
    def updates(self) -> int:
        return self.checkpoint or self.draws[0].updates

    @cached_property
    def observations(self) -> Ints:
        """A cluster number for each draw. Draws in the same cluster are not independent."""
        return np.unique([runs.setting.observation for runs in self.draws], return_inverse=True)[1]

    @cached_property
    def heavy_tailed(self) -> bool:
        return any(runs.heavy_tailed for runs in self.all_runs)

    @property
    def by_median(self) -> bool:
        """Under infinite variance a mean of squared errors does not converge, but a median does."""
        return self.heavy_tailed if self.median is None else self.median

    @property
    def length(self) -> str:
        """The point at which it compares, as in "1,000 updates"."""
        return self.setting.length(self.updates)

    @cached_property
    def measure(self) -> str:
        """The name of the statistic that conclusions use, such as "MSE"."""
        labels = {runs.setting.error_label for runs in self.all_runs}
        label = labels.pop() if len(labels) == 1 else "error"
        if self.by_median:
            return "median error" if label in ("MSE", "error") else f"median error ({label})"
        return label

    @cached_property
    def tunings(self) -> dict[Tuned, "Comparison"]:
        """This comparison under each way of tuning. "across" needs draws with rates in common."""
        shared = (rates for scores in self.scores.values() for rates in scores.shared_rates)
        if self.observations.any() and all(map(len, shared)):
            return {self.tuned: self, "across": replace(self, tuned="across")}
        return {self.tuned: self}

    @cached_property
    def scores(self) -> dict[str, Scores]:
        guesses: list[dict[float, float]] = [{} for _ in self.draws]
        for draws in self.methods.values():
            for guess, draw in zip(guesses, draws, strict=True):
                for runs in (runs for runs in draw if not runs.setting.variant.centre):
                    guess.setdefault(runs.setting.variant.init, runs.initial_error)
        how = self.tuned, self.by_median, self.observations, self.checkpoint, guesses
        return {method: Scores(draws, *how) for method, draws in self.methods.items()}

    @cached_property
    def ratios(self) -> dict[str, Ratio]:
        """Each method's error over the reference's, if the two share seeds."""
        found = {m: self.ratio(m, self.reference) for m in self.methods if self.reference}
        return {method: ratio for method, ratio in found.items() if ratio is not None}

    def ratio(self, method: str, over: str) -> Ratio | None:
        return paired(self.scores[method], self.scores[over])

    def runs(self, method: str) -> Runs:
        """Returns the method's runs on the first draw, at the settings that tuning chose."""
        return self.scores[method].picks[0][0].runs

    def has_enough_seeds(self, method: str) -> bool:
        """Whether the method has enough seeds for a confidence interval."""
        return self.ratios.get(method, self.scores[method]).seeds >= MIN_SEEDS

    @cached_property
    def ranking(self) -> list[str]:
        """The methods by their ratio, best first.

        Those that have learnt nothing come after the others, and those with too few seeds last.
        """
        scale = self.scores[self.reference].estimate.value if self.reference else np.nan

        def place(method: str) -> tuple[bool, bool, float]:
            error = self.ratios[method].estimate.value * scale if method in self.ratios else np.nan
            if np.isnan(error):
                error = self.scores[method].estimate.value
            is_idle = not self.scores[method].beats_start
            return not self.has_enough_seeds(method), is_idle, np.nan_to_num(error, nan=HUGE)

        return sorted(self.methods, key=place)

    @property
    def shown_ranking(self) -> list[str]:
        return [method for method in self.ranking if method in self.shown]

    def with_curves(self, every: bool = False) -> list[str]:
        """Chooses the methods that get a curve: all of them, if the user named them.

        Otherwise: the reference, the best of each of the three leading families (such as QTD at any
        m), and the best of each user-defined family. With `every`, other methods are added, best
        first, until there are ten.
        """
        if self.asked is not None:
            return self.asked
        families: dict[str, str] = {}
        for method in self.ranking:
            if method != self.reference:
                families.setdefault(self.runs(method).setting.family, method)
        shown = {*list(families.values())[:_FAMILIES], *filter(None, [self.reference])}
        shown.update(m for m in families.values() if not self.runs(m).setting.built_in("algo"))
        for method in [*families.values(), *self.ranking] if every else []:
            if len(shown) < _MOST_CURVES:
                shown.add(method)
        return [method for method in self.methods if method in shown]
