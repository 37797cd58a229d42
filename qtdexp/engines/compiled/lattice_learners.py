"""Lays out the tables that the lattice's kernels work on."""

import numpy as np

from qtdexp._arrays import Array, Floats, Ints
from qtdexp.engines.compiled import lattice_kernels
from qtdexp.engines.compiled.lattice_kernels import LatticeArgs, Windows
from qtdexp.engines.compiled.layout import aligned_zeros, padded, round_up
from qtdexp.engines.compiled.simd import AVX512, LANES
from qtdexp.engines.compiled.sorting import DEPTH, TILE
from qtdexp.engines.compiled.tiles import Tiles
from qtdexp.engines.compiled.windows import FEW, Targets
from qtdexp.engines.lattice import LatticeLearner
from qtdexp.engines.learner import Method
from qtdexp.engines.trajectories import Chunk


class _CompiledLattice(LatticeLearner):
    """Stores the integers n in a table of (seeds, rates, states, m).

    A row is padded with copies of its last quantile. `rise`, which holds 2i − 1, is padded
    likewise, so the copies stay copies.
    """

    engine = "numba"
    most_seeds = 32

    @staticmethod
    def best_runs(width: int) -> int:
        return min(2**17 // width, 1280)

    @staticmethod
    def footprint(method: Method, states: int, updates: int) -> int:
        return states * len(method.rates) * round_up(method.width, LANES)

    def layout(self) -> Ints:
        """Returns the index of the quantile at each place of a row."""
        return padded(np.arange(self.m), LANES, np.int64)

    def points(self) -> Ints:
        return self.table.take(self._places, axis=-1).swapaxes(1, 2)

    def set_points(self, points: Ints) -> None:
        layout = self.layout()
        self._places = np.unique(layout, return_index=True)[1]
        self.rise = padded(2 * layout + 1, LANES, self.dtype)
        by_run = points.swapaxes(1, 2)
        self.table = aligned_zeros((*by_run.shape[:3], len(layout)), self.dtype)
        self.sums = np.zeros(points.shape[:3], np.int64)
        if self.reach:
            self.table[...] = by_run.take(layout, axis=-1)
            points.sum(axis=-1, dtype=np.int64, out=self.sums)

    def totals(self) -> Array:
        return self.sums


class CompiledQTD(_CompiledLattice):
    @staticmethod
    def cost(width: int) -> float:
        return 5 + (0.7 if AVX512 else 1.5) * width

    @staticmethod
    def footprint(method: Method, states: int, updates: int) -> int:
        lanes = TILE if method.width > FEW and AVX512 else LANES
        return states * len(method.rates) * round_up(method.width, lanes)

    @property
    def tiled(self) -> bool:
        return self.m > FEW and self.dtype is np.int32 and AVX512

    def layout(self) -> Ints:
        if not self.tiled:
            return super().layout()
        ranks = np.arange(round_up(self.m, TILE)).reshape(-1, LANES, DEPTH)
        return np.asarray(np.minimum(ranks.swapaxes(1, 2).ravel(), self.m - 1))

    def set_points(self, points: Ints) -> None:
        super().set_points(points)
        if self.tiled:
            targets, moves = aligned_zeros((2, len(self.rise)), self.dtype)
            self._rule: Tiles | Windows = Tiles(self.m, self.rise, targets, moves)
        else:
            self._rule = Windows(self.rise, Targets.allocate(self.m, self.dtype))

    def apply(self, chunk: Chunk, start: int, stop: int, clamp: float, deltas: Floats) -> None:
        args = LatticeArgs(self.m, self.method.rates, clamp, chunk, start, stop, self.idle_state)
        lattice_kernels.qtd(self._rule, self.table, self.sums, args, deltas)


class CompiledPQTD(_CompiledLattice):
    @staticmethod
    def cost(width: int) -> float:
        return 8 + 0.1 * width

    def apply(self, chunk: Chunk, start: int, stop: int, clamp: float, deltas: Floats) -> None:
        args = LatticeArgs(self.m, self.method.rates, clamp, chunk, start, stop, self.idle_state)
        targets = np.empty(len(args.rates), self.dtype)
        lattice_kernels.pqtd(self.rise, targets, self.table, self.sums, args, deltas)
