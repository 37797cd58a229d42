"""The semi-gradient form of any `Algorithm`:

θ(x) = start + Φ(x) W,    W += Φ(x)ᵀ (update(θ(x), step) − θ(x)),    from W = 0
"""

import numpy as np

from qtdexp._arrays import Array, Floats, Ints
from qtdexp.engines.general import StepwiseLearner
from qtdexp.engines.learner import Method


class LinearLearner(StepwiseLearner):
    def __init__(self, method: Method, seeds: int, states: int) -> None:
        super().__init__(method, seeds, states)
        assert method.features is not None
        self.features, self._start = method.features, self.algorithm.initial()
        self.weights = np.zeros((seeds, self.features.size, *self.shape[2:]))

    @staticmethod
    def cost(width: int) -> float:
        return 60.0 * width

    def read(self, states: Ints) -> Floats:
        theta = np.empty((len(states), *self.shape[2:]))
        theta[...] = self._start
        for seeds, columns, values in self.features.entries(states):
            theta[seeds] += values[:, None, None] * self.weights[seeds, columns]
        return theta

    def write(self, states: Ints, old: Floats, new: Floats) -> None:
        change = new - old
        for seeds, columns, values in self.features.entries(states):
            self.weights[seeds, columns] += values[:, None, None] * change[seeds]

    def values(self) -> Floats:
        if self.method.averages:  # Then θ, which can be large, need not be formed.
            return self.features.times(self.weights.mean(axis=-1)) + float(self._start.mean())
        return super().values()

    def parameters(self) -> Floats:
        return self.features.times(self.weights) + self._start

    def save(self) -> dict[str, Array]:
        return {"weights": self.weights, "visits": self.visits}

    def restore(self, saved: dict[str, Array]) -> None:
        self.weights[...], self.visits[...] = saved["weights"], saved["visits"]
