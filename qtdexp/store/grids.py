"""Grids of learning rates, and the rule that continues one while its best rate is at an edge.

Each part that continues a grid is stored as a result of its own. A `config` here is a job's keys,
as given or as stored.
"""

import math
from collections.abc import Callable, Collection
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from qtdexp import checks
from qtdexp._arrays import Floats
from qtdexp.algorithms.base import Rule
from qtdexp.built_in import Node
from qtdexp.numerics.edge import Side, open_side
from qtdexp.store.runs import checkpoints, reported

NO_RATE = 0.0  # Stands for the rate of a method that has none.
DECADES = 10  # How far a grid may be continued on either side.
_END_KEYS: dict[Side, str] = {"lower": "min", "upper": "max"}


class Continued(NamedTuple):
    """A grid, together with the parts that continue it."""

    rates: Floats
    errors: Floats  # (seeds, rates, checkpoints)
    open_sides: dict[Side, int]  # Where a better rate may lie, and the checkpoint that says so.
    lacking: Floats | None  # The next part's rates, if `errors_at` gave None for them.


def rates_of(config: Node, algorithm: Rule) -> Floats:
    """Returns the rates that `lr` or `lr_grid` asks for."""
    if not algorithm.has_rate:
        return np.array([NO_RATE])
    grid, given = config["lr_grid"], config["lr"]
    low, high = (
        default if grid[end] is None else checks.positive(f"lr_grid.{end}", grid[end])
        for end, default in zip(("min", "max"), algorithm.lr_range, strict=True)
    )
    num = checks.integer("lr_grid.num", grid["num"], 1, checks.MAX_RATES)
    if low > high:
        checks.refuse("lr_grid.min", low, f"at most lr_grid.max, which is {high:g}")
    if given is None:
        return np.array(log_grid(low, high, num))
    rates = given if isinstance(given, list) else [given]
    if not 1 <= len(rates) <= checks.MAX_RATES:
        checks.refuse("lr", rates[:3], f"a number above 0, or a list of 1 to {checks.MAX_RATES:,}")
    return np.unique([checks.positive("lr", rate) for rate in rates])


@lru_cache(256)
def log_grid(low: float, high: float, num: int) -> tuple[float, ...]:
    """Spaces rates evenly in log space. They are rounded, so that all machines get the same."""
    return tuple(sorted({float(f"{rate:.12g}") for rate in np.geomspace(low, high, num)}))


def follow(
    grid: Floats,
    errors: Floats,
    errors_at: Callable[[Floats], Floats | None],
    kept: list[int],
    free: Collection[Side],
    limit: float | None,
    centred: bool,
) -> Continued:
    """Adds parts to a grid until its best rate is away from both edges.

    Args:
        errors: on the grid, in shape (seeds, rates, checkpoints). `kept` lists those checkpoints.
        errors_at: simulates or reads the errors at more rates. It may give None to stop.
        free: the ends at which the grid may be continued.
        limit, centred: as for `open_side`.
    """
    rates = grid
    while True:
        sides, near_the_bottom = _open_sides(rates, errors, kept, limit, centred)
        wanted: list[Side] = [*sides, "lower"] if near_the_bottom else list(sides)
        parts = (part for side in wanted if side in free for part in _parts(grid, side))
        part = next((part for part in parts if part[0] not in rates), None)
        if part is None or (more := errors_at(part)) is None:
            return Continued(rates, errors, sides, part)
        rates = np.concatenate([rates, part])
        errors = np.concatenate([errors, more], axis=1)[:, rates.argsort()]
        rates.sort()


def free_sides(config: Node) -> tuple[Side, ...]:
    """Returns the ends at which the user's keys let a grid be continued."""
    return tuple(side for side in _END_KEYS if _why_fixed(config, side) is None)


def edge_warning(config: Node, side: Side, when: str) -> str:
    """Says that a better rate may lie beyond an edge, and which key to change."""
    remedy = _why_fixed(config, side) or (
        f"a grid is continued by at most {DECADES} decades, so set lr_grid.{_END_KEYS[side]}"
    )
    return f"at {when} a better rate may lie beyond the grid's {side} edge; {remedy}"


def _open_sides(
    rates: Floats, errors: Floats, kept: list[int], limit: float | None, centred: bool
) -> tuple[dict[Side, int], bool]:
    """Finds the edges beyond which a better rate may lie, at any reported checkpoint.

    Also says if a best rate is less than twice the lowest. That counts too: with steps that are a
    little too large, luck can lift the best rate off the edge.
    """
    with np.errstate(over="ignore"):
        means = errors.mean(axis=0)
    sides, near_the_bottom = {}, False
    for updates in reported(kept[-1]) if len(rates) > 1 else []:
        history = means[:, np.searchsorted(kept, checkpoints(updates))]
        if side := open_side(rates, history, limit, centred):
            sides[side] = updates
        near_the_bottom |= bool(rates[0] < rates[history[:, -1].argmin()] < 2 * rates[0])
    return sides, near_the_bottom


def _parts(grid: Floats, side: Side) -> list[Floats]:
    """Lists the rates beyond an end, at the grid's spacing, in parts of about a decade."""
    spacing = math.log10(grid[-1] / grid[0]) / (len(grid) - 1)
    size = min(math.ceil(1 / spacing), checks.MAX_RATES)
    end, step = (grid[0], 10**-spacing) if side == "lower" else (grid[-1], 10**spacing)
    count = max(1, min(DECADES, round(DECADES / (size * spacing))))
    return [
        np.array(log_grid(end * step ** (k * size + 1), end * step ** ((k + 1) * size), size))
        for k in range(count)
    ]


def _why_fixed(config: Node, side: Side) -> str | None:
    """If the user's keys rule out continuing on this side, says which to change."""
    end = _END_KEYS[side]
    if config["lr"] is not None:
        return f"add {'smaller' if side == 'lower' else 'larger'} rates to lr, or leave lr unset"
    if config["lr_grid"][end] is not None:
        return f"{'lower' if side == 'lower' else 'raise'} lr_grid.{end}, or leave it unset"
    return None if config.get("extend") else "extend=true continues the grid"
