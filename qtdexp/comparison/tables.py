"""A comparison's numbers, in a row for each method."""

from collections.abc import Iterable
from dataclasses import astuple

import numpy as np
import pandas as pd

from qtdexp.comparison import estimates
from qtdexp.comparison.comparison import Comparison
from qtdexp.comparison.entry import Entry
from qtdexp.comparison.problems import Problem
from qtdexp.comparison.ratio import ratio
from qtdexp.spec.setting import MSE
from qtdexp.stats import bootstrap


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
    is_mse, moments = comparison.setting.error == MSE, estimates.moments(entry)
    held_out = bootstrap.held_out_error(entry.block())
    return {
        "problem": comparison.title,
        "method": entry.label,
        "updates": comparison.updates,
        "seeds": len(entry.seeds),
        "best_lr": best.lr if entry.runs.has_rate else np.nan,
        "at_edge": entry.at_edge(),
        "mse": best.mean_error if is_mse else np.nan,
        "se": best.se,
        "held_out_mse": held_out if is_mse else np.nan,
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
        "squared_bias": moments.squared_bias if moments else np.nan,
        "variance": moments.variance if moments else np.nan,
        "error": comparison.setting.error,
        "mean_error": best.mean_error,
        "held_out_error": held_out,
    }


def _folders(entry: Entry) -> str:
    return " ".join(dict.fromkeys(result.folder.name for result in entry.results))
