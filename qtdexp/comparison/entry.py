"""Which of a method's stored runs take part in a comparison. The rules are all in `choose`."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from qtdexp._arrays import Floats, Ints
from qtdexp.spec.simulation import checkpoints, reported
from qtdexp.stats.bootstrap import Block
from qtdexp.stats.edge import Side, open_side
from qtdexp.stats.summary import summarise
from qtdexp.store.folder import Result
from qtdexp.store.merge import Runs
from qtdexp.store.runs import CONTINUES, grid_of, seeds_of

_FEW = 10  # Fewer rates than this, typed by hand, are a spot check; so are fewer seeds on a grid.


@dataclass(frozen=True, eq=False)
class Entry:
    """One method in a comparison: every one of these seeds at every one of these rates."""

    runs: Runs
    label: str
    seeds: Ints
    rates: Floats
    updates: int

    @cached_property
    def checkpoints(self) -> list[int]:
        return [t for t in self.runs.reached(self.seeds, self.rates) if t <= self.updates]

    @property
    def size(self) -> int:
        return len(self.seeds) * len(self.rates)

    def block(self, updates: int | None = None) -> Block:
        """At one of its checkpoints; by default, the last."""
        at = self.checkpoints.index(self.updates if updates is None else updates)
        return Block(self.seeds, self.rates, self._errors[..., at])

    @cached_property
    def _errors(self) -> Floats:
        return self.runs.select(self.seeds, self.rates, self.checkpoints)

    def summary(self, updates: int | None = None) -> pd.DataFrame:
        """By rate, the statistics of summary.parquet."""
        found = summarise(self.block(updates).errors, self.runs.threshold)
        return pd.DataFrame({"lr": self.rates, **found})

    @cached_property
    def best(self) -> pd.Series:
        """The summary's row for the best rate."""
        table = self.summary()
        return table.iloc[int(table.mean_error.to_numpy().argmin())]

    @property
    def start(self) -> float:
        """The error before any update."""
        return float(self._errors[0, 0, 0])

    def history(self, updates: int | None = None) -> Floats:
        """The mean error up to a checkpoint, at those that all results have: (rates, …)."""
        kept = np.searchsorted(self.checkpoints, checkpoints(updates or self.updates))
        return self._means[:, kept]

    @cached_property
    def _means(self) -> Floats:
        with np.errstate(over="ignore"):
            return np.asarray(self._errors.mean(axis=0))

    def open_side(self, updates: int | None = None) -> Side | None:
        return open_side(self.rates, self.history(updates), self.runs.rate_limit)

    def at_edge(self, updates: int | None = None) -> bool:
        """Whether a rate that was not tried may be better. One rate alone is all edge."""
        if len(self.rates) == 1:
            return self.runs.has_rate and bool(self.rates[0] != self.runs.rate_limit)
        return self.open_side(updates) is not None

    def on_seeds(self, seeds: Ints) -> "Entry":
        return self if np.array_equal(seeds, self.seeds) else replace(self, seeds=seeds)

    @property
    def results(self) -> list[Result]:
        """Those that it takes runs from."""
        return [
            result
            for result in self.runs.results
            if self.updates in result.config["checkpoints"]
            and np.isin(result.config["rates"], self.rates).all()
            and np.isin(seeds_of(result), self.seeds).any()
        ]

    def holds(self, result: Result) -> bool:
        """Whether every seed and rate of the result takes part, however far it ran."""
        same_seeds = np.isin(seeds_of(result), self.seeds).all()
        return bool(same_seeds and np.isin(result.config["rates"], self.rates).all())


@dataclass
class _RateSet:
    """The results of one list of rates, which may be split by seeds."""

    rates: tuple[float, ...]
    seeds: frozenset[int]
    by_hand: bool
    continues: tuple[float, ...] | None


def choose(runs: Runs, updates: int, continued: bool = True) -> Entry | None:
    """The runs of a method to compare at a checkpoint, if any got there.

    1. Its seeds are the largest set that was run on one list of rates, spot checks aside.
    2. Its rates are those of the main grid on these seeds, with the parts that continue it.
    3. Other rates on these seeds join only beyond an edge at which the best rate lies.

    So a trial that is smaller than what is already stored takes no part.
    """
    sets = _rate_sets(runs, updates)
    grids = [one for one in sets if one.continues is None] or sets
    if not grids:
        return None
    options = [
        (seeds, _main_grids(grids, seeds)) for seeds in dict.fromkeys(g.seeds for g in grids)
    ]
    serious = [option for option in options if not any(_outranks(o, option) for o in options)]
    seeds, main = max(serious, key=lambda o: (len(o[0]), len(_rates(o[1])), -min(o[0])))
    entry = Entry(runs, runs.setting.method_label, np.array(sorted(seeds)), _rates(main), updates)
    if not continued:
        return entry
    complete, names = [one for one in sets if one.seeds >= seeds], [grid_of(g.rates) for g in main]
    parts = [one for one in complete if one.continues in names]
    return _beyond_edges(replace(entry, rates=_rates(main + parts)), _rates(complete))


def on_grid(runs: Runs, updates: int, rates: Floats) -> Entry | None:
    """All the seeds that were run at just these rates, if any."""
    seeds = runs.seeds_at(rates, updates)
    return Entry(runs, runs.setting.method_label, seeds, rates, updates) if len(seeds) else None


def horizons(runs: Runs) -> list[int]:
    """The numbers of updates at which its results end, less those of smaller, shorter trials."""
    ends = sorted({result.config["updates"] for result in runs.results}, reverse=True)
    kept, largest = list[int](), 0
    for end in ends:
        ending = [result for result in runs.results if result.config["updates"] == end]
        entry = choose(Runs(ending), end, continued=False)
        if entry is not None and entry.size > largest:
            kept, largest = [end, *kept], entry.size
    return kept


def _rate_sets(runs: Runs, updates: int) -> list[_RateSet]:
    sets: dict[tuple[float, ...], _RateSet] = {}
    for result in runs.results:
        config = result.config
        if updates in config["checkpoints"]:
            rates = tuple(config["rates"])
            continues = tuple(config[CONTINUES]) if CONTINUES in config else None
            one = sets.setdefault(
                rates, _RateSet(rates, frozenset(), config["lr"] is not None, continues)
            )
            one.seeds |= frozenset(seeds_of(result))
    return list(sets.values())


def _rates(sets: list[_RateSet]) -> Floats:
    return np.unique([rate for one in sets for rate in one.rates])


def _main_grids(grids: list[_RateSet], seeds: frozenset[int]) -> list[_RateSet]:
    """Lists of one length count together, as the jobs of `-m lr=0.1,0.2,0.5` do."""
    complete, by_length = [grid for grid in grids if grid.seeds >= seeds], defaultdict(list)
    for grid in complete:
        by_length[len(grid.rates)].append(grid)
    length = max(by_length, key=lambda length: (len(_rates(by_length[length])), length))
    return [grid for grid in complete if len(grid.rates) >= length]


_Option = tuple[frozenset[int], list[_RateSet]]


def _outranks(wider: _Option, other: _Option) -> bool:
    """Whether `other` is a mere spot check beside `wider`, however many seeds it has."""
    count = len(_rates(other[1]))
    if len(_rates(wider[1])) <= count:
        return False
    by_hand = all(grid.by_hand for grid in other[1])
    return count < 3 or (by_hand and count < _FEW <= len(wider[0]))


def _beyond_edges(entry: Entry, available: Floats) -> Entry:
    if len(available) == len(entry.rates) or len(entry.rates) == 1:
        return entry
    sides = {entry.open_side(updates) for updates in reported(entry.updates)}
    joins = np.isin(available, entry.rates)
    if "lower" in sides:
        joins |= available < entry.rates[0]
    if "upper" in sides:
        joins |= available > entry.rates[-1]
    return replace(entry, rates=available[joins])
