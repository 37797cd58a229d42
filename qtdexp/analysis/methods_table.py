"""Builds the table in methods.csv."""

from collections.abc import Iterable
from dataclasses import astuple

import numpy as np
import pandas as pd

from qtdexp.analysis import estimates
from qtdexp.analysis.comparison import Comparison
from qtdexp.analysis.problems import ProblemResults
from qtdexp.analysis.ratio import ratio
from qtdexp.analysis.runs import Runs
from qtdexp.numerics import tuning
from qtdexp.numerics.bootstrap import Estimate
from qtdexp.store.merge import folder_names
from qtdexp.store.setting import MSE


def methods(problems: Iterable[ProblemResults]) -> pd.DataFrame:
    """Returns a row for each problem, number of updates and method."""
    return pd.DataFrame(
        _row(comparison, runs, problem.name)
        for problem in problems
        for comparison in problem.comparisons
        for runs in comparison.methods
    )


def _row(comparison: Comparison, runs: Runs, figure: str) -> dict[str, object]:
    best, reference, td = runs.best, comparison.reference, comparison.td
    found = to_td = comparison.ratios.get(runs)
    if td is not reference:
        to_td = ratio(runs, td) if td is not None and td is not runs else None
    value, low, high = astuple(found.by_mean) if found else (np.nan,) * 3
    by_median = found.by_median if found else Estimate(np.nan)
    is_mse, moments = comparison.setting.error == MSE, estimates.moments(runs)
    held_out = tuning.held_out(runs.errors()).mean
    held_out_ratio = ratio(runs, reference, tuned="each") if found and reference else None
    return {
        "problem": comparison.title,
        "method": runs.label,
        "updates": comparison.updates,
        "seeds": len(runs.seeds),
        "best_lr": best.lr if runs.has_rate else np.nan,
        "at_edge": runs.at_edge(),
        "mse": best.mean_error if is_mse else np.nan,
        "se": best.se,
        "held_out_mse": held_out if is_mse else np.nan,
        "median": best.median,
        "diverged": best.diverged,
        "ratio_to_td": to_td.by_mean.value if to_td else np.nan,
        "reference": reference.label if reference else "",
        "ratio": value,
        "ratio_low": low,
        "ratio_high": high,
        "ratio_at_edge": bool(found.at_edge.any()) if found else False,
        "ratio_seeds": found.seeds if found else 0,
        "held_out_ratio": held_out_ratio.by_draw()[0] if held_out_ratio else np.nan,
        "median_ratio": by_median.value,
        "rates": len(runs.rates),
        "lowest_lr": runs.rates[0],
        "highest_lr": runs.rates[-1],
        "squared_bias": moments.squared_bias if moments else np.nan,
        "variance": moments.variance if moments else np.nan,
        "error": comparison.setting.error,
        "mean_error": best.mean_error,
        "held_out_error": held_out,
        "figure": figure,
        "folders": folder_names(runs.results),
        "name": runs.name,
        "reference_name": reference.name if reference else "",
        "median_ratio_low": by_median.low,
        "median_ratio_high": by_median.high,
        "heavy_tailed": runs.heavy_tailed,
        "handicap": runs.handicap or (reference.handicap if reference else ""),
    }
