"""Defines a `Method`, which says what to run, and a `Learner`, which runs a batch of it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from qtdexp import checks
from qtdexp._arrays import Array, Floats
from qtdexp.algorithms.base import Algorithm
from qtdexp.algorithms.ctd import CTD
from qtdexp.algorithms.estimator import Estimator, Memory
from qtdexp.algorithms.model import Model
from qtdexp.algorithms.robust_model import RobustModel
from qtdexp.algorithms.true_online_td import TrueOnlineTD
from qtdexp.checks import InputError
from qtdexp.engines.trajectories import IDLE, Chunk
from qtdexp.features.matrix import Features
from qtdexp.schedules import Schedule

NO_DELTAS = np.empty((0, 0, 0))  # Tells a learner not to record its deltas.


@dataclass(frozen=True)
class Variant:
    """The options that go with any algorithm. The defaults are the paper's case."""

    n_step: int = 1
    average: float | None = None
    init: float = 0.0
    centre: bool = False

    @classmethod
    def checked(cls, n_step: object, average: object, init: object, centre: object) -> "Variant":
        return cls(
            checks.integer("n_step", n_step, 1, checks.MAX_UPDATES),
            None if average is None else checks.number("average", average, 0, 20) + 0.0,
            checks.number("init", init) + 0.0,
            checks.flag("centre", centre),
        )

    @property
    def changed(self) -> dict[str, float]:
        return {key: value for key, value in vars(self).items() if value != getattr(Variant, key)}


@dataclass(frozen=True)
class Method:
    """An algorithm with its step sizes."""

    algorithm: Algorithm | Estimator
    schedule: Schedule
    rates: Floats
    variant: Variant = field(default_factory=Variant)
    features: Features | None = None
    off_policy: bool = False
    first_values: Floats | None = None  # Each state's initial value, added to `variant.init`.
    by_episodes: bool = False  # Whether its runs are counted in episodes.

    def __post_init__(self) -> None:
        traces = isinstance(self.algorithm, Estimator) and self.algorithm._may_keep_traces
        if traces and self.off_policy and self.variant.n_step > 1:
            raise InputError(
                f"n_step={self.variant.n_step} cannot go with {type(self.algorithm).__name__} "
                "off-policy: a trace would count each ratio several times"
            )
        if isinstance(self.algorithm, TrueOnlineTD) and self.off_policy:
            raise InputError("algo=true_online_td is for on-policy data; use td_lambda or vtrace")
        if isinstance(self.algorithm, TrueOnlineTD) and self.variant.n_step > 1:
            raise InputError(
                f"n_step={self.variant.n_step} cannot go with true_online_td: each of its updates "
                "must start at the state that the last one led to"
            )
        if isinstance(self.algorithm, RobustModel) and self.variant.average is not None:
            raise InputError(
                "algo=robust_model cannot go with average: it would refit all rewards at every step"
            )

    @property
    def is_wrapped(self) -> bool:
        return bool(self.variant.changed) or self.first_values is not None or self.by_episodes

    @property
    def has_idle_steps(self) -> bool:
        """Whether seeds may differ in their numbers of updates, so that some must wait."""
        return self.variant.n_step > 1 or self.by_episodes

    @property
    def has_idle_state(self) -> bool:
        """Whether those go to an extra, last state: numpy cannot skip an `Algorithm`'s steps."""
        return self.has_idle_steps and isinstance(self.algorithm, Algorithm)

    @property
    def is_counted(self) -> bool:
        """Whether it is a tabular model-based estimator, which `CountingLearner` can run."""
        return type(self.algorithm) in (Model, RobustModel) and self.features is None

    @property
    def value_is_mean(self) -> bool:
        """Whether the value is the mean of θ: true of quantiles, but not of probabilities."""
        algorithm = self.algorithm
        return not isinstance(algorithm, Algorithm) or type(algorithm).value is Algorithm.value

    @property
    def basis(self) -> Features | None:
        """Φ, if the values are a constant plus Φ times weights. A user's `value` may not be."""
        algorithm = self.algorithm
        is_mean = isinstance(algorithm, CTD) and type(algorithm).value is CTD.value
        return self.features if self.value_is_mean or is_mean else None

    def start(self, states: int) -> Floats:
        """Returns each state's initial estimate. Centring takes the place of `init`."""
        first = np.zeros(states) if self.first_values is None else self.first_values
        return first if self.variant.centre else first + self.variant.init

    @property
    def width(self) -> int:
        """The number of parameters at a state."""
        return len(self.algorithm.initial()) if isinstance(self.algorithm, Algorithm) else 1

    def size(self, states: int) -> int:
        """Counts the numbers that one run stores, or needs in order to be measured."""
        rows = states if self.features is None else self.features.size
        if isinstance(estimator := self.algorithm, Estimator) and not self.is_counted:
            if self.features is not None:
                estimator = estimator._with_features(self.features)
            kept = sum(array.size for array in initial_memory(estimator, rows).values())
        else:
            kept = rows * self.width
        return max(kept, states if self.value_is_mean else states * self.width)


def initial_memory(estimator: Estimator, states: int) -> Memory:
    memory = estimator.initial(states)
    if not (isinstance(memory, dict) and memory):
        raise InputError(f"{type(estimator).__name__}.initial must return a dict of arrays")
    return {name: np.asarray(array, float) for name, array in memory.items()}


class Lag(NamedTuple):
    """The sum that iterate averaging keeps: each update's change of `coordinates`, weighted."""

    sums: Floats  # (seeds, coordinates, rates)
    weights: Floats  # (seeds, updates)


class Learner(ABC):
    """Runs a method for some seeds, at all of its learning rates. All rates share a trajectory."""

    engine = "numpy"
    is_local = False  # Whether steps move only along φ(x), as `learn_returning_deltas` needs.
    most_seeds = 1024  # In a batch. The more seeds, the shorter each chunk of their trajectories.

    def __init__(self, method: Method, seeds: int, states: int) -> None:
        self.method = method
        self.shape = (seeds, states, len(method.rates), method.width)
        self.idle_state = states - 1 if method.has_idle_state else IDLE

    @staticmethod
    def best_runs(width: int) -> int:
        """Returns the number of runs (seeds × rates) that makes the fastest batch."""
        return 1280

    @staticmethod
    def cost(width: int) -> float:
        """Estimates the nanoseconds of one update, to weigh the jobs under one progress bar."""
        return 200.0

    @staticmethod
    def footprint(method: Method, states: int, updates: int) -> int:
        """Counts the numbers that one seed stores, with any padding."""
        return len(method.rates) * method.size(states)

    @abstractmethod
    def learn(self, chunk: Chunk, start: int, stop: int) -> None:
        """Applies the chunk's steps from `start` up to `stop`."""

    def learn_steps(self, chunk: Chunk, decay: Floats, steps: range, check: bool = True) -> None:
        """Like `learn`. An `Estimator` also uses its traces' `decay`, and is checked if `check`."""
        if steps:
            self.learn(chunk, steps.start, steps.stop)

    def learn_returning_deltas(self, chunk: Chunk) -> Floats:
        """Learns, and returns the multiple of φ(x) that each step added: (seeds, steps, rates)."""
        raise NotImplementedError(f"{type(self).__name__} may move any value")

    def learn_adding_to_lag(self, chunk: Chunk, decay: Floats, lag: Lag) -> None:
        """Learns from the whole chunk, and adds each step's change of `coordinates` to `lag`."""
        before, count = self.coordinates().copy(), lag.weights.shape[1]
        for t in range(count):
            self.learn_steps(chunk, decay, range(t, t + 1), check=t == count - 1)
            after = self.coordinates().copy()
            lag.sums[...] += lag.weights[:, t, None, None] * (after - before)
            before = after

    def coordinates(self) -> Floats:
        """Returns the weights of `method.basis`, or else the values: (seeds, either, rates)."""
        return self.values()

    def times_phi(self, weights: Floats) -> Floats:
        """Multiplies by Φ, if any: (seeds, features, rates) → (seeds, states, rates)."""
        features = self.method.features
        return weights if features is None else features.times(weights)

    @abstractmethod
    def values(self) -> Floats:
        """Returns the value estimates: (seeds, states, rates)."""

    def parameters(self) -> Floats:
        """Returns θ: (seeds, states, rates, width). By default, the values are the parameters."""
        return self.values()[..., None]

    def start(self) -> Floats:
        """Returns the baseline that θ is relative to, from `init` or `centre`: (seeds, states)."""
        return np.zeros(self.shape[:2])

    def shifted(self) -> Floats:
        """Returns θ plus `start`, or θ alone if it holds no values or quantiles."""
        theta = self.parameters()
        return theta + self.start()[..., None, None] if self.method.value_is_mean else theta

    @abstractmethod
    def save(self) -> dict[str, Array]:
        """Returns all that has been learnt, in a form that either engine can restore."""

    @abstractmethod
    def restore(self, saved: dict[str, Array]) -> None: ...
