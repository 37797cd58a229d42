"""What a measure of error must provide."""

from abc import ABC, abstractmethod
from typing import ClassVar

from qtdexp._arrays import Floats
from qtdexp.engines.learner import Learner, Method
from qtdexp.mrp import MRP


class Measure(ABC):
    label: ClassVar[str]  # Of its mean over runs, in tables and figures.
    power: ClassVar[int] = 2  # Of the rewards' unit that it is in.

    @abstractmethod
    def __init__(self, mrp: MRP, gamma: float, method: Method, truth: Floats) -> None:
        """`truth` has the values of the occupied states. This may take a moment, once a job."""

    @classmethod  # noqa: B027
    def check(cls, mrp: MRP, gamma: float, method: Method) -> None:
        """Refuse what it cannot measure, at once."""

    @abstractmethod
    def __call__(self, learner: Learner, engine: str) -> Floats:
        """(seeds, rates)."""

    def accuracy(self) -> float:
        """How far off what it measures against may be, if by more than rounding."""
        return 0.0
