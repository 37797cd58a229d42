"""Reads one method's errors on one problem, for a chosen set of seeds and learning rates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from qtdexp._arrays import Floats, Ints
from qtdexp.numerics.edge import Side, open_side
from qtdexp.numerics.tuning import average
from qtdexp.store.folder import Result
from qtdexp.store.grids import NO_RATE
from qtdexp.store.merge import errors_at
from qtdexp.store.runs import checkpoints, seeds_of
from qtdexp.store.setting import Setting


@dataclass(frozen=True, eq=False)
class Runs:
    """One method's runs on one problem: every seed at every learning rate, up to `updates`."""

    stored: Sequence[Result]  # All results of this setting, which may have more seeds and rates.
    seeds: Ints
    rates: Floats
    updates: int
    tag: str = ""  # Tells two versions of a user's code apart.

    @property
    def setting(self) -> Setting:
        return self.stored[0].setting

    @property
    def name(self) -> str:
        return self.setting.method_name + self.tag

    @property
    def label(self) -> str:
        """The method as it is written in the `method` column of stored results."""
        return self.setting.method_label + self.tag

    @property
    def has_rate(self) -> bool:
        return bool(self.rates[0] != NO_RATE)

    @property
    def heavy_tailed(self) -> bool:
        """Whether the noise has infinite variance. The first release did not record that."""
        is_t2 = self.setting.reward.name == "t2" and self.setting.scale
        return bool(self.stored[0].config.get("heavy_tailed", is_t2))

    @property
    def threshold(self) -> float:
        """The error above which a run counts as diverged."""
        return float(self.stored[0].config["divergence_threshold"])

    @cached_property
    def rate_limit(self) -> float | None:
        """The largest useful learning rate, if the method has one on this problem."""
        if self.setting.rate_limit(np.arange(1)) is None:  # Not even on a deterministic MRP.
            return None
        return self.setting.rate_limit(self.stored[0].read("mrp", ["state"])["state"])

    @cached_property
    def true_values(self) -> Floats:
        return self.stored[0].read("values", ["true_value"])["true_value"][
            :: len(self.stored[0].config["rates"])
        ]

    @cached_property
    def handicap(self) -> str:
        """Why no rate lets the method learn these values (CTD's support misses them), or ""."""
        return self.setting.handicap(self.true_values) if self.setting.support else ""

    @cached_property
    def _measured(self) -> tuple[list[int], Floats]:
        kept = np.unique(
            [t for r in self.stored for t in r.config["checkpoints"] if t <= self.updates]
        )
        errors = errors_at(self.stored, self.seeds, self.rates, kept)
        whole = np.ones(len(kept), bool)
        if np.isnan(errors.max()):
            whole[:] = ~np.isnan(errors).any(axis=(0, 1))
        return kept[whole].tolist(), errors if whole.all() else errors[..., whole]

    @property
    def checkpoints(self) -> list[int]:
        """The numbers of updates at which every run's error is stored."""
        return self._measured[0]

    @property
    def all_errors(self) -> Floats:
        """The errors, with shape (seeds, rates, checkpoints)."""
        return self._measured[1]

    @property
    def is_stored(self) -> bool:
        return self.updates in self.checkpoints

    def errors(self, updates: int | None = None) -> Floats:
        """Returns the errors at a checkpoint, by default the last: (seeds, rates)."""
        return self.all_errors[
            ..., self.checkpoints.index(self.updates if updates is None else updates)
        ]

    def at_rate(self, rate: float, updates: int | None = None) -> Floats:
        """Returns each seed's error at one learning rate."""
        return np.asarray(self.errors(updates)[:, self.rates.searchsorted(rate)])

    @property
    def best_rate(self) -> float:
        """The rate with the least mean error."""
        return float(self.rates[self.history()[:, -1].argmin()])

    @property
    def initial_error(self) -> float:
        return float(self.all_errors[0, 0, 0])

    def history(self, updates: int | None = None, median: bool = False) -> Floats:
        """Returns the mean or median error at the standard checkpoints: (rates, checkpoints)."""
        wanted = np.searchsorted(self.checkpoints, checkpoints(updates or self.updates))
        return (self._medians if median else self._means)[:, wanted]

    @cached_property
    def _means(self) -> Floats:
        return average(self.all_errors, median=False)

    @cached_property
    def _medians(self) -> Floats:
        return average(self.all_errors, median=True)

    def open_side(self, updates: int | None = None, median: bool = False) -> Side | None:
        """Returns the side of the grid on which a better rate may lie, if any."""
        history = self.history(updates, median)
        return open_side(self.rates, history, self.rate_limit, self.setting.variant.centre)

    def at_edge(self, updates: int | None = None, median: bool = False) -> bool:
        """Whether an untried rate may be better, as with any single rate but the rate limit."""
        if len(self.rates) == 1:
            return self.has_rate and bool(self.rates[0] != self.rate_limit)
        return self.open_side(updates, median) is not None

    def spacing_at(self, rate: float) -> float:
        """Returns the larger of the factors between a rate and its two neighbours, or 1."""
        k = int(self.rates.searchsorted(rate))
        near = self.rates[max(k - 1, 0) : k + 2]
        return float((near[1:] / near[:-1]).max(initial=1))

    @property
    def is_typed(self) -> bool:
        """Whether the user listed the rates with `lr`, in place of a grid."""
        return self.has_rate and any(result.config["lr"] is not None for result in self.results)

    def on_seeds(self, seeds: Ints) -> "Runs":
        return self if np.array_equal(seeds, self.seeds) else replace(self, seeds=seeds)

    def on_rates(self, rates: Floats) -> "Runs":
        return self if np.array_equal(rates, self.rates) else replace(self, rates=rates)

    @cached_property
    def results(self) -> list[Result]:
        """The stored results that these runs come from."""
        rates = set(self.rates.tolist())
        return [
            result
            for result in self.stored
            if self.updates in result.config["checkpoints"]
            and rates.issuperset(result.config["rates"])
            and self._seeds_in(result)
        ]

    def includes(self, result: Result) -> bool:
        """Whether these runs have every seed and rate of the result, whatever its updates."""
        has_rates = set(self.rates.tolist()).issuperset(result.config["rates"])
        return has_rates and self._seeds_in(result) == result.config["seeds"]

    def _seeds_in(self, result: Result) -> int:
        own = seeds_of(result)
        return int(self.seeds.searchsorted(own.stop) - self.seeds.searchsorted(own.start))
