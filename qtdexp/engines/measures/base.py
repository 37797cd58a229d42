"""What a measure of error must provide."""

from abc import ABC, abstractmethod
from typing import ClassVar

from qtdexp._arrays import Floats
from qtdexp.engines.learner import Learner, Method
from qtdexp.mrp import MRP


class Measure(ABC):
    label: ClassVar[str]  # Names its mean over runs in tables and figures.
    power: ClassVar[int] = 2  # Its unit is that of the rewards, to this power.

    @abstractmethod
    def __init__(self, mrp: MRP, gamma: float, method: Method, truth: Floats) -> None:
        """Prepares, once a job, so it may be slow. `truth` has the occupied states' values."""

    @classmethod  # noqa: B027
    def check(cls, mrp: MRP, gamma: float, method: Method) -> None:
        """Raises InputError, without slow work, if it cannot measure this method or problem."""

    @abstractmethod
    def __call__(self, learner: Learner, engine: str) -> Floats:
        """Returns the error of each run: (seeds, rates)."""

    def accuracy(self) -> float:
        """Estimates the error of the reference itself; 0 if that is only rounding."""
        return 0.0
