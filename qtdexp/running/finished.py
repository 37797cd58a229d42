"""What a finished simulation leaves: the config and tables that it stores, and its summary."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from qtdexp import engines
from qtdexp.built_in import Node
from qtdexp.checks import counted
from qtdexp.numerics.summary import summarise
from qtdexp.running import distributions
from qtdexp.running.config.objects import UserObject
from qtdexp.running.config.schema import OF_A_SWEEP
from qtdexp.running.job import Outcome
from qtdexp.running.tally import Tally
from qtdexp.store import grids, runs
from qtdexp.store.folder import Columns, Result

if TYPE_CHECKING:
    from qtdexp.running.simulation import SimulationJob


def config(job: "SimulationJob", earlier: Result | None) -> Node:
    """Builds config.yaml. `earlier` is the result that this one adds seeds to."""
    keys = {key: value for key, value in vars(job.config).items() if key not in OF_A_SWEEP}
    if objects := [key for key, value in keys.items() if isinstance(value, UserObject)]:
        keys["objects"] = objects
    keys["warnings"] = [*job.input_warnings, *job.warnings]
    if job.continues is not None:
        keys[runs.CONTINUES] = list(runs.grid_of(job.continues.tolist()))
    return {
        "format_version": job.setting.format_version,
        "kind": runs.KIND,
        **keys,
        **job.setting.to_config(),
        "m": job.setting.m,
        "seeds": len(job.seeds),
        "first_seed": job.seeds.start,
        "updates": None,
        job.setting.counted_in: job.updates,
        "engine": engines.learner_type(job.method, job.engine).engine,
        "rates": job.method.rates.tolist(),
        "checkpoints": job.checkpoints,
        "more_checkpoints": job.more_checkpoints,
        "divergence_threshold": divergence_threshold(job),
        "reference_accuracy": job.measure.accuracy(),
        "heavy_tailed": job.mrp.noise.heavy_tailed,
        "commands": [*(earlier.config["commands"] if earlier else []), job.command],
    }


def tables(job: "SimulationJob", tally: Tally) -> dict[str, Columns]:
    """Builds the columns of each parquet file."""
    mrp, rates, errors = job.mrp, job.method.rates, tally.errors()
    axes: dict[str, Any] = {"lr": rates, job.setting.counted_in: job.checkpoints}
    cells = runs.product(**axes)
    summary = summarise(errors.reshape(len(errors), -1), divergence_threshold(job))
    with np.errstate(invalid="ignore"):
        deviation = np.sqrt(tally.squares / (tally.count - 1))
    return {
        "summary": runs.labelled(job.setting, {**cells, **runs.as_stored(summary, job.setting)}),
        "errors": {
            **runs.product(seed=job.seeds, **axes),
            "error": errors.ravel(),
        },
        "values": {
            **runs.product(state=mrp.names[mrp.occupied], lr=rates),
            "true_value": job.problem.true_values.repeat(len(rates)),
            "mean_estimate": tally.mean.ravel(),
            "std_estimate": deviation.ravel(),
            "sum_of_squares": tally.squares.ravel(),
        },
        "mrp": runs.mrp_table(mrp),
        **distributions.tables(job),
    }


def divergence_threshold(job: "SimulationJob") -> float:
    """Returns the error of estimates that are a million times too large for the problem."""
    mrp, gamma = job.mrp, job.setting.gamma
    outlier = abs(job.setting.outlier_size) if job.setting.outliers else 0.0
    size = max(1.0, float(np.abs(mrp.reward).max()), mrp.noise.scale, outlier)
    huge = 1e6 * size * mrp.episode_length if gamma == 1 else 1e6 * size / (1 - gamma)
    start = float(np.abs(job.method.start(mrp.n_states)).max())
    return float(max(huge, 1e6 * start) ** job.setting.measure.power)


def outcome(job: "SimulationJob", results: list[Result], grid: grids.Continued) -> Outcome:
    """Reports the best learning rate. The results after the first continue the grid."""
    rates, errors, stored = grid.rates, grid.errors[..., -1], results[0].config
    summary = summarise(errors, stored["divergence_threshold"])
    best = int(np.argmin(summary["mean_error"]))
    mean, se, median = (summary[column][best] for column in ("mean_error", "se", "median"))
    spread = f" ± {2 * se:.2g} (2 standard errors)" if len(errors) > 1 else ""
    extent = [counted(len(errors), "seed"), job.setting.length(job.updates)]
    answer = f"{job.setting.error_label} {mean:.4g}{spread}, median {median:.4g}"
    if job.algorithm.has_rate:
        extent.insert(1, counted(len(rates), "learning rate"))
        which = "best learning rate" if len(rates) > 1 else "learning rate"
        answer = f"{which} {rates[best]:.4g}: {answer}"
    found = Outcome([" × ".join(extent), answer], answer=answer)
    by_median = int(np.argmin(summary["median"]))
    if job.mrp.noise.heavy_tailed and by_median != best:
        found.lines.append(
            f"the noise has infinite variance, so comparisons go by the median, which is least at "
            f"the rate {rates[by_median]:.4g}: {summary['median'][by_median]:.4g}"
        )
    found.results = [replace(result) for result in results]  # Less the errors that they have read.

    if accuracy := stored.get("reference_accuracy"):
        found.notes.append(f"the true laws of the return are known to about {accuracy:.2g} in W₁")
    if parts := [result.folder.name for result in results[1:]]:
        found.notice = (
            f"the best rate was at an edge, so the grid was continued: it now runs from "
            f"{rates[0]:.3g} to {rates[-1]:.3g}, with {' '.join(parts)}"
        )
    for side, updates in grid.open_sides.items():
        found.warnings.append(
            grids.edge_warning(vars(job.config), side, job.setting.length(updates))
        )
    on_grid = np.isin(rates, job.method.rates)  # Beyond it, rates rise until they fail.
    if warning := runs.divergence_warning(rates, summary["diverged"] * on_grid):
        found.warnings.append(warning)
    if job.setting.support and (why := job.setting.handicap(job.problem.true_values)):
        found.warnings.append(f"{why}; widen it, or CTD is no fair rival")
    return found
