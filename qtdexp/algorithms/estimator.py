"""The interface for a learner that owns its whole state. `Algorithm` is the simpler case."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qtdexp._arrays import Floats, Ints
from qtdexp.algorithms.base import Rule
from qtdexp.features.matrix import Features

Memory = dict[str, Floats]


@dataclass(frozen=True)
class Transition:
    """One transition (x, r, x′) in each of a batch of independent runs."""

    state: Ints  # (runs,)
    next_state: Ints  # (runs,)
    reward: Floats  # (runs, 1)
    discount: Floats  # (runs, 1): of the value at x′; 0 if the episode has ended
    decay: Floats  # (runs, 1): what a trace keeps for the next update: γ, or 0 at an episode's end
    ratio: Floats  # (runs, 1): the importance weight ρ, which is 1 on-policy
    lr: Floats  # (runs, 1): the step size α
    size: int  # The length of φ.
    features: Features | None = None  # None in a table.

    @cached_property
    def phi(self) -> Floats:
        """φ(x): (runs, size). In a table it is one-hot."""
        return self._features(self.state)

    @cached_property
    def next_phi(self) -> Floats:
        return self._features(self.next_state)

    def value(self, w: Floats) -> Floats:
        """wᵀφ(x): (runs, size) → (runs, 1)."""
        return self._value(w, self.state)

    def next_value(self, w: Floats) -> Floats:
        return self._value(w, self.next_state)

    def _value(self, w: Floats, states: Ints) -> Floats:
        if self.features is None:
            return w[np.arange(len(w)), states, None]
        if self.features.small_matrix is not None:
            return dot(self._features(states), w)
        runs, columns, values = self.features.entries(states)
        return np.bincount(runs, values * w[runs, columns], len(w)).astype(float)[:, None]

    def _features(self, states: Ints) -> Floats:
        if self.features is not None and self.features.small_matrix is not None:
            return self.features.small_matrix.take(states, axis=0)
        phi = np.zeros((len(states), self.size))
        if self.features is None:
            phi[np.arange(len(states)), states] = 1
        else:
            runs, columns, values = self.features.entries(states)
            phi[runs, columns] = values
        return phi


def dot(a: Floats, b: Floats) -> Floats:
    """aᵀb in each run: (runs, size) → (runs, 1). It adds in order, whatever the batch."""
    return (a * b).cumsum(axis=1)[:, -1:]


class Estimator(Rule, ABC):
    """A learner that sees x and x′, and keeps whatever it likes: traces, counts, a model.

    All of it lives in `memory`, which is saved for resuming.
    """

    @abstractmethod
    def initial(self, size: int) -> Memory:
        """One run's named arrays, for features of this length: in a table, the number of states."""

    @abstractmethod
    def update(self, memory: Memory, step: Transition) -> None:
        """Change `memory`, in which each array has gained a first axis, of runs."""

    def weights(self, memory: Memory) -> Floats:
        """w: (runs, size). The estimate at x is wᵀφ(x), so in a table these are the values."""
        return memory["w"]

    @property
    def _may_keep_traces(self) -> bool:
        return self.has_rate

    def _with_features(self, features: Features) -> "Estimator":
        """Its form for features, if the one for a table takes short cuts."""
        return self
