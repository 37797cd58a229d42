"""A comparison's numbers: a row for each method, and the estimates by state."""

from collections.abc import Iterable
from dataclasses import astuple

import numpy as np
import pandas as pd

from qtdexp.comparison.comparison import Comparison
from qtdexp.comparison.entry import Entry
from qtdexp.comparison.problems import Problem
from qtdexp.comparison.ratio import ratio
from qtdexp.stats import bootstrap
from qtdexp.store.folder import Result
from qtdexp.store.runs import seeds_of


def methods(problems: Iterable[Problem]) -> pd.DataFrame:
    """The rows of methods.csv."""
    return pd.DataFrame(
        {**row(comparison, entry), "figure": problem.name, "folders": _folders(entry)}
        for problem in problems
        for comparison in problem.comparisons
        for entry in comparison.entries
    )


def row(comparison: Comparison, entry: Entry) -> dict[str, object]:
    best, reference, td = entry.best, comparison.reference, comparison.td
    found = to_td = comparison.ratios.get(entry)
    if td is not reference:
        to_td = ratio(entry, td) if td is not None and td is not entry else None
    value, low, high = astuple(found.estimate) if found else (np.nan,) * 3
    return {
        "problem": comparison.title,
        "method": entry.label,
        "updates": comparison.updates,
        "seeds": len(entry.seeds),
        "best_lr": best.lr,
        "at_edge": entry.at_edge(),
        "mse": best.mse,
        "se": best.se,
        "held_out_mse": bootstrap.held_out_mse(entry.block()),
        "median": best["median"],
        "diverged": int(best.diverged),
        "ratio_to_td": to_td.estimate.value if to_td else np.nan,
        "reference": reference.label if reference else "",
        "ratio": value,
        "ratio_low": low,
        "ratio_high": high,
        "ratio_at_edge": found.at_edge if found else False,
        "ratio_seeds": found.seeds if found else 0,
        "held_out_ratio": found.held_out if found else np.nan,
        "median_ratio": found.by_median if found else np.nan,
        "rates": len(entry.rates),
        "lowest_lr": entry.rates[0],
        "highest_lr": entry.rates[-1],
    }


def estimates(entries: Iterable[Entry]) -> pd.DataFrame:
    """By state: the true value, and the mean estimate of each method at its best rate.

    A result stores estimates only where it ends, so a method that ran further has no column.
    """
    table = pd.DataFrame()
    for entry in entries:
        if results := _ending_results(entry):
            frames = (pd.DataFrame(result.read("values")).set_index("state") for result in results)
            parts = [frame[frame.lr == entry.best.lr] for frame in frames]
            weights = [result.config["seeds"] for result in results]
            table["true value"] = parts[0].true_value
            table[entry.label] = np.average([p.mean_estimate for p in parts], 0, weights)
    return table


def _ending_results(entry: Entry) -> list[Result]:
    """Those that end where the entry does, hold its best rate, and repeat no seed."""
    chosen: list[Result] = []
    seen: set[int] = set()
    for result in sorted(entry.results, key=lambda result: -result.config["seeds"]):
        fits = result.config["updates"] == entry.updates and entry.best.lr in result.config["rates"]
        if fits and seen.isdisjoint(seeds_of(result)):
            chosen.append(result)
            seen.update(seeds_of(result))
    return chosen if seen.issuperset(entry.seeds) else []


def _folders(entry: Entry) -> str:
    return " ".join(dict.fromkeys(result.folder.name for result in entry.results))
