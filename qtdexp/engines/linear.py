"""The semi-gradient form of any `Algorithm`:

θ(x) = start + Φ(x) W,    W += Φ(x)ᵀ (update(θ(x), step) − θ(x)),    from W = 0
"""

from functools import cache

import numpy as np
from scipy import sparse

from qtdexp._arrays import Array, Floats, Ints
from qtdexp.engines.general import StepwiseLearner
from qtdexp.engines.learner import Method

_IN_CACHE = 2**13  # The size of a temporary array. Larger ones make updates four times as slow.


@cache
def scipy_fuses() -> bool:
    """Whether scipy rounds a·b + c only once, as on ARM. The compiled engine never does."""
    small = 2.0**-30
    product = sparse.csr_array([[1, 1 + small]]) @ np.array([[-1, -1], [1 - small, 1 - small]])
    return bool(product.any())


class LinearLearner(StepwiseLearner):
    def __init__(self, method: Method, seeds: int, states: int) -> None:
        super().__init__(method, seeds, states)
        assert method.features is not None
        self.features, self._start = method.features, self.algorithm.initial()
        self.is_local = method.basis is not None
        self.weights = np.zeros((seeds, self.features.size, *self.shape[2:]))

    @staticmethod
    def cost(width: int) -> float:
        return 60.0 * width

    def read(self, states: Ints) -> Floats:
        seeds, columns, values = self.features.entries(states)
        rows = self.weights.reshape(len(states) * self.features.size, -1)
        at = seeds * self.features.size + columns
        if scipy_fuses():  # Multiply here, so that scipy only adds.
            rows, values, at = values[:, None] * rows[at], np.ones(len(at)), np.arange(len(at))
        # A sparse product adds in order, so that the bits are the same in any batch.
        starts = seeds.searchsorted(np.arange(len(states) + 1))
        phi = sparse.csr_array((values, at, starts), shape=(len(states), len(rows)))
        return np.asarray((phi @ rows).reshape(len(states), *self.shape[2:]) + self._start)

    def write(self, states: Ints, old: Floats, new: Floats) -> None:
        seeds, columns, values = self.features.entries(states)
        change, block = new - old, max(1, _IN_CACHE // old[0].size)
        for start in range(0, len(seeds), block):
            k = slice(start, start + block)
            self.weights[seeds[k], columns[k]] += values[k, None, None] * change[seeds[k]]

    def values(self) -> Floats:
        if self.method.value_is_mean:  # Then θ, which can be large, need not be formed.
            return self.features.times(self.weights.mean(axis=-1)) + float(self._start.mean())
        return super().values()

    def parameters(self) -> Floats:
        return self.features.times(self.weights) + self._start

    def save(self) -> dict[str, Array]:
        return {"weights": self.weights, "visits": self.visits}

    def restore(self, saved: dict[str, Array]) -> None:
        self.weights[...], self.visits[...] = saved["weights"], saved["visits"]
