"""Builds the table in methods.csv."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from qtdexp.analysis import estimates
from qtdexp.analysis.comparison import Comparison
from qtdexp.analysis.problems import ProblemResults
from qtdexp.analysis.ratio import paired
from qtdexp.analysis.scores import Scores
from qtdexp.numerics.bootstrap import Estimate
from qtdexp.numerics.summary import summarise
from qtdexp.store.arrangement import differing_keys
from qtdexp.store.merge import folder_names


def methods(problems: Sequence[ProblemResults]) -> pd.DataFrame:
    """Returns a row for each problem, number of updates and method.

    Each key that differs between the problems, such as `gamma`, gets a column.
    """
    keys = {problem: problem.setting.problem_keys() for problem in problems}
    varied = differing_keys(list(keys.values()))
    return pd.DataFrame(
        _row(problem, comparison, method) | {key: keys[problem].get(key) for key in varied}
        for problem in problems
        for comparison in problem.comparisons
        for method in comparison.shown
    )


def _row(problem: ProblemResults, comparison: Comparison, method: str) -> dict[str, object]:
    runs, scores = comparison.runs(method), comparison.scores[method]
    reference = comparison.runs(comparison.reference) if comparison.reference else None
    found = comparison.ratios.get(method) if runs is not reference else None
    by_mean, by_median = (
        found.by(m).estimate if found else Estimate(np.nan) for m in (False, True)
    )
    td = problem.runs_at(problem.td, runs.updates) if runs.setting.id != problem.td else None
    to_td = paired(Scores([[runs]]), Scores([[td]])) if td else None
    held_out = Scores([[runs]], "each")  # It needs two seeds.
    held_out_error, held_out_ratio = held_out.by_draw[0] if held_out.seeds > 1 else np.nan, None
    if reference and found and found.seeds > 1:
        held_out_ratio = paired(held_out, Scores([[reference]], "each"))
    at_best = summarise(runs.at_rate(runs.best_rate)[:, None], runs.threshold)
    best = {name: column.item() for name, column in at_best.items()}
    is_mse, moments = runs.setting.is_mse, estimates.moments(runs, runs.best_rate)
    return {
        "problem": comparison.title,
        "method": runs.label,
        comparison.setting.counted_in: comparison.updates,
        "seeds": len(runs.seeds),
        "best_lr": runs.best_rate if runs.has_rate else np.nan,
        "at_edge": bool(scores.at_edge[0]),
        "mse": best["mean_error"] if is_mse else np.nan,
        "se": best["se"],
        "held_out_mse": held_out_error if is_mse else np.nan,
        "median": best["median"],
        "diverged": best["diverged"],
        "ratio_to_td": to_td.by_draw[0] if to_td else np.nan,
        "reference": reference.label if reference else "",
        **by_mean.columns("ratio"),
        "ratio_at_edge": bool(found.at_edge.any()) if found else False,
        "ratio_seeds": found.seeds if found else 0,
        "held_out_ratio": held_out_ratio.by_draw[0] if held_out_ratio else np.nan,
        "median_ratio": by_median.value,
        "rates": len(runs.rates),
        "lowest_lr": runs.rates[0],
        "highest_lr": runs.rates[-1],
        "squared_bias": moments.squared_bias if moments else np.nan,
        "variance": moments.variance if moments else np.nan,
        "error": comparison.setting.error,
        "mean_error": best["mean_error"],
        "held_out_error": held_out_error,
        "figure": problem.name,
        "folders": folder_names(runs.results),
        "name": runs.name,
        "reference_name": reference.name if reference else "",
        "median_ratio_low": by_median.low,
        "median_ratio_high": by_median.high,
        "heavy_tailed": runs.heavy_tailed,
        "handicap": runs.handicap or (reference.handicap if reference else ""),
        "chosen": scores.chosen,
        "beats_start": scores.beats_start,
        "coarse": found.is_coarse if found else bool(scores.coarse),
    }
