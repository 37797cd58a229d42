"""Merges the results that share a setting, so that each run counts once."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime
from functools import cached_property

import numpy as np
import pandas as pd

from qtdexp._arrays import Floats, Ints
from qtdexp.spec.setting import Setting
from qtdexp.stats.bootstrap import Block
from qtdexp.stats.summary import summarise
from qtdexp.store import runs
from qtdexp.store.folder import CONFIG, Result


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
        if noise := self.setting.built_in("reward"):  # The first release did not record it.
            return bool(noise.variance == np.inf and self.setting.scale)
        return any(result.config.get("heavy_tailed") for result in self.results)

    @cached_property
    def errors(self) -> Floats:
        """(seeds, rates, checkpoints), with NaN where no run was made."""
        merged = np.full((len(self.seeds), len(self.rates), len(self.checkpoints)), np.nan)
        for result in self.results:
            where = np.ix_(
                self.seeds.searchsorted(runs.seeds_of(result)),
                self.rates.searchsorted(np.array(result.config["rates"])),
                np.searchsorted(self.checkpoints, np.array(result.config["checkpoints"])),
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
        table = pd.DataFrame({**self.setting.columns(), **cells, **statistics})
        return table[table.seeds > 0].reset_index(drop=True)

    @cached_property
    def swept(self) -> list[int]:
        """The checkpoints with at least half of the rates. The others belong to quick trials."""
        rates = self.summary.groupby("updates").size()
        return [int(updates) for updates in rates.index[2 * rates >= rates.drop(0).max()]]

    @property
    def horizon(self) -> int:
        """The last number of updates at which a result ends, trials aside."""
        ends = {int(result.config["updates"]) for result in self.results}
        return max(ends & set(self.swept) or ends)

    @property
    def stored_at(self) -> str:
        latest = max((result.folder / CONFIG).stat().st_mtime for result in self.results)
        return f"{datetime.fromtimestamp(latest):%Y-%m-%d %H:%M:%S}"

    def disjoint_results(self, updates: int, rate: float) -> list[Result]:
        """Results that end at `updates`, hold the rate, and share no seed: larger ones first."""
        chosen: list[Result] = []
        seen: set[int] = set()
        for result in sorted(self.results, key=lambda result: -result.config["seeds"]):
            fits = result.config["updates"] == updates and rate in result.config["rates"]
            if fits and seen.isdisjoint(runs.seeds_of(result)):
                chosen.append(result)
                seen.update(runs.seeds_of(result))
        return chosen

    def block(self, updates: int) -> Block:
        """The largest complete block: a quick trial of one rate must not shrink a full grid."""
        errors = self.errors[:, :, self.checkpoints.index(updates)]
        ran = ~np.isnan(errors)
        patterns = {column.tobytes(): column for column in ran.T if column.any()}.values()
        seeds = max(patterns, key=lambda seeds: seeds.sum() * ran[seeds].all(axis=0).sum())
        rates = ran[seeds].all(axis=0)
        return Block(self.seeds[seeds], self.rates[rates], errors[np.ix_(seeds, rates)])


def merge(results: Iterable[Result]) -> list[Runs]:
    groups: dict[str, list[Result]] = defaultdict(list)
    for result in results:
        if result.kind == runs.KIND:
            groups[result.setting.id].append(result)
    return [Runs(group) for group in groups.values()]


def results_table(merged: list[Runs]) -> pd.DataFrame:
    """The summaries, with a column for each setting of a component, and the folders' names."""
    tables = [
        runs.summary.assign(**runs.setting.dotted_keys(), folders=runs.folders) for runs in merged
    ]
    table = pd.concat(tables, ignore_index=True)
    dotted = sorted(column for column in table.columns if "." in column)
    return table[[*merged[0].summary, *dotted, "folders"]]
