"""Step-size schedules. The step size is the learning rate times a schedule's factor."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from qtdexp import checks
from qtdexp._arrays import Floats, Ints


class Schedule(ABC):
    version: ClassVar[int] = 1  # Raise it when a built-in schedule's factors change.

    @abstractmethod
    def factor(self, visits: Ints) -> Floats:
        """Returns the factor for a state that has been updated `visits` times before."""


@dataclass
class Constant(Schedule):
    def factor(self, visits: Ints) -> Floats:
        return np.ones(visits.shape)


@dataclass
class Polynomial(Schedule):
    """(1 + visits / delay)^−power, which meets the Robbins–Monro conditions if ½ < power ≤ 1."""

    power: float = 0.75
    delay: float = 10.0

    def __post_init__(self) -> None:
        checks.number("schedule.power", self.power, 0, 1)
        checks.positive("schedule.delay", self.delay)

    def factor(self, visits: Ints) -> Floats:
        return np.asarray((1 + visits / self.delay) ** -self.power)
