"""What every engine provides: the tables of a batch of runs, and a way to update them."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from qtdexp._arrays import Array, Floats
from qtdexp.algorithms.base import Algorithm
from qtdexp.schedules import Schedule
from qtdexp.trajectories import Transitions


@dataclass(frozen=True)
class Method:
    """An algorithm with its step sizes."""

    algorithm: Algorithm
    schedule: Schedule
    rates: Floats

    @property
    def width(self) -> int:
        return len(self.algorithm.initial())


class Learner(ABC):
    """Runs a method for some seeds, at all of its learning rates. All rates share a trajectory."""

    engine = "numpy"
    most_seeds = 1024  # In a batch. The more seeds, the shorter each chunk of their trajectories.

    def __init__(self, method: Method, seeds: int, states: int) -> None:
        self.method = method
        self.shape = (seeds, states, len(method.rates), method.width)

    @staticmethod
    @abstractmethod
    def best_runs(width: int) -> int:
        """How many runs (seeds × rates) make the fastest batch."""

    @staticmethod
    @abstractmethod
    def cost(width: int) -> float:
        """Rough nanoseconds an update, to weigh the jobs under one progress bar."""

    @abstractmethod
    def learn(self, chunk: Transitions, start: int, stop: int) -> None:
        """Apply the chunk's steps from `start` up to `stop`."""

    @abstractmethod
    def values(self) -> Floats:
        """The value estimates: (seeds, states, rates)."""

    @abstractmethod
    def parameters(self) -> Floats:
        """θ: (seeds, states, rates, width)."""

    @abstractmethod
    def save(self) -> dict[str, Array]:
        """All that has been learnt, in a form that either engine's learner can restore."""

    @abstractmethod
    def restore(self, saved: dict[str, Array]) -> None: ...
