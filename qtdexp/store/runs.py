"""The tables of a simulation's result."""

import numpy as np
import pyarrow as pa

from qtdexp._arrays import Array, Floats
from qtdexp.mrp import MRP
from qtdexp.setting import Setting
from qtdexp.store.folder import Columns, Result

KIND = "runs"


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
    }


def summarise(errors: Floats, threshold: float) -> dict[str, Array]:
    """Statistics over the first axis, the seeds. NaN marks a run that was not made."""
    runs = np.moveaxis(errors, 0, -1).copy()
    runs.sort()  # NaN goes last.
    absent = np.isnan(runs)
    seeds = runs.shape[-1] - np.count_nonzero(absent, axis=-1)
    diverged = np.count_nonzero(runs > threshold, axis=-1)
    with np.errstate(all="ignore"):
        middle = np.stack([(seeds - 1) // 2, seeds // 2], axis=-1)
        median = np.take_along_axis(runs, middle, axis=-1).mean(axis=-1)
        runs[absent] = 0
        mse = runs.sum(axis=-1) / seeds
        runs /= np.where(mse > 0, mse, 1)[..., None]  # Keeps the squares of huge errors in range.
        runs -= 1
        runs[absent] = 0
        spread = np.square(runs, out=runs).sum(axis=-1)
        se = np.where(np.isinf(mse), np.inf, mse * np.sqrt(spread / (seeds - 1) / seeds))
    return {"seeds": seeds, "mse": mse, "se": se, "median": median, "diverged": diverged}


def seeds_of(result: Result) -> range:
    first = result.config["first_seed"]
    return range(first, first + result.config["seeds"])


def errors_of(result: Result) -> Floats:
    """(seeds, rates, checkpoints)."""
    shape = -1, len(result.config["rates"]), len(result.config["checkpoints"])
    return result.read("errors", ["error"])["error"].reshape(shape)
