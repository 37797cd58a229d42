"""Reads the value estimates by state, and splits their error into squared bias and variance.

A result stores estimates only after its last update, so earlier checkpoints have none.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd

from qtdexp._arrays import Array, Floats
from qtdexp.analysis.comparison import Comparison
from qtdexp.analysis.runs import Runs
from qtdexp.store.folder import Result
from qtdexp.store.runs import seeds_of

_COLUMNS = ["state", "lr", "true_value", "mean_estimate", "sum_of_squares"]


@dataclass(frozen=True)
class Moments:
    """The mean and variance over seeds of each state's value estimate, at one rate."""

    states: Array
    truth: Floats
    mean: Floats
    variances: Floats  # Divided by the number of seeds, not by one less.

    @property
    def squared_bias(self) -> float:
        """Averaged over states. This and `variance` add up to the MSE."""
        with np.errstate(over="ignore"):
            return float(np.square(self.mean - self.truth).mean())

    @property
    def variance(self) -> float:
        return float(self.variances.mean())


@lru_cache(maxsize=256)
def moments(runs: Runs, rate: float) -> Moments | None:
    if not (results := _ending_results(runs, rate)):
        return None
    parts = [result.read("values", _COLUMNS) for result in results]
    parts = [{k: v[part["lr"] == rate] for k, v in part.items()} for part in parts]
    seeds = np.array([[result.config["seeds"]] for result in results])
    means = np.array([part["mean_estimate"] for part in parts])
    with np.errstate(over="ignore", invalid="ignore"):
        mean = (seeds * means).sum(axis=0) / seeds.sum()
        squares = np.array([part["sum_of_squares"] for part in parts]) + seeds * (means - mean) ** 2
    return Moments(
        parts[0]["state"], parts[0]["true_value"], mean, squares.sum(axis=0) / seeds.sum()
    )


def by_state(comparison: Comparison, methods: list[str]) -> pd.DataFrame:
    """Tabulates each state's true value and each tuned method's mean estimate of it."""
    table = pd.DataFrame()
    for method in methods:
        pick = comparison.scores[method].picks[0][0]
        if found := moments(pick.runs, pick.rate):
            table["true value"] = pd.Series(found.truth, found.states)
            table[method] = found.mean
    return table


def _ending_results(runs: Runs, rate: float) -> list[Result]:
    """Finds results that end at `runs.updates` and have this rate.

    Together they hold each seed of `runs` once, and no other seed. If not, the list is empty.
    """
    chosen: list[Result] = []
    unseen = set(runs.seeds.tolist())
    for result in sorted(runs.results, key=lambda result: -result.config["seeds"]):
        fits = result.updates == runs.updates and rate in result.config["rates"]
        if fits and unseen.issuperset(seeds_of(result)):
            chosen.append(result)
            unseen.difference_update(seeds_of(result))
    return [] if unseen else chosen
