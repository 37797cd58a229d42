"""The built-in `Algorithm`s in floats: under any schedule, off-policy, and with features.

`table` is (seeds, passes, rows, size). The rows are states, or the features' weights. A pass goes
over the trajectory for some of the rates, and each of its rows is (width, those rates).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from qtdexp._arrays import Array, Floats
from qtdexp.algorithms.base import Algorithm
from qtdexp.algorithms.ctd import CTD
from qtdexp.algorithms.huber_td import HuberTD
from qtdexp.algorithms.qtd import QTD
from qtdexp.algorithms.quantiles import QuantileAlgorithm
from qtdexp.engines.compiled import rules, step_sizes
from qtdexp.engines.compiled.features import Phi, add, read
from qtdexp.engines.compiled.jit import compiled, inlined, update
from qtdexp.engines.compiled.layout import aligned_zeros, padded
from qtdexp.engines.compiled.rules import RowStep
from qtdexp.engines.compiled.simd import BLOCK, LANES, load_block, store
from qtdexp.engines.compiled.valuation import Valuation, evaluate, fill_values
from qtdexp.engines.compiled.windows import FEW, Targets
from qtdexp.engines.learner import Learner, Method
from qtdexp.trajectories import Transitions

_UNTOLD = np.empty((0, 0, 0, 0))


class Runs(NamedTuple):
    table: Floats
    rates: Floats  # A row for each pass.
    valuation: Valuation
    is_linear: bool
    phi: Phi
    initial: Floats  # A row, or nothing for zeros.
    room: Floats  # Three rows.


class CompiledStepwise(Learner):
    engine = "numba"

    def __init__(self, method: Method, seeds: int, states: int) -> None:
        super().__init__(method, seeds, states)
        assert isinstance(method.algorithm, Algorithm)
        self.algorithm, features = method.algorithm, method.features
        self.is_local, self._key = features is None, "weights" if features else "theta"
        self.visits = np.zeros((seeds, states), np.int64)

        self._together = together = _rates_together(method)
        rates = padded(method.rates, together).reshape(-1, together)
        rates = rates.repeat(BLOCK if together == 1 else 1, axis=1)
        in_pairs = isinstance(self.algorithm, QuantileAlgorithm) and together > 1
        initial = padded(self.algorithm.initial().repeat(together), LANES if in_pairs else BLOCK)
        rows = states if features is None else features.size
        self.table = aligned_zeros((seeds, len(rates), rows, len(initial)))
        if features is None and initial.any():
            self.table[...] = initial
        valuation = _valuation(self.algorithm, together)
        phi, room = Phi.of(features, 0), aligned_zeros((3, len(initial)))
        self._runs = Runs(
            self.table,
            rates,
            valuation,
            bool(features),
            phi,
            initial if initial.any() else initial[:0],
            room,
        )
        self._rule = _rule(self.algorithm, together, len(initial), valuation)

    @staticmethod
    def best_runs(width: int) -> int:
        return min(2**16 // width, 2**12)

    @staticmethod
    def cost(width: int) -> float:
        return 2 + 2.0 * width

    def learn(self, chunk: Transitions, start: int, stop: int, changes: Floats = _UNTOLD) -> None:
        factors = step_sizes.factors(self.method.schedule, self.visits, chunk.state, start, stop)
        if chunk.ratio is not None:
            factors *= chunk.ratio[:, start:stop]
        _learn(self._rule, self._runs, chunk._replace(ratio=None), start, factors, changes)

    def learn_and_tell(self, chunk: Transitions) -> Floats:
        changes = np.empty((*chunk.state.shape, self.table.shape[1], self._together))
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
        rows, (seeds, passes, count, size) = saved[self._key], self.table.shape
        together = self._together
        rates, width = passes * together, size // together
        rows = np.pad(
            rows, [(0, 0), (0, 0), (0, rates - self.shape[2]), (0, width - self.shape[3])], "edge"
        )
        rows = rows.reshape(seeds, count, passes, together, width).transpose(0, 2, 1, 4, 3)
        self.table[...] = rows.reshape(self.table.shape)
        self.visits[...] = saved.get("visits", 0)

    def _rows(self) -> Floats:
        """The table as numpy's learners have it: (seeds, rows, rates, width)."""
        rows = self.table.reshape(*self.table.shape[:3], -1, self._together)
        return self._by_rate(rows.transpose(0, 2, 1, 4, 3)[..., : self.shape[3]])

    def _values_of_rows(self) -> Floats:
        if self.shape[3] == 1:
            return self._rows()[..., 0]
        seeds, passes, rows, _ = self.table.shape
        values = np.empty((seeds, rows, passes, self._together))
        fill_values(self._runs.valuation, self.table, values)
        return self._by_rate(values)

    def _by_rate(self, array: Floats) -> Floats:
        """(a, b, passes, rates in each, …) → (a, b, rates, …)."""
        return array.reshape(*array.shape[:2], -1, *array.shape[4:])[:, :, : self.shape[2]]


def _rates_together(method: Method) -> int:
    """In a pass. With one, the lanes of a vector are quantiles; with more, they are rates."""
    algorithm, rates = method.algorithm, len(method.rates)
    if isinstance(algorithm, CTD) and rates < 4:
        return 1
    if not isinstance(algorithm, QuantileAlgorithm):
        return math.ceil(rates / BLOCK) * BLOCK
    is_plain = not algorithm.kappa if isinstance(algorithm, QTD) else algorithm.m == 1
    return BLOCK if is_plain and algorithm.m <= min(FEW, 4 * rates) else 1


def _valuation(algorithm: Algorithm, rates: int) -> Valuation:
    if isinstance(algorithm, CTD):
        return Valuation.of(algorithm.support, 1, rates)
    width = len(algorithm.initial())
    return Valuation.of(np.ones(width), width, rates)


def _rule(algorithm: Algorithm, together: int, size: int, valuation: Valuation) -> Any:
    if isinstance(algorithm, CTD):
        ends = float(algorithm.low), float(algorithm.high)
        return rules.Categorical(together, algorithm.support, *ends, *aligned_zeros((2, size)))
    if not isinstance(algorithm, QuantileAlgorithm):
        return rules.ClippedTD(float(algorithm.kappa) if isinstance(algorithm, HuberTD) else np.inf)
    m, tau = algorithm.m, padded(algorithm.tau.repeat(together), size)
    if together > 1:
        return rules.FewQuantiles(m, tau, aligned_zeros((size,)))
    if not isinstance(algorithm, QTD):
        return rules.PseudoQuantiles(tau, valuation)
    if not algorithm.kappa:
        return rules.Quantiles(tau, Targets.room(m, float))
    room = np.zeros(m + 1), aligned_zeros((size,)), aligned_zeros((3, size), np.int32)
    return rules.HuberQuantiles(tau, float(algorithm.kappa), Targets.room(m, float), *room)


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
                    store(new, k, load_block(new, k) - load_block(theta, k))
                add(runs.phi, x, rows, new)


@inlined
def _read(runs: Runs, weights: Floats, x: int, theta: Floats) -> None:
    read(runs.phi, x, weights, theta)
    for k in range(0, len(runs.initial), BLOCK):
        store(theta, k, load_block(theta, k) + load_block(runs.initial, k))
