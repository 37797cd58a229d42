"""Continues a default grid while the best rate is at its edge. Each part is a result of its own."""

from collections.abc import Collection

import numpy as np

from qtdexp._arrays import Floats
from qtdexp.numerics.edge import Side, open_side
from qtdexp.running.config import rates
from qtdexp.running.config.schema import Config
from qtdexp.running.config.simulation import checkpoints, reported


class Tuning:
    """The errors of a grid, and of the parts that continue it so far.

    Args:
        errors: (seeds, rates, checkpoints), where `kept` lists those checkpoints.
        limit: a rate that there is no sense in passing, if the method has one.
        free: the ends at which the grid may be continued.
        centred: whether the method has `centre=true`.
    """

    def __init__(
        self,
        grid: Floats,
        errors: Floats,
        kept: list[int],
        limit: float | None,
        free: Collection[Side],
        centred: bool,
    ) -> None:
        self._grid, self._kept, self._limit, self._free = grid, kept, limit, free
        self.rates, self.errors, self._centred = grid, errors, centred
        self._histories = self._mean_errors()

    def open_sides(self) -> dict[Side, int]:
        """Where a better rate may lie, each with the last reported checkpoint that says so."""
        if len(self.rates) == 1:
            return {}
        sides = {}
        for updates, history in self._histories.items():
            if side := open_side(self.rates, history, self._limit, self._centred):
                sides[side] = updates
        return sides

    def next_part(self) -> Floats | None:
        """The rates to run next, if any."""
        sides = list(self.open_sides()) if self._free else []
        if self._free and self._near_the_bottom():
            sides.append("lower")
        for side in sides:
            if side in self._free:
                for part in rates.continuation(self._grid, side):
                    if part[0] not in self.rates:
                        return part
        return None

    def add(self, part: Floats, errors: Floats) -> None:
        self.rates = np.concatenate([self.rates, part])
        self.errors = np.concatenate([self.errors, errors], axis=1)[:, self.rates.argsort()]
        self.rates.sort()
        self._histories = self._mean_errors()

    def _mean_errors(self) -> dict[int, Floats]:
        """Up to each reported checkpoint: (rates, checkpoints)."""
        with np.errstate(over="ignore"):
            means = self.errors.mean(axis=0)
        return {
            t: means[:, np.searchsorted(self._kept, checkpoints(t))]
            for t in reported(self._kept[-1])
        }

    def _near_the_bottom(self) -> bool:
        """With steps that are a little too large, luck can lift the best rate off the edge."""
        places = [history[:, -1].argmin() for history in self._histories.values()]
        return any(place and self.rates[place] < 2 * self.rates[0] for place in places)


def free_sides(config: Config) -> tuple[Side, ...]:
    return tuple(side for side in rates.END_KEYS if _fixed_by(config, side) is None)


def edge_warning(config: Config, side: Side, updates: int) -> str:
    remedy = _fixed_by(config, side) or (
        f"a grid is continued by at most {rates.DECADES} decades, "
        f"so set lr_grid.{rates.END_KEYS[side]}"
    )
    return f"at {updates:,} updates a better rate may lie beyond the grid's {side} edge; {remedy}"


def _fixed_by(config: Config, side: Side) -> str | None:
    """If the user's keys rule out continuing on this side: what would have it continued."""
    end = rates.END_KEYS[side]
    if config.lr is not None:
        return f"add {'smaller' if side == 'lower' else 'larger'} rates to lr, or leave lr unset"
    if config.lr_grid[end] is not None:
        return f"{'lower' if side == 'lower' else 'raise'} lr_grid.{end}, or leave it unset"
    return None if config.extend else "extend=true continues the grid"
