"""A job's learning rates, and how a default grid goes on past its ends."""

import math
from functools import lru_cache

import numpy as np

from qtdexp import checks
from qtdexp._arrays import Floats
from qtdexp.algorithms.base import Rule
from qtdexp.numerics.edge import Side
from qtdexp.running.config.schema import Config

NO_RATE = 0.0  # Stands for the rate of a method that has none.
DECADES = 10  # How far a grid may be continued on either side.
END_KEYS: dict[Side, str] = {"lower": "min", "upper": "max"}


def log_grid(low: float, high: float, num: int) -> Floats:
    """Rounded to 12 digits, so that every machine makes the same rates."""
    return np.array(_log_grid(low, high, num))


@lru_cache(256)
def _log_grid(low: float, high: float, num: int) -> tuple[float, ...]:
    return tuple(sorted({float(f"{rate:.12g}") for rate in np.geomspace(low, high, num)}))


def rates_of(config: Config, algorithm: Rule) -> Floats:
    if not algorithm.has_rate:
        return np.array([NO_RATE])
    grid = config.lr_grid
    low, high = (
        default if grid[end] is None else checks.positive(f"lr_grid.{end}", grid[end])
        for end, default in zip(("min", "max"), algorithm.lr_range, strict=True)
    )
    num = checks.integer("lr_grid.num", grid["num"], 1, checks.MAX_RATES)
    if low > high:
        checks.refuse("lr_grid.min", low, f"at most lr_grid.max, which is {high:g}")
    if config.lr is None:
        return log_grid(low, high, num)
    rates = config.lr if isinstance(config.lr, list) else [config.lr]
    if not 1 <= len(rates) <= checks.MAX_RATES:
        checks.refuse("lr", rates[:3], f"a number above 0, or a list of 1 to {checks.MAX_RATES:,}")
    return np.unique([checks.positive("lr", rate) for rate in rates])


def continuation(grid: Floats, side: Side) -> list[Floats]:
    """The rates beyond an end, at the grid's spacing: in parts of about a decade, nearest first."""
    spacing = math.log10(grid[-1] / grid[0]) / (len(grid) - 1)
    size = min(math.ceil(1 / spacing), checks.MAX_RATES)
    end, step = (grid[0], 10**-spacing) if side == "lower" else (grid[-1], 10**spacing)
    count = max(1, min(DECADES, round(DECADES / (size * spacing))))
    return [
        log_grid(end * step ** (k * size + 1), end * step ** ((k + 1) * size), size)
        for k in range(count)
    ]
