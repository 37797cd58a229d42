"""Defines the checkpoints and the tables of a simulation's result."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np
import pyarrow as pa

from qtdexp._arrays import Array, Floats, Ints
from qtdexp.checks import counted
from qtdexp.mrp import MRP
from qtdexp.store.folder import Columns, Result
from qtdexp.store.setting import Setting

KIND, THEORY = "runs", "theory"  # The kinds of result from a simulation, and from fixed points.
UPDATES = 1000  # Where the paper compares learning rates.
COUNTS = ("updates", "episodes")  # What a run can be counted in.
CONTINUES = "continues"  # The config key that names, by `grid_of`, the grid a result continues.
CUT = "cut"  # Marks, in memory, a result that is read as if it had fewer seeds.


@cache
def checkpoints(updates: int, more: int = 0) -> list[int]:
    """Lists 0, 1, 2, 5, 10, 20, 50, …, `updates` itself, and `more` that are equally spaced."""
    rounds = (digit * 10**power for power in range(len(str(updates))) for digit in (1, 2, 5))
    spaced = (round(k * updates / more) for k in range(1, more))
    return sorted({0, updates, *spaced, *(count for count in rounds if count < updates)})


def reported(updates: int) -> list[int]:
    """Lists the checkpoints that tables report, and that a method is tuned for."""
    return [UPDATES, updates] if updates > UPDATES else [updates]


def divergence_warning(rates: Floats, diverged: Ints) -> str:
    """Words a warning from the number of runs that diverged at each rate, or "" if none did."""
    if not diverged.any():
        return ""
    count, lowest = counted(diverged.sum(), "run"), rates[diverged > 0][0]
    return f"{count} diverged, from learning rate {lowest:.4g} up"


def product(**axes: Array | range | list[int]) -> dict[str, Array]:
    """Returns columns with a row for each combination of the axes, the last varying fastest."""
    grids = np.meshgrid(*map(np.asarray, axes.values()), indexing="ij")
    return {name: grid.ravel() for name, grid in zip(axes, grids, strict=True)}


def labelled(setting: Setting, columns: Columns) -> Columns:
    """Puts the columns that name a setting in front of a table's own."""
    rows = len(next(iter(columns.values())))
    return {**{key: pa.repeat(value, rows) for key, value in setting.columns().items()}, **columns}


def mrp_table(mrp: MRP) -> Columns:
    return {
        "state": mrp.names[mrp.state],
        "next_state": mrp.names[mrp.next_state],
        "probability": mrp.probability,
        "reward": mrp.reward,
        "terminal": mrp.terminal,
        "start_probability": mrp.start[mrp.state],
        **({} if mrp.ratio is None else {"ratio": mrp.ratio}),
    }


def grid_of(rates: Sequence[float]) -> tuple[float, float, int]:
    return rates[0], rates[-1], len(rates)


def as_stored(summary: dict[str, Array], setting: Setting) -> dict[str, Array]:
    """Renames `mean_error` to `mse`. Under another error measure, adds an `mse` of NaN instead."""
    if setting.is_mse:
        return {"mse" if name == "mean_error" else name: column for name, column in summary.items()}
    return {**summary, "mse": np.full(len(summary["mean_error"]), np.nan)}


def seeds_of(result: Result) -> range:
    first = result.config["first_seed"]
    return range(first, first + result.config["seeds"])


def first_seeds(result: Result, count: int) -> Result:
    """Returns a view of a result that has at most its first `count` seeds."""
    if count >= result.config["seeds"]:
        return result
    return replace(result, config={**result.config, "seeds": count, CUT: True})
