"""PQTD on the lattice in numpy, at O(m) an update. With m = 1 it is also QTD."""

import numpy as np

from qtdexp._arrays import Array, Floats, Ints
from qtdexp.engines.lattice import LatticeLearner
from qtdexp.engines.trajectories import Chunk


class LatticePQTD(LatticeLearner):
    @staticmethod
    def best_runs(width: int) -> int:
        return min(2**16 // width, 2**14)

    @staticmethod
    def cost(width: int) -> float:
        return 20 + 1.5 * width

    def points(self) -> Ints:
        return self._points

    def set_points(self, points: Ints) -> None:
        self._points = points.astype(self.dtype, order="C")
        self._totals: Array = self._points.sum(axis=-1, dtype=np.int64)

    def totals(self) -> Array:
        return self._totals

    def apply(self, chunk: Chunk, start: int, stop: int, clamp: float, deltas: Floats) -> None:
        m, seed = self.m, np.arange(self.shape[0])
        rise = np.arange(1, 2 * m, 2, dtype=self.dtype)
        sum_type = self.dtype if 2 * m**2 < 2**31 else np.int64
        for t in range(start, stop):
            here = seed, chunk.state[:, t]
            mean = self._totals[seed, chunk.next_state[:, t], :, None] / m
            target = (
                self.shifts(chunk.reward[:, t], clamp) + chunk.discount[:, t, None, None] * mean
            )
            points = self._points[here]
            fall = (np.floor(target).astype(self.dtype) < points) * self.dtype(2 * m)
            points += rise
            points -= fall
            self._points[here] = points
            change = m * m - np.einsum("srm->sr", fall, dtype=sum_type)
            self._totals[here] += change
            if len(deltas):
                deltas[:, t] = change
