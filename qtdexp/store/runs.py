"""The tables of a simulation's result."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from qtdexp._arrays import Array
from qtdexp.mrp import MRP
from qtdexp.store.folder import Columns, Result
from qtdexp.store.setting import MSE, Setting

KIND = "runs"
CONTINUES = "continues"  # In the config of a part that continues a grid: `grid_of` that grid.
CUT = "cut"  # Marks, in memory, a result that is read as if it had fewer seeds.


def product(**axes: Array | range | list[int]) -> dict[str, Array]:
    """Key columns with a row for each combination, the last axis running fastest."""
    grids = np.meshgrid(*map(np.asarray, axes.values()), indexing="ij")
    return {name: grid.ravel() for name, grid in zip(axes, grids, strict=True)}


def labelled(setting: Setting, columns: Columns) -> Columns:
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
    """A column called `mse` holds the plain mean squared error, or nothing."""
    if setting.error == MSE:
        return {"mse" if name == "mean_error" else name: column for name, column in summary.items()}
    return {**summary, "mse": np.full(len(summary["mean_error"]), np.nan)}


def seeds_of(result: Result) -> range:
    first = result.config["first_seed"]
    return range(first, first + result.config["seeds"])


def first_seeds(result: Result, count: int) -> Result:
    if count >= result.config["seeds"]:
        return result
    return replace(result, config={**result.config, "seeds": count, CUT: True})
