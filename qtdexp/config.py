"""The typed schemas of a config.

The schema of `algo`, `env`, `reward` or `schedule` is the annotated signature of its `_target_`.
"""

from dataclasses import dataclass, field
from typing import Any

Node = dict[str, Any]


@dataclass
class Grid:
    """Learning rates, equally spaced in log space. An end left at None is the algorithm's own."""

    min: float | None = None
    max: float | None = None
    num: int = 40


@dataclass
class Config:
    algo: Any = None
    env: Any = None
    reward: Any = None
    schedule: Any = None
    lr_grid: Any = None

    m: int = 128  # Number of quantiles.
    lr: Any = None  # A rate or a list of rates, in place of the grid.
    gamma: float = 0.9
    seeds: int = 1000
    first_seed: int = 0
    updates: int = 1000
    distributions: bool = False  # Also store the first seed's quantiles, and sampled returns.

    # These change no number.
    engine: str = "auto"
    workers: int | None = None  # None: all the cores that the process may use.
    out: str = "outputs"
    force: bool = False
    dry_run: bool = False

    # A preset's sweeps: each is a line of overrides, as they would follow `qtdexp -m`.
    sweeps: dict[str, str] = field(default_factory=dict)


@dataclass
class TheoryConfig(Config):
    tolerance: float | None = None  # Find the smallest power of two for m with at most this bias.
    simulate: bool = False  # Also run the simulation.
