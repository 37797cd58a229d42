"""The top-level keys, each with its default and its help. `--help` and the docs are made from them.

The keys of an `algo`, `env`, `reward` or `schedule` are the annotated arguments of its `_target_`.
"""

from dataclasses import dataclass, field
from typing import Any

OF_A_SWEEP = ("study", "verbose", "sweeps")  # These keys are not stored with a job's result.


def _key(default: Any, help: str) -> Any:
    return field(default=default, metadata={"help": help})


@dataclass
class Grid:
    """Learning rates, equally spaced in log space. An end left at None is the algorithm's own."""

    min: float | None = None
    max: float | None = None
    num: int = 40


@dataclass
class Config:
    # Groups. Each is a folder of conf/, and conf/config.yaml makes the default choice.
    algo: Any = _key(None, "the algorithm")
    env: Any = _key(None, "the environment")
    reward: Any = _key(None, "zero-mean noise on each reward")
    schedule: Any = _key(None, "how the step size decays")
    features: Any = _key(None, "linear features in place of a table")
    lr_grid: Any = _key(None, "log-spaced learning rates; a null end is the algorithm's own")

    m: int = _key(128, "number of quantiles, for the algorithms that have them")
    n_step: int = _key(1, "steps of reward in a target; many make Monte Carlo")
    average: float | None = _key(None, "p, to average the iterates with weights t^p; 0 is Polyak's")
    init: float = _key(0.0, "the value that every estimate starts at")
    centre: bool = _key(False, "learn from rewards less their running mean, in place of init")
    lr: Any = _key(None, "a rate or a list such as [0.1,0.2], in place of the grid")
    extend: bool = _key(True, "continue the default grid while the best rate is at its edge")
    gamma: float = _key(0.9, "the discount; 1 if every trajectory ends")
    outliers: float = _key(0.0, "the chance that a reward is corrupted; true values stay clean")
    outlier_size: float = _key(100.0, "what is added to a corrupted reward")
    seeds: int = _key(1000, "how many runs")
    first_seed: int = _key(0, "the index of the first run")
    updates: int = _key(1000, "per run; errors are kept at 0, 1, 2, 5, 10, 20, … and at the end")
    episodes: int | None = _key(None, "count a run in episodes, in place of updates")
    checkpoints: int = _key(0, "how many equally spaced checkpoints to add to those")
    error: str = _key("mse", "what is measured: mse, visits, rmse, rmsve, wasserstein or projected")
    auc: int | None = _key(None, "K, to score by the mean error after K, 2K, … updates or episodes")
    distributions: bool = _key(False, "also store the first seed's quantiles, and sampled returns")

    # These change no number.
    study: Any = _key(None, "in a preset: named problems to pool over, and methods to tune")
    engine: str = _key("auto", "numpy, numba, or auto, which takes numba if it is installed")
    workers: int | None = _key(None, "cores to use; by default, all that the process may use")
    out: str = _key("outputs", "the results folder")
    force: bool = _key(False, "recompute a stored result, with all the seeds that it holds")
    dry_run: bool = _key(False, "only list the jobs, with an estimate of time and disk")
    verbose: bool = _key(False, "print each job's result, even in a large sweep")

    # A preset's sweeps: each is a line of overrides, as they would follow `qtdexp -m`.
    sweeps: dict[str, str] = field(default_factory=dict)


@dataclass
class TheoryConfig(Config):
    tolerance: float | None = _key(
        None, "also find the smallest power of two for m whose bias is within this"
    )
    simulate: bool = _key(False, "also run the simulation")
