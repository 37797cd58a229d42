"""What an algorithm must provide."""

from abc import ABC, abstractmethod
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from qtdexp._arrays import Floats

FixedPoint = Literal["mean", "quantiles", "one-step quantiles"]


class Step(NamedTuple):
    """One transition (x, r, x′) in each of a batch of independent runs."""

    reward: Floats  # (runs, 1)
    discount: Floats  # (runs, 1): γ, or 0 on a terminal transition
    next_theta: Floats  # (runs, width): the parameters at x′
    lr: Floats  # (runs, 1): the step size α


class Rule:
    """What an `Algorithm` and an `Estimator` both say of themselves."""

    lr_range: ClassVar[tuple[float, float]] = (5e-4, 1.0)  # The ends of its default grid.
    has_rate: ClassVar[bool] = True  # False for a method with no learning rate.
    version: ClassVar[int] = 1  # Raise it when a built-in algorithm's numbers change.

    _title: ClassVar[str] = ""  # For figures and tables, if its YAML's name would not do.
    # Settings that a label leaves out while they have these values.
    _unlabelled: ClassVar[tuple[tuple[str, float], ...]] = ()
    # Settings added after its first release. At these values they are no part of a result's hash.
    _later_defaults: ClassVar[tuple[tuple[str, float | None], ...]] = ()
    # The rate at which an update is exact if nothing is random, if there is one.
    _exact_rate: ClassVar[float | None] = None
    # What `qtdexp-theory` solves for. A subclass may differ, so it does not inherit this.
    _fixed_point: ClassVar[FixedPoint | None] = None


class Algorithm(Rule, ABC):
    """A tabular learner that keeps `width` parameters θ(x, ·) at each state."""

    def initial(self) -> Floats:
        """The parameters that every state starts with: (width,)."""
        return np.zeros(1)

    @abstractmethod
    def update(self, theta: Floats, step: Step) -> Floats:
        """The new parameters at x from the old ones: (runs, width) → (runs, width)."""

    def value(self, theta: Floats) -> Floats:
        """The value estimate: (runs, width) → (runs,)."""
        return np.asarray(theta.mean(axis=-1))

    def distribution(self, theta: Floats) -> tuple[Floats, Floats] | None:
        """The law of the return, if it holds one: rising atoms, and their probabilities.

        Each is (runs, atoms), or (atoms,) if it is the same for all runs.
        """
        return None
