"""The estimates by state, and the split of their error into squared bias and variance.

A result stores estimates only where it ends, so a method that ran further has none here.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd

from qtdexp._arrays import Array, Floats
from qtdexp.comparison.entry import Entry
from qtdexp.store.folder import Result
from qtdexp.store.runs import seeds_of


@dataclass(frozen=True)
class Moments:
    """By state, over the seeds, at the best rate."""

    states: Array
    truth: Floats
    mean: Floats
    spread: Floats  # The mean squared deviation from the mean.

    @property
    def squared_bias(self) -> float:
        """With `variance`, it adds up to the MSE."""
        with np.errstate(over="ignore"):
            return float(np.square(self.mean - self.truth).mean())

    @property
    def variance(self) -> float:
        return float(self.spread.mean())


@lru_cache(maxsize=256)
def moments(entry: Entry) -> Moments | None:
    if not (results := _ending_results(entry)):
        return None
    parts = [result.read("values") for result in results]
    parts = [{k: v[part["lr"] == entry.best.lr] for k, v in part.items()} for part in parts]
    seeds = np.array([[result.config["seeds"]] for result in results])
    means = np.array([part["mean_estimate"] for part in parts])
    with np.errstate(over="ignore", invalid="ignore"):
        mean = (seeds * means).sum(axis=0) / seeds.sum()
        squares = np.array([part["sum_of_squares"] for part in parts]) + seeds * (means - mean) ** 2
    return Moments(
        parts[0]["state"], parts[0]["true_value"], mean, squares.sum(axis=0) / seeds.sum()
    )


def by_state(entries: Iterable[Entry]) -> pd.DataFrame:
    """The true value, and each method's mean estimate."""
    table = pd.DataFrame()
    for entry in entries:
        if found := moments(entry):
            table["true value"] = pd.Series(found.truth, found.states)
            table[entry.label] = found.mean
    return table


def _ending_results(entry: Entry) -> list[Result]:
    """Those that end where the entry does, hold its best rate, and share out just its seeds."""
    chosen: list[Result] = []
    unseen = set(entry.seeds)
    for result in sorted(entry.results, key=lambda result: -result.config["seeds"]):
        fits = result.config["updates"] == entry.updates and entry.best.lr in result.config["rates"]
        if fits and unseen.issuperset(seeds_of(result)):
            chosen.append(result)
            unseen.difference_update(seeds_of(result))
    return [] if unseen else chosen
