"""Lays out the table that the stepwise kernel works on, and picks its rule."""

from typing import Any

import numpy as np

from qtdexp._arrays import Array, Floats
from qtdexp.algorithms.base import Algorithm
from qtdexp.algorithms.ctd import CTD
from qtdexp.algorithms.huber_td import HuberTD
from qtdexp.algorithms.qtd import QTD
from qtdexp.algorithms.quantiles import QuantileAlgorithm
from qtdexp.engines.compiled import rules, step_sizes, stepwise_kernel
from qtdexp.engines.compiled.features import Phi, times
from qtdexp.engines.compiled.layout import aligned_zeros, padded, round_up
from qtdexp.engines.compiled.simd import BLOCK, LANES
from qtdexp.engines.compiled.weighted_sum import WeightedSum, fill_values
from qtdexp.engines.compiled.windows import FEW, Targets
from qtdexp.engines.learner import Learner, Method
from qtdexp.engines.trajectories import Chunk

_NO_DELTAS = np.empty((0, 0, 0, 0))  # The kernel splits the rates over two axes.


class CompiledStepwise(Learner):
    engine = "numba"
    is_local = True

    def __init__(self, method: Method, seeds: int, states: int) -> None:
        super().__init__(method, seeds, states)
        assert isinstance(method.algorithm, Algorithm)
        self.algorithm, features = method.algorithm, method.features
        self._key = "weights" if features else "theta"
        self.visits = np.zeros((seeds, states), np.int64)

        self._per_pass = per_pass = _rates_per_pass(method)
        rates = padded(method.rates, per_pass).reshape(-1, per_pass)
        rates = rates.repeat(BLOCK if per_pass == 1 else 1, axis=1)
        initial = padded(self.algorithm.initial().repeat(per_pass), _row_size(method))
        size, rows = len(initial), states if features is None else features.size
        self.table = aligned_zeros((seeds, len(rates), rows, size))
        if not initial.any():
            initial = initial[:0]
        elif features is None:
            self.table[...] = initial

        value_sum = _value_sum(self.algorithm, per_pass)
        self._rule = _rule(self.algorithm, per_pass, size, value_sum)
        linear = features is not None, Phi.of(features, 0), initial, aligned_zeros((3, size))
        self._args = stepwise_kernel.StepwiseArgs(
            self.table, rates, value_sum, *linear, self.idle_state
        )

    @staticmethod
    def best_runs(width: int) -> int:
        return min(2**16 // width, 2**12)

    @staticmethod
    def cost(width: int) -> float:
        return 2 + 2.0 * width

    @staticmethod
    def footprint(method: Method, states: int, updates: int) -> int:
        rows = states if method.features is None else method.features.size
        per_pass = _rates_per_pass(method)
        table = round_up(len(method.rates), per_pass) // per_pass * rows * _row_size(method)
        return max(table, Learner.footprint(method, states, updates))

    def learn(self, chunk: Chunk, start: int, stop: int, deltas: Floats = _NO_DELTAS) -> None:
        factors = step_sizes.factors(self.method.schedule, self.visits, chunk.state, start, stop)
        if chunk.ratio is not None:
            factors *= chunk.ratio[:, start:stop]
        chunk = chunk._replace(ratio=None)  # So that one compilation serves both.
        stepwise_kernel.learn(self._rule, self._args, chunk, start, factors, deltas)

    def learn_returning_deltas(self, chunk: Chunk) -> Floats:
        deltas = np.empty((*chunk.state.shape, self.table.shape[1], self._per_pass))
        self.learn(chunk, 0, deltas.shape[1], deltas)
        return self._by_rate(deltas)

    def values(self) -> Floats:
        if self.method.features is None or self.method.value_is_mean:  # Then θ need not be formed.
            return self.times_phi(self._values_of_rows())
        return self.algorithm.value(self.parameters())

    def times_phi(self, weights: Floats) -> Floats:
        return times(self.method.features, self._args.phi, weights)

    def parameters(self) -> Floats:
        rows, features = np.ascontiguousarray(self._rows()), self.method.features
        return rows if features is None else features.times(rows) + self.algorithm.initial()

    def save(self) -> dict[str, Array]:
        return {self._key: self._rows(), "visits": self.visits}

    def restore(self, saved: dict[str, Array]) -> None:
        (seeds, passes, rows, size), (rates, width) = self.table.shape, self.shape[2:]
        lacking = passes * self._per_pass - rates, size // self._per_pass - width
        full = np.pad(saved[self._key], [(0, more) for more in (0, 0, *lacking)], "edge")
        by_pass = full.reshape(seeds, rows, passes, self._per_pass, -1).transpose(0, 2, 1, 4, 3)
        self.table[...] = by_pass.reshape(self.table.shape)
        self.visits[...] = saved.get("visits", 0)

    def _rows(self) -> Floats:
        """Returns the table in the numpy engine's layout: (seeds, rows, rates, width)."""
        rows = self.table.reshape(*self.table.shape[:3], -1, self._per_pass)
        return self._by_rate(rows.transpose(0, 2, 1, 4, 3)[..., : self.shape[3]])

    def _values_of_rows(self) -> Floats:
        if self.shape[3] == 1:
            return self._rows()[..., 0]
        seeds, passes, rows, _ = self.table.shape
        values = np.empty((seeds, rows, passes, self._per_pass))
        fill_values(self._args.value_sum, self.table, values)
        return self._by_rate(values)

    def _by_rate(self, array: Floats) -> Floats:
        """Joins the passes: (a, b, passes, rates in each, …) → (a, b, rates, …)."""
        return array.reshape(*array.shape[:2], -1, *array.shape[4:])[:, :, : self.shape[2]]


def _rates_per_pass(method: Method) -> int:
    """Returns the rates in a pass: whole blocks, or one if blocks would be mostly padding."""
    algorithm, rates = method.algorithm, len(method.rates)
    if isinstance(algorithm, CTD) and rates < 4:
        return 1
    if not isinstance(algorithm, QuantileAlgorithm):
        return round_up(rates, BLOCK)
    is_plain = not algorithm.kappa if isinstance(algorithm, QTD) else algorithm.m == 1
    return BLOCK if is_plain and algorithm.m <= min(FEW, 4 * rates) else 1


def _row_size(method: Method) -> int:
    per_pass = _rates_per_pass(method)
    in_pairs = isinstance(method.algorithm, QuantileAlgorithm) and per_pass > 1
    return round_up(method.width * per_pass, LANES if in_pairs else BLOCK)


def _value_sum(algorithm: Algorithm, rates: int) -> WeightedSum:
    if isinstance(algorithm, CTD):
        return WeightedSum.of(algorithm.support, 1, rates)
    width = len(algorithm.initial())
    return WeightedSum.of(np.ones(width), width, rates)


def _rule(algorithm: Algorithm, per_pass: int, size: int, value_sum: WeightedSum) -> Any:
    if isinstance(algorithm, CTD):
        ends = float(algorithm.low), float(algorithm.high)
        return rules.CTDRule(per_pass, algorithm.support, *ends, *aligned_zeros((2, size)))
    if not isinstance(algorithm, QuantileAlgorithm):
        return rules.TDRule(float(algorithm.kappa) if isinstance(algorithm, HuberTD) else np.inf)
    m, tau = algorithm.m, padded(algorithm.tau.repeat(per_pass), size)
    if per_pass > 1:
        return rules.SmallQTDRule(m, tau, aligned_zeros((size,)))
    if not isinstance(algorithm, QTD):
        return rules.PQTDRule(tau, value_sum)
    if not algorithm.kappa:
        return rules.QTDRule(tau, Targets.allocate(m, float))
    scratch = np.zeros(size + 1), aligned_zeros((size,)), aligned_zeros((3, size), np.int32)
    return rules.HuberQTDRule(tau, float(algorithm.kappa), Targets.allocate(m, float), *scratch)
