"""What the runner simulates: a setting, with its rates, seeds and number of updates."""

from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from qtdexp import checks, engines
from qtdexp._arrays import Floats
from qtdexp.checks import InputError
from qtdexp.engines.learner import Method
from qtdexp.engines.measures import MEASURES
from qtdexp.engines.measures.base import Measure
from qtdexp.mrp import MRP
from qtdexp.running.config.components import Spec
from qtdexp.running.config.facts import Facts
from qtdexp.running.config.rates import rates_of
from qtdexp.store.setting import Setting, short_hash

UPDATES = 1000  # Where the paper compares learning rates.


@cache
def checkpoints(updates: int, more: int = 0) -> list[int]:
    """0, 1, 2, 5, 10, 20, 50, …, `updates` itself, and `more` that are equally spaced."""
    rounds = (digit * 10**power for power in range(len(str(updates))) for digit in (1, 2, 5))
    spaced = (round(k * updates / more) for k in range(1, more))
    return sorted({0, updates, *spaced, *(count for count in rounds if count < updates)})


def reported(updates: int) -> list[int]:
    """The checkpoints that tables report, and that a method is tuned for."""
    return [UPDATES, updates] if updates > UPDATES else [updates]


@dataclass(frozen=True)
class Simulation:
    setting: Setting
    mrp: MRP
    facts: Facts
    method: Method
    seeds: range
    updates: int
    distributions: bool
    engine: str
    more_checkpoints: int = 0
    is_part: bool = False  # Whether it continues another's grid.

    @classmethod
    def of(cls, spec: Spec) -> "Simulation":
        config = spec.config
        first = checks.integer("first_seed", config.first_seed, 0, 10**9)
        simulation = cls(
            spec.setting,
            spec.mrp,
            spec.facts,
            Method(
                spec.algorithm,
                spec.schedule,
                rates_of(config, spec.algorithm),
                spec.setting.variant,
                spec.features,
                spec.mrp.ratio is not None,
                spec.mrp.first_values,
            ),
            range(first, first + checks.integer("seeds", config.seeds, 1, checks.MAX_SEEDS)),
            checks.integer("updates", config.updates, 1, checks.MAX_UPDATES),
            checks.flag("distributions", config.distributions),
            engines.resolve(config.engine),
            checks.integer("checkpoints", config.checkpoints, 0, 10_000),
        )
        MEASURES[spec.setting.error].check(spec.mrp, spec.setting.gamma, simulation.method)
        simulation._check_size()
        return simulation

    def at_rates(self, rates: Floats) -> "Simulation":
        """A part that continues its grid."""
        return replace(self, method=replace(self.method, rates=rates), is_part=True)

    @cached_property
    def name(self) -> str:
        """The result's folder. The number of seeds is no part of it: a result can grow."""
        own = self.distributions and not self.is_part
        extent = self.method.rates.tolist(), self.updates, self.seeds.start, own
        more = [] if self.checkpoints == checkpoints(self.updates) else [self.checkpoints]
        return f"{self.setting.stem}-{short_hash(self.setting.id, *extent, *more)[:8]}"

    @cached_property
    def true_values(self) -> Floats:
        """Of the occupied states."""
        return self.facts.true_values()

    @cached_property
    def measure(self) -> Measure:
        return MEASURES[self.setting.error](
            self.mrp, self.setting.gamma, self.method, self.true_values
        )

    @cached_property
    def checkpoints(self) -> list[int]:
        return checkpoints(self.updates, self.more_checkpoints)

    @property
    def divergence_threshold(self) -> float:
        """The error of estimates that are a million times too large for this problem."""
        size = max(1.0, float(np.abs(self.mrp.reward).max()), self.mrp.noise.scale)
        gamma, init = self.setting.gamma, float(np.abs(self.method.start(self.mrp.n_states)).max())
        huge = 1e6 * size * self.mrp.episode_length if gamma == 1 else 1e6 * size / (1 - gamma)
        return float(max(huge, 1e6 * init) ** MEASURES[self.setting.error].power)

    @property
    def updates_per_seed(self) -> int:
        return self.updates * len(self.method.rates)

    @cached_property
    def table_size(self) -> int:
        """The number of parameters of one seed."""
        return len(self.method.rates) * self.method.size(self.mrp.n_states)

    @cached_property
    def footprint(self) -> int:
        """The numbers that its engine holds for one seed."""
        learner = engines.learner_type(self.method, self.engine)
        return learner.footprint(self.method, self.mrp.n_states, self.updates)

    @property
    def error_rows(self) -> int:
        return len(self.seeds) * len(self.method.rates) * len(self.checkpoints)

    def _check_size(self) -> None:
        if self.distributions and self.method.off_policy:
            raise InputError(
                "distributions=true cannot go with off-policy data: "
                "its returns would be the behaviour's"
            )
        if self.distributions and self.setting.gamma == 1 and self.mrp.episode_length > 1e5:
            raise InputError(
                "distributions=true samples whole episodes at gamma=1, and these take "
                f"{self.mrp.episode_length:,.0f} steps on average: must be at most 100,000"
            )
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
