"""Continues a default grid while the best rate is at its edge. Each part is a result of its own."""

from dataclasses import replace

import numpy as np

from qtdexp._arrays import Floats
from qtdexp.spec import rates
from qtdexp.spec.config import Config
from qtdexp.spec.simulation import Simulation, checkpoints, reported
from qtdexp.stats.edge import Side, open_side


class Tuning:
    """The errors of a job's own grid, and of the parts that continue it so far."""

    def __init__(self, config: Config, simulation: Simulation, errors: Floats) -> None:
        self._config, self._simulation = config, simulation
        self.rates, self.errors = simulation.method.rates, errors  # (seeds, rates, checkpoints)
        self.parts: list[Simulation] = []

    def open_sides(self) -> dict[Side, int]:
        """Where a better rate may lie, each with the last reported checkpoint that says so."""
        if len(self.rates) == 1:
            return {}
        limit, sides = self._simulation.setting.rate_limit(self._simulation.mrp.state), {}
        for updates, history in self._histories().items():
            if side := open_side(self.rates, history, limit):
                sides[side] = updates
        return sides

    def _histories(self) -> dict[int, Floats]:
        with np.errstate(over="ignore"):
            means, kept = self.errors.mean(axis=0), self._simulation.checkpoints
        return {
            t: means[:, np.searchsorted(kept, checkpoints(t))]
            for t in reported(self._simulation.updates)
        }

    def _near_the_bottom(self) -> bool:
        """With steps that are a little too large, luck can lift the best rate off the edge."""
        places = [history[:, -1].argmin() for history in self._histories().values()]
        return any(place and self.rates[place] < 2 * self.rates[0] for place in places)

    def next_part(self) -> Simulation | None:
        simulation, sides = self._simulation, list(self.open_sides())
        if self._near_the_bottom():
            sides.append("lower")
        for side in sides:
            if self._fixed_by(side) is None:
                for part in rates.continuation(simulation.method.rates, side):
                    if part[0] not in self.rates:
                        method = replace(simulation.method, rates=part)
                        return replace(simulation, method=method, distributions=False)
        return None

    def add(self, part: Simulation, errors: Floats) -> None:
        self.parts.append(part)
        self.rates = np.concatenate([self.rates, part.method.rates])
        self.errors = np.concatenate([self.errors, errors], axis=1)[:, self.rates.argsort()]
        self.rates.sort()

    def warnings(self) -> list[str]:
        found = []
        for side, updates in self.open_sides().items():
            remedy = self._fixed_by(side) or (
                f"a grid is continued by at most {rates.DECADES} decades, "
                f"so set lr_grid.{rates.END_KEYS[side]}"
            )
            found.append(
                f"at {updates:,} updates a better rate may lie beyond the grid's {side} edge; "
                f"{remedy}"
            )
        return found

    def _fixed_by(self, side: Side) -> str | None:
        """If the user's keys rule out continuing on this side: what would have it continued."""
        end = rates.END_KEYS[side]
        if self._config.lr is not None:
            return (
                f"add {'smaller' if side == 'lower' else 'larger'} rates to lr, or leave lr unset"
            )
        if self._config.lr_grid[end] is not None:
            return f"{'lower' if side == 'lower' else 'raise'} lr_grid.{end}, or leave it unset"
        return None if self._config.extend else "extend=true continues the grid"


def may_continue(config: Config) -> bool:
    return config.extend and config.lr is None
