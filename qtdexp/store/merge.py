"""Merges the results that share a setting, so that each run counts once."""

from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from qtdexp._arrays import Floats, Ints
from qtdexp.spec.rates import NO_RATE
from qtdexp.spec.setting import MSE, Setting
from qtdexp.stats.summary import summarise
from qtdexp.store import runs
from qtdexp.store.folder import Result


class Runs:
    """Everything that is stored for one setting, whatever its seeds, rates and length."""

    def __init__(self, results: list[Result]) -> None:
        self.results = results
        self.setting: Setting = results[0].setting
        self.threshold: float = results[0].config["divergence_threshold"]
        self.seeds: Ints = np.unique(np.concatenate([runs.seeds_of(r) for r in results]))
        self.rates: Floats = np.unique(np.concatenate([r.config["rates"] for r in results]))
        self.checkpoints: list[int] = sorted({t for r in results for t in r.config["checkpoints"]})

    @property
    def folders(self) -> str:
        return " ".join(dict.fromkeys(result.folder.name for result in self.results))

    @property
    def heavy_tailed(self) -> bool:
        if self.setting.reward.name == "t2":  # The first release did not record it.
            return bool(self.setting.scale)
        return any(result.config.get("heavy_tailed") for result in self.results)

    @cached_property
    def errors(self) -> Floats:
        """(seeds, rates, checkpoints), with NaN where no run was made."""
        merged = np.full((len(self.seeds), len(self.rates), len(self.checkpoints)), np.nan)
        for result in self.results:
            where = self._where(
                runs.seeds_of(result), result.config["rates"], result.config["checkpoints"]
            )
            merged[where] = runs.errors_of(result)
        return merged

    @cached_property
    def summary(self) -> pd.DataFrame:
        """The columns of summary.parquet."""
        if len(self.results) == 1 and not self.results[0].config.get(runs.CUT):
            return pd.DataFrame(self.results[0].read("summary"))
        cells = runs.product(lr=self.rates, updates=self.checkpoints)
        statistics = summarise(self.errors.reshape(len(self.seeds), -1), self.threshold)
        table = pd.DataFrame(
            {**self.setting.columns(), **cells, **runs.as_stored(statistics, self.setting)}
        )
        return table[table.seeds > 0].reset_index(drop=True)

    @property
    def has_rate(self) -> bool:
        return bool(self.rates[0] != NO_RATE)

    @property
    def made(self) -> str:
        return max(result.made for result in self.results)

    @cached_property
    def rate_limit(self) -> float | None:
        return self.setting.rate_limit(self.results[0].read("mrp", ["state"])["state"])

    def select(self, seeds: Ints, rates: Floats, checkpoints: list[int]) -> Floats:
        """These errors, all of which must have been run."""
        return self.errors[self._where(seeds, rates, checkpoints)]

    def seeds_at(self, rates: Floats, updates: int) -> Ints:
        """Those that reached the checkpoint at every one of these rates."""
        if updates not in self.checkpoints or not np.isin(rates, self.rates).all():
            return self.seeds[:0]
        ran = ~np.isnan(self.select(self.seeds, rates, [updates]))
        return np.asarray(self.seeds[ran.all(axis=(1, 2))])

    def reached(self, seeds: Ints, rates: Floats) -> list[int]:
        """The checkpoints at which all of these runs were measured."""
        ran = ~np.isnan(self.errors[self._where(seeds, rates)]).any(axis=(0, 1))
        return [self.checkpoints[k] for k in np.flatnonzero(ran)]

    def _where(self, *wanted: ArrayLike) -> tuple[Ints, ...]:
        axes = self.seeds, self.rates, np.array(self.checkpoints)
        return np.ix_(
            *(
                np.searchsorted(axis, np.asarray(one))
                for axis, one in zip(axes, wanted, strict=False)
            )
        )


def merge(results: Iterable[Result]) -> list[Runs]:
    groups: dict[str, list[Result]] = defaultdict(list)
    for result in results:
        if result.kind == runs.KIND:
            groups[result.setting.id].append(result)
    return [Runs(group) for group in groups.values()]


def results_table(merged: list[Runs]) -> pd.DataFrame:
    """The summaries, with a column for each setting of a component, and the folders' names."""
    tables = []
    for one in merged:
        keys = {**one.setting.later_keys(), **one.setting.dotted_keys(), "folders": one.folders}
        mean = one.summary["mse" if one.setting.error == MSE else "mean_error"]
        tables.append(one.summary.assign(mean_error=mean, **keys).astype({"average": float}))
    table = pd.concat(tables, ignore_index=True)
    first = [
        *merged[0].setting.columns(),
        "lr",
        "updates",
        "seeds",
        "mse",
        "se",
        "median",
        "diverged",
    ]
    dotted = sorted(column for column in table.columns if "." in column)
    return table[[*first, "mean_error", *merged[0].setting.later_keys(), *dotted, "folders"]]
