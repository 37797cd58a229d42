"""Tabular QTD and PQTD in exact integer arithmetic, "on the lattice".

From θ = 0 with a constant step size α, every θ(x, i) is (α / 2m) × an integer n(x, i). Dividing
Equation 3 by α / 2m gives

    n(x, i) += 2i − 1 − 2 #{j : t_j < n(x, i)},    t_j = floor(2m·r/α + γ n(x′, j)).

PQTD has m copies of one target, with the mean of n(x′, ·) in place of n(x′, j). Rounding errors
never accumulate, and as every engine evaluates t_j by the same float64 operations, all give the
same bits.

While every |n| is at most some `reach`, clamping the shift 2m·r/α to ±(2·reach + 2) changes no
comparison and keeps |t_j| within 3·reach + 3. That is the room that the integers must have.
"""

from abc import abstractmethod

import numpy as np

from qtdexp._arrays import Array, Floats, Ints
from qtdexp.engines.learner import NO_DELTAS, Learner, Method
from qtdexp.engines.trajectories import Chunk


class LatticeLearner(Learner):
    is_local = True
    low_bits = 0  # Low bits of each integer that a subclass uses for itself.

    def __init__(self, method: Method, seeds: int, states: int) -> None:
        super().__init__(method, seeds, states)
        self.m = method.width
        self._unit = np.tile(method.rates / (2 * self.m * self.m), (states, 1))
        self.reach = 0
        self.dtype: type[np.signedinteger] = np.int32
        self.set_points(np.broadcast_to(np.int32(0), self.shape))

    @abstractmethod
    def points(self) -> Ints:
        """Returns the integers n: (seeds, states, rates, m)."""

    @abstractmethod
    def set_points(self, points: Ints) -> None:
        """Stores n, as `self.dtype`."""

    @abstractmethod
    def totals(self) -> Array:
        """Returns Σ_i n: (seeds, states, rates)."""

    @abstractmethod
    def apply(self, chunk: Chunk, start: int, stop: int, clamp: float, deltas: Floats) -> None:
        """Applies the steps, with shifts clamped. Non-empty `deltas` get each change of Σ_i n."""

    def learn(self, chunk: Chunk, start: int, stop: int, deltas: Floats = NO_DELTAS) -> None:
        growth = 2 * self.m * (stop - start)
        if self.dtype is np.int32 and not self._fits(self.reach + growth):
            self._set_points_widening(self.points(), growth)
        self.reach += growth
        with np.errstate(over="ignore"):  # A huge shift is clamped. Exit also resets the buffer.
            np.setbufsize(64)  # Rows longer than the buffer are broadcast without a copy.
            self.apply(chunk, start, stop, 2.0 * self.reach + 2, deltas)

    def learn_returning_deltas(self, chunk: Chunk) -> Floats:
        deltas = np.empty((*chunk.state.shape, self.shape[2]))
        self.learn(chunk, 0, deltas.shape[1], deltas)
        deltas *= self._unit[0]
        return deltas

    def values(self) -> Floats:
        return np.asarray(self.totals().astype(float) * self._unit)

    def parameters(self) -> Floats:
        return self.points() * (self.method.rates[:, None] / (2 * self.m))

    def save(self) -> dict[str, Array]:
        return {"points": self.points()}

    def restore(self, saved: dict[str, Array]) -> None:
        self._set_points_widening(saved["points"], 0)

    def shifts(self, reward: Floats, clamp: float) -> Floats:
        """Returns 2m·r/α, clamped: (…) → (…, rates, 1)."""
        shift = (2 * self.m * reward)[..., None, None] / self.method.rates[:, None]
        return shift.clip(-clamp, clamp, out=shift)

    def _fits(self, reach: int) -> bool:
        return (3 * reach + 4) << self.low_bits < 2**31

    def _set_points_widening(self, points: Ints, growth: int) -> None:
        """Measures the true reach, and widens the integers unless that leaves ample room."""
        self.reach = int(np.abs(points).max())
        if not self._fits(2 * (self.reach + growth)):
            self.dtype = np.int64
        self.set_points(points)
