"""Lays out the tables that the compiled kernels work on."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from qtdexp._arrays import Array, Floats, Ints
from qtdexp.engines.compiled import row_kernels, scalar_kernels, tile_kernel
from qtdexp.engines.compiled.jit import Kernel
from qtdexp.engines.compiled.simd import DEPTH, LANES, TILE
from qtdexp.engines.lattice import LatticeLearner
from qtdexp.engines.learner import Learner, Method
from qtdexp.trajectories import Transitions


def _aligned_zeros(shape: tuple[int, ...], dtype: Any) -> Array:
    """Zeros that start on a cache line."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.zeros(size + 64, np.uint8)
    start = -memory.ctypes.data % 64
    return np.asarray(memory[start : start + size].view(dtype).reshape(shape))


def _padded(row: Array, dtype: Any) -> Array:
    """An aligned copy, filled up to whole vectors with its last entry."""
    padded = _aligned_zeros((math.ceil(len(row) / LANES) * LANES,), dtype)
    padded[: len(row)], padded[len(row) :] = row, row[-1]
    return padded


class _Scalar(Learner):
    """One parameter a state, in a table of (seeds, states, rates)."""

    engine = "numba"
    is_local = True
    most_seeds = 32

    def __init__(self, method: Method, seeds: int, states: int) -> None:
        super().__init__(method, seeds, states)
        self.rates = _padded(method.rates, float)
        self.table = _aligned_zeros((seeds, states, len(self.rates)), float)
        self.used = self.table[..., : len(method.rates)]

    @staticmethod
    def cost(width: int) -> float:
        return 3.0

    def parameters(self) -> Floats:
        return self.values()[..., None]

    def _told_by(self, kernel: Kernel, chunk: Transitions) -> Floats:
        changes = np.empty((*chunk.state.shape, len(self.rates)))
        kernel(self.table, self.rates, chunk, 0, changes.shape[1], changes)
        return changes[..., : self.shape[2]]


class CompiledTD(_Scalar):
    def learn(self, chunk: Transitions, start: int, stop: int) -> None:
        scalar_kernels.td(self.table, self.rates, chunk, start, stop, None)

    def learn_and_tell(self, chunk: Transitions) -> Floats:
        return self._told_by(scalar_kernels.td, chunk)

    def values(self) -> Floats:
        return self.used

    def save(self) -> dict[str, Array]:
        return {"theta": self.parameters()}

    def restore(self, saved: dict[str, Array]) -> None:
        self.used[...] = saved["theta"][..., 0]


class CompiledMedian(_Scalar):
    @cached_property
    def _unit(self) -> Floats:
        return np.tile(self.rates / 2, (self.shape[1], 1))

    def learn(self, chunk: Transitions, start: int, stop: int) -> None:
        scalar_kernels.median(self.table, self.rates, chunk, start, stop, None)

    def learn_and_tell(self, chunk: Transitions) -> Floats:
        return self._told_by(scalar_kernels.median, chunk) * (self.method.rates / 2)

    def values(self) -> Floats:
        return (self.table * self._unit)[..., : self.shape[2]]

    def save(self) -> dict[str, Array]:
        return {"points": self.used[..., None].astype(np.int64)}

    def restore(self, saved: dict[str, Array]) -> None:
        self.used[...] = saved["points"][..., 0]


class _Quantiles(LatticeLearner):
    """m parameters a state, in a table of (seeds, rates, states, m).

    A row is padded with copies of its last quantile. `rise`, which holds 2i − 1, is padded
    likewise, so the copies stay copies.
    """

    engine = "numba"
    most_seeds = 32

    @staticmethod
    def best_runs(width: int) -> int:
        return min(2**17 // width, 1280)

    def layout(self) -> Ints:
        """The index of the quantile at each place of a row."""
        return _padded(np.arange(self.m), np.int64)

    def points(self) -> Ints:
        places = np.unique(self.layout(), return_index=True)[1]
        return self.table.take(places, axis=-1).swapaxes(1, 2)

    def set_points(self, points: Ints) -> None:
        layout = self.layout()
        self.rise = _padded(2 * layout + 1, self.dtype)
        by_run = points.swapaxes(1, 2)
        self.table = _aligned_zeros((*by_run.shape[:3], len(layout)), self.dtype)
        self.sums = np.zeros(points.shape[:3], np.int64)
        if self.reach:
            self.table[...] = by_run.take(layout, axis=-1)
            points.sum(axis=-1, dtype=np.int64, out=self.sums)

    def totals(self) -> Array:
        return self.sums

    def work(self, chunk: Transitions, start: int, stop: int, clamp: float) -> row_kernels.Work:
        return row_kernels.Work(self.m, self.rise, self.method.rates, clamp, chunk, start, stop)


class CompiledQTD(_Quantiles):
    @staticmethod
    def cost(width: int) -> float:
        return 5 + 0.7 * width

    @property
    def tiled(self) -> bool:
        return self.m > 2 * LANES

    def layout(self) -> Ints:
        if not self.tiled:
            return super().layout()
        ranks = np.arange(math.ceil(self.m / TILE) * TILE).reshape(-1, LANES, DEPTH)
        return np.asarray(np.minimum(ranks.swapaxes(1, 2).ravel(), self.m - 1))

    def apply(
        self, chunk: Transitions, start: int, stop: int, clamp: float, changes: Floats | None
    ) -> None:
        kernel = tile_kernel.qtd if self.tiled else row_kernels.qtd
        kernel(self.table, self.sums, self.work(chunk, start, stop, clamp), changes)


class CompiledPQTD(_Quantiles):
    @staticmethod
    def cost(width: int) -> float:
        return 8 + 0.1 * width

    def apply(
        self, chunk: Transitions, start: int, stop: int, clamp: float, changes: Floats | None
    ) -> None:
        row_kernels.pqtd(self.table, self.sums, self.work(chunk, start, stop, clamp), changes)


LEARNERS: dict[str, type[Learner]] = {
    "td": CompiledTD,
    "median": CompiledMedian,
    "qtd": CompiledQTD,
    "pqtd": CompiledPQTD,
}
