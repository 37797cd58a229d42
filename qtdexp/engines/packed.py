"""QTD on the lattice in numpy, at O(m log m) an update.

A quantile is stored as a key: n in the high bits, and 2(i − 1) in the low ones. A target is a key
whose low bits are all ones, so it is odd, and sorts after the quantiles that it ties with. Sort a
run's m quantiles together with its m targets, which numpy does with SIMD. A quantile's position,
less its rank among the quantiles, is then the number of targets below it. Each key carries its own
i, so a row may stay in whatever order the sort left it.
"""

import numpy as np

from qtdexp._arrays import Array, Floats, Ints
from qtdexp.engines.lattice import LatticeLearner
from qtdexp.engines.learner import Method
from qtdexp.engines.trajectories import Chunk


class PackedQTD(LatticeLearner):
    def __init__(self, method: Method, seeds: int, states: int) -> None:
        self.low_bits = (2 * method.width - 1).bit_length()
        self.low = (1 << self.low_bits) - 1
        super().__init__(method, seeds, states)

    @staticmethod
    def best_runs(width: int) -> int:
        return 30_000 // width

    @staticmethod
    def cost(width: int) -> float:
        return 40 + 8.0 * width

    def points(self) -> Ints:
        order = np.argsort(self.keys & self.low, axis=-1)
        return np.asarray(np.take_along_axis(self.keys, order, axis=-1) >> self.low_bits)

    def set_points(self, points: Ints) -> None:
        self.keys = points.astype(self.dtype, order="C")
        self.keys <<= self.low_bits
        self.keys |= np.arange(0, 2 * self.m, 2, dtype=self.dtype)

    def totals(self) -> Array:
        index_bits = self.m * (self.m - 1)  # Σ 2(i − 1)
        if self.dtype is np.int64:  # The sum of whole keys could overflow.
            return np.asarray((self.keys >> self.low_bits).sum(axis=-1))
        return np.asarray((self.keys.sum(axis=-1, dtype=np.int64) - index_bits) >> self.low_bits)

    def apply(self, chunk: Chunk, start: int, stop: int, clamp: float, deltas: Floats) -> None:
        seeds, states, rates, m = self.shape
        blocks = self.keys.reshape(seeds * states, rates, m)
        first = np.arange(0, seeds * states, states)
        here, there = first + chunk.state.T[start:stop], first + chunk.next_state.T[start:stop]
        # Targets are worked out at the scale of the keys: a power of two rounds nothing.
        shifts = self.shifts(chunk.reward.T[start:stop], clamp) * (self.low + 1.0)
        discounts = chunk.discount.T[start:stop, :, None, None]

        merged = np.empty((seeds, rates, 2 * m), self.dtype)
        flat, parity = merged.reshape(-1), np.empty(merged.size, np.uint8)
        keys, real = np.empty((seeds, rates, m), self.dtype), np.empty((seeds, rates, m))
        quantiles, change = keys.reshape(-1), np.empty(keys.size, self.dtype)
        # Twice the position in `flat` of a quantile with no target below it, plus one.
        origin = (np.arange(seeds * rates)[:, None] * 4 * m + np.arange(1, 2 * m, 2)).ravel()
        origin = origin.astype(self.dtype)

        for t, x, y, shift, discount in zip(
            range(start, stop), here, there, shifts, discounts, strict=True
        ):
            merged[..., :m] = blocks.take(x, axis=0, out=keys, mode="clip")
            blocks.take(y, axis=0, out=keys, mode="clip")
            keys &= ~self.low
            real[...] = keys
            real *= discount
            real += shift
            keys[...] = np.floor(real, out=real)
            keys |= self.low
            merged[..., m:] = keys
            merged.sort(axis=-1)

            parity[...] = flat
            parity &= 1
            position = (parity == 0).nonzero()[0]
            flat.take(position, out=quantiles, mode="wrap")
            change[...] = position
            change *= -2
            change += origin  # 1 − 2 × count
            change += quantiles & self.low  # + 2(i − 1)
            if len(deltas):
                deltas[:, t] = change.reshape(seeds, rates, m).sum(axis=-1, dtype=np.int64)
            change <<= self.low_bits
            quantiles += change
            blocks[x] = keys
