"""The built-in `Algorithm`s in floats: under any schedule, off-policy, and with features.

`table` is (seeds, passes, rows, size). A pass goes over the trajectory for one rate, if a row holds
quantiles, and otherwise for all rates at once. The rows are states, or the features' weights.
"""

from typing import Any, NamedTuple

import numpy as np

from qtdexp._arrays import Array, Floats
from qtdexp.algorithms.base import Algorithm
from qtdexp.algorithms.ctd import CTD
from qtdexp.algorithms.huber_td import HuberTD
from qtdexp.algorithms.qtd import QTD
from qtdexp.algorithms.quantiles import QuantileAlgorithm
from qtdexp.engines.compiled import rules, step_sizes
from qtdexp.engines.compiled.features import Phi, add_outer, dot
from qtdexp.engines.compiled.jit import compiled, inlined, update
from qtdexp.engines.compiled.layout import aligned_zeros, padded
from qtdexp.engines.compiled.rules import RowStep
from qtdexp.engines.compiled.simd import BLOCK, load_block, store
from qtdexp.engines.compiled.valuation import Valuation, evaluate, fill_values
from qtdexp.engines.compiled.windows import room_for_targets
from qtdexp.engines.learner import Learner, Method
from qtdexp.trajectories import Transitions

_UNTOLD = np.empty((0, 0, 0, 0))


class Runs(NamedTuple):
    table: Floats
    rates: Floats  # (passes, rates in each)
    valuation: Valuation
    is_linear: bool
    phi: Phi
    initial: Floats  # A row.
    room: Floats  # Three rows.


class CompiledStepwise(Learner):
    engine = "numba"

    def __init__(self, method: Method, seeds: int, states: int) -> None:
        super().__init__(method, seeds, states)
        assert isinstance(method.algorithm, Algorithm)
        self.algorithm, features = method.algorithm, method.features
        self.is_local, self._key = features is None, "weights" if features else "theta"
        self.visits = np.zeros((seeds, states), np.int64)

        by_rate = _holds_quantiles(self.algorithm)
        rates = method.rates.reshape(-1, 1).copy() if by_rate else padded(method.rates, BLOCK)[None]
        initial = padded(self.algorithm.initial().repeat(rates.shape[1]), BLOCK)
        rows = states if features is None else features.size
        self.table = aligned_zeros((seeds, len(rates), rows, len(initial)))
        if features is None and initial.any():
            self.table[...] = initial
        valuation = _valuation(self.algorithm, rates.shape[1])
        phi, room = Phi.of(features, 0), aligned_zeros((3, len(initial)))
        self._runs = Runs(self.table, rates, valuation, bool(features), phi, initial, room)
        self._rule = _rule(self.algorithm, valuation)

    @staticmethod
    def best_runs(width: int) -> int:
        return 2**14 // width if width == 1 else 2**16 // width

    @staticmethod
    def cost(width: int) -> float:
        return 2 + 2.0 * width

    def learn(self, chunk: Transitions, start: int, stop: int, changes: Floats = _UNTOLD) -> None:
        factors = step_sizes.factors(self.method.schedule, self.visits, chunk.state, start, stop)
        if chunk.ratio is not None:
            factors *= chunk.ratio[:, start:stop]
        _learn(self._rule, self._runs, chunk._replace(ratio=None), start, factors, changes)

    def learn_and_tell(self, chunk: Transitions) -> Floats:
        changes = np.empty((*chunk.state.shape, *self._runs.rates.shape))
        self.learn(chunk, 0, changes.shape[1], changes)
        return self._by_rate(changes)

    def values(self) -> Floats:
        features = self.method.features
        if features is None:
            return self._values_of_rows()
        if self.method.averages:  # Then θ, which can be large, need not be formed.
            return features.times(self._values_of_rows())
        return self.algorithm.value(self.parameters())

    def parameters(self) -> Floats:
        rows, features = np.ascontiguousarray(self._rows()), self.method.features
        return rows if features is None else features.times(rows) + self.algorithm.initial()

    def save(self) -> dict[str, Array]:
        return {self._key: self._rows(), "visits": self.visits}

    def restore(self, saved: dict[str, Array]) -> None:
        self._rows()[...] = saved[self._key]
        self.visits[...] = saved.get("visits", 0)
        if _holds_quantiles(self.algorithm):  # A row is padded with copies of its last quantile.
            self.table[..., self.shape[3] :] = self.table[..., self.shape[3] - 1, None]

    def _rows(self) -> Floats:
        """A view of the table as numpy's learners have it: (seeds, rows, rates, width)."""
        (seeds, _, rows, _), (rates, width) = self.table.shape, self.shape[2:]
        if _holds_quantiles(self.algorithm):
            return self.table.swapaxes(1, 2)[..., :width]
        return self.table.reshape(seeds, rows, width, -1).swapaxes(2, 3)[:, :, :rates]

    def _values_of_rows(self) -> Floats:
        if self.shape[3] == 1:
            return self._rows()[..., 0]
        values = np.empty((len(self.table), self.table.shape[2], *self._runs.rates.shape))
        fill_values(self._runs.valuation, self.table, values)
        return self._by_rate(values)

    def _by_rate(self, array: Floats) -> Floats:
        """(a, b, passes, rates in each) → (a, b, rates)."""
        return array.reshape(*array.shape[:2], -1)[..., : self.shape[2]]


def _holds_quantiles(algorithm: Algorithm) -> bool:
    is_huber = isinstance(algorithm, QTD) and algorithm.kappa > 0
    return isinstance(algorithm, QuantileAlgorithm) and (algorithm.m > 1 or is_huber)


def _valuation(algorithm: Algorithm, rates: int) -> Valuation:
    if isinstance(algorithm, CTD):
        return Valuation.of(algorithm.support, 1, rates)
    width = len(algorithm.initial())
    return Valuation.of(np.ones(width), width, rates)


def _rule(algorithm: Algorithm, valuation: Valuation) -> Any:
    size = len(valuation.terms)
    if isinstance(algorithm, CTD):
        low, high = float(algorithm.low), float(algorithm.high)
        return rules.Categorical(algorithm.support, low, high, *aligned_zeros((2, size)))
    if not _holds_quantiles(algorithm):
        kappa = float(algorithm.kappa) if isinstance(algorithm, HuberTD) else np.inf
        return rules.OneValue(kappa, is_median=isinstance(algorithm, QuantileAlgorithm))
    assert isinstance(algorithm, QuantileAlgorithm)
    m, tau = algorithm.m, padded(algorithm.tau, BLOCK)
    if not isinstance(algorithm, QTD):
        return rules.PseudoQuantiles(tau, valuation)
    targets, counts = room_for_targets(size, float), aligned_zeros((3, size), np.int32)
    if not algorithm.kappa:
        return rules.Quantiles(m, tau, targets, counts[0])
    sums, bounds = np.zeros(m + 1), aligned_zeros((size,))
    return rules.HuberQuantiles(m, tau, float(algorithm.kappa), targets, sums, bounds, counts)


@compiled
def _learn(
    rule: Any, runs: Runs, chunk: Transitions, start: int, factors: Floats, changes: Floats
) -> None:
    """Unless it is empty, `changes` gets each step's change of the value at its x."""
    for seed, part in np.ndindex(runs.table.shape[:2]):
        rows = runs.table[seed, part]
        for done in range(factors.shape[1]):
            t = np.uint64(start + done)
            x, y = chunk.state[seed, t], chunk.next_state[seed, t]
            reward, discount = chunk.reward[seed, t], chunk.discount[seed, t]
            step = RowStep(reward, discount, factors[seed, done], runs.rates[part])
            if runs.is_linear:
                theta, next_theta, new = runs.room[0], runs.room[1], runs.room[2]
                _read(runs, rows, x, theta)
                _read(runs, rows, y, next_theta)
            else:
                theta, next_theta, new = rows[x], rows[y], rows[x]
            if len(changes):
                evaluate(runs.valuation, theta)
                for k, value in enumerate(runs.valuation.values):
                    changes[seed, t, part, k] = -value
            update(rule, theta, next_theta, new, step)
            if len(changes):
                evaluate(runs.valuation, new)
                for k, value in enumerate(runs.valuation.values):
                    changes[seed, t, part, k] += value
            if runs.is_linear:
                for k in range(0, len(new), BLOCK):
                    add_outer(runs.phi, x, rows, k, load_block(new, k) - load_block(theta, k))


@inlined
def _read(runs: Runs, weights: Floats, x: int, theta: Floats) -> None:
    for k in range(0, len(theta), BLOCK):
        store(theta, k, dot(runs.phi, x, weights, k) + load_block(runs.initial, k))
