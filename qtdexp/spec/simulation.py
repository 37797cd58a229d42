"""What the runner simulates: a setting, with its rates, seeds and number of updates."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qtdexp import checks, engines
from qtdexp._arrays import Floats
from qtdexp.algorithms.base import Algorithm
from qtdexp.checks import InputError
from qtdexp.engines.learner import Method
from qtdexp.mrp import MRP
from qtdexp.spec.components import Spec
from qtdexp.spec.config import Config, Node
from qtdexp.spec.setting import Setting, short_hash


def checkpoints(updates: int) -> list[int]:
    """0, 1, 2, 5, 10, 20, 50, …, and `updates` itself."""
    rounds = (digit * 10**power for power in range(len(str(updates))) for digit in (1, 2, 5))
    return sorted({0, updates, *(count for count in rounds if count < updates)})


def log_grid(low: float, high: float, num: int) -> Floats:
    """Rounded to 12 digits, so that every machine makes the same rates."""
    return np.unique([float(f"{rate:.12g}") for rate in np.geomspace(low, high, num)])


@dataclass(frozen=True)
class Simulation:
    setting: Setting
    mrp: MRP
    method: Method
    seeds: range
    updates: int
    distributions: bool
    engine: str

    @classmethod
    def of(cls, spec: Spec) -> "Simulation":
        config = spec.config
        first = checks.integer("first_seed", config.first_seed, 0, 10**9)
        simulation = cls(
            spec.setting,
            spec.mrp,
            Method(spec.algorithm, spec.schedule, _rates(config, spec.algorithm)),
            range(first, first + checks.integer("seeds", config.seeds, 1, checks.MAX_SEEDS)),
            checks.integer("updates", config.updates, 1, checks.MAX_UPDATES),
            checks.flag("distributions", config.distributions),
            engines.resolve(config.engine),
        )
        simulation._check_size()
        return simulation

    @cached_property
    def name(self) -> str:
        """The result's folder. The number of seeds is no part of it: a result can grow."""
        extent = self.method.rates.tolist(), self.updates, self.seeds.start, self.distributions
        return f"{self.setting.stem}-{short_hash(self.setting.id, *extent)[:8]}"

    @cached_property
    def true_values(self) -> Floats:
        """Of the occupied states."""
        return self.mrp.true_values(self.setting.gamma)[self.mrp.occupied]

    @property
    def checkpoints(self) -> list[int]:
        return checkpoints(self.updates)

    @property
    def divergence_threshold(self) -> float:
        """The error of estimates that are a million times too large for this problem."""
        size = max(1.0, float(np.abs(self.mrp.reward).max()), self.mrp.noise.scale)
        return (1e6 * size / (1 - self.setting.gamma)) ** 2

    @property
    def updates_per_seed(self) -> int:
        return self.updates * len(self.method.rates)

    @property
    def table_size(self) -> int:
        """The number of parameters of one seed."""
        return self.mrp.n_states * len(self.method.rates) * self.method.width

    @property
    def error_rows(self) -> int:
        return len(self.seeds) * len(self.method.rates) * len(self.checkpoints)

    def _check_size(self) -> None:
        rates = len(self.method.rates)
        if self.table_size > checks.MAX_TABLE:
            raise InputError(
                f"{self.mrp.n_states:,} states × {rates:,} rates × m={self.method.width:,} is "
                f"{self.table_size:,} parameters a seed: must be at most {checks.MAX_TABLE:,}"
            )
        if self.error_rows > checks.MAX_ERROR_ROWS:
            raise InputError(
                f"seeds={len(self.seeds)} × {rates:,} rates × {len(self.checkpoints)} checkpoints "
                f"must be at most {checks.MAX_ERROR_ROWS:,}; split the job by first_seed"
            )


def _rates(config: Config, algorithm: Algorithm) -> Floats:
    grid: Node = config.lr_grid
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
