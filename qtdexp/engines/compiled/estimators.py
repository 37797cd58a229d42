"""Kernels for TD(λ) and TDRC, with the same operations as `update`. Vector lanes are rates."""

from abc import abstractmethod
from typing import Any, NamedTuple

import numpy as np

from qtdexp._arrays import Array, Floats
from qtdexp.algorithms.td_lambda import TDLambda
from qtdexp.algorithms.tdrc import TDRC
from qtdexp.engines.compiled import step_sizes
from qtdexp.engines.compiled.features import FOUR_BLOCKS, Phi, read, times
from qtdexp.engines.compiled.jit import compiled, inlined
from qtdexp.engines.compiled.layout import aligned_zeros, padded, round_up
from qtdexp.engines.compiled.simd import BLOCK, Lanes, load_block, load_four_blocks, store
from qtdexp.engines.learner import Lag, Learner, Method
from qtdexp.engines.trajectories import IDLE, Chunk

_NO_LAG = Lag(np.empty((0, 0, 0)), np.empty((0, 0)))


class EstimatorArgs(NamedTuple):
    chunk: Chunk
    decay: Floats
    start: int
    factors: Floats  # The schedule's factor at each step from `start` on.
    ratios: Floats  # ρ at those steps.
    rates: Floats
    is_linear: bool
    phi: Phi
    scratch: Floats  # Three rows of rates.
    lag: Lag  # Empty unless the iterates are averaged.


class _CompiledEstimator(Learner):
    engine = "numba"

    def __init__(self, method: Method, seeds: int, states: int) -> None:
        super().__init__(method, seeds, states)
        self.size = states if method.features is None else method.features.size
        self.rates, self._phi = padded(method.rates, BLOCK), Phi.of(method.features, states)
        self.w = aligned_zeros((seeds, self.size, len(self.rates)))
        self._rows = aligned_zeros((3, len(self.rates)))
        self.visits = np.zeros((seeds, states), np.int64)

    @staticmethod
    def best_runs(width: int) -> int:
        return 2**12

    @staticmethod
    def cost(width: int) -> float:
        return 6.0

    @staticmethod
    def footprint(method: Method, states: int, updates: int) -> int:
        return round_up(len(method.rates), BLOCK) * method.size(states)

    @abstractmethod
    def apply(self, args: EstimatorArgs) -> None: ...

    @abstractmethod
    def memory(self) -> dict[str, Floats]:
        """Returns views of the estimator's arrays: (seeds, size, rates, or 1 if all share it)."""

    def learn(self, chunk: Chunk, start: int, stop: int) -> None:
        self.learn_steps(chunk, chunk.discount, range(start, stop))

    def learn_steps(self, chunk: Chunk, decay: Floats, steps: range, check: bool = True) -> None:
        self._learn(chunk, decay, steps.start, steps.stop, _NO_LAG)

    def learn_adding_to_lag(self, chunk: Chunk, decay: Floats, lag: Lag) -> None:
        self._learn(chunk, decay, 0, lag.weights.shape[1], lag)

    def _learn(self, chunk: Chunk, decay: Floats, start: int, stop: int, lag: Lag) -> None:
        factors = step_sizes.factors(self.method.schedule, self.visits, chunk.state, start, stop)
        ratios = np.ones_like(factors) if chunk.ratio is None else chunk.ratio[:, start:stop].copy()
        chunk = chunk._replace(ratio=None)
        runs = self.rates, self.method.features is not None, self._phi, self._rows
        self.apply(EstimatorArgs(chunk, decay, start, factors, ratios, *runs, lag))

    def values(self) -> Floats:
        return self.times_phi(self.w[..., : self.shape[2]])

    def times_phi(self, weights: Floats) -> Floats:
        return times(self.method.features, self._phi, weights)

    def save(self) -> dict[str, Array]:
        saved: dict[str, Array] = {"visits": self.visits}
        for name, array in self.memory().items():
            by_run = np.broadcast_to(array, self.w.shape)[..., : self.shape[2]].swapaxes(1, 2)
            saved[f"memory.{name}"] = by_run.reshape(-1, self.size)
        return saved

    def restore(self, saved: dict[str, Array]) -> None:
        self.visits[...], rates = saved["visits"], self.shape[2]
        for name, array in self.memory().items():
            by_seed = saved[f"memory.{name}"].reshape(-1, rates, self.size).swapaxes(1, 2)
            array[..., :rates] = by_seed[..., : array.shape[2]]


class CompiledTDLambda(_CompiledEstimator):
    def __init__(self, method: Method, seeds: int, states: int) -> None:
        super().__init__(method, seeds, states)
        self.z = np.zeros((seeds, self.size))  # The trace, which is the same at every rate.

    def apply(self, args: EstimatorArgs) -> None:
        assert isinstance(self.method.algorithm, TDLambda)
        _td_lambda(self.w, self.z, float(self.method.algorithm.lam), args)

    def memory(self) -> dict[str, Floats]:
        return {"w": self.w, "z": self.z[..., None]}


class CompiledTDRC(_CompiledEstimator):
    def __init__(self, method: Method, seeds: int, states: int) -> None:
        super().__init__(method, seeds, states)
        self.h, self._scratch = aligned_zeros(self.w.shape), np.zeros((2, self.size))

    def apply(self, args: EstimatorArgs) -> None:
        assert isinstance(self.method.algorithm, TDRC)
        beta, eta = float(self.method.algorithm.beta), float(self.method.algorithm.eta)
        _tdrc(self.w, self.h, beta, eta, args, self._scratch)

    def memory(self) -> dict[str, Floats]:
        return {"w": self.w, "h": self.h}


@compiled
def _td_lambda(weights: Floats, traces: Floats, lam: float, args: EstimatorArgs) -> None:
    chunk, decay, start, factors, ratios, rates, is_linear, phi, rows, lag = args
    in_fours = len(rates) & -FOUR_BLOCKS
    for seed in range(len(weights)):
        w, z, change = weights[seed], traces[seed], rows[0]
        for done in range(factors.shape[1]):
            t = np.uint64(start + done)
            x, y = chunk.state[seed, t], chunk.next_state[seed, t]
            if x == IDLE:
                continue
            _add_features(z, phi, x, 1.0)
            _scale(z, ratios[seed, done])
            if is_linear:
                value, next_value = rows[1], rows[2]
                read(phi, x, w, value)
                read(phi, y, w, next_value)
            else:
                value, next_value = w[x], w[y]
            for k in range(0, len(rates), BLOCK):
                lr = factors[seed, done] * load_block(rates, k)
                store(change, k, lr * _delta(chunk, seed, t, value, next_value, k))
            seed_lag = _lag_at(lag, w, seed, t)
            for k in range(0, in_fours, FOUR_BLOCKS):
                _add_trace(load_four_blocks, w, z, change, k, seed_lag)
            for k in range(in_fours, len(rates), BLOCK):
                _add_trace(load_block, w, z, change, k, seed_lag)
            _scale(z, decay[seed, t] * lam)


@compiled
def _tdrc(
    weights: Floats, h_all: Floats, beta: float, eta: float, args: EstimatorArgs, scratch: Floats
) -> None:
    """`scratch` is two rows of zeros, for φ and φ′."""
    chunk, _, start, factors, ratios, rates, _, phi, rows, lag = args
    here, there = scratch[0], scratch[1]
    for seed, done in np.ndindex(factors.shape):
        w, h, t, ratio = weights[seed], h_all[seed], start + done, ratios[seed, done]
        x, y = chunk.state[seed, t], chunk.next_state[seed, t]
        if x == IDLE:
            continue
        _add_features(here, phi, x, 1.0)
        _add_features(there, phi, y, 1.0)
        read(phi, x, w, rows[0])
        read(phi, y, w, rows[1])
        read(phi, x, h, rows[2])
        seed_lag = _lag_at(lag, w, seed, t)
        for k in range(0, len(rates), BLOCK):
            lr = factors[seed, done] * load_block(rates, k)
            delta, expected = _delta(chunk, seed, t, rows[0], rows[1], k), load_block(rows[2], k)
            correction, surprise = chunk.discount[seed, t] * expected, ratio * delta - expected
            for i in range(len(here)):
                move, old = delta * here[i] - correction * there[i], load_block(h[i], k)
                _add_with_lag(load_block, w, i * len(rates) + k, lr * ratio * move, seed_lag)
                store(h[i], k, old + eta * lr * (surprise * here[i] - beta * old))
        _add_features(here, phi, x, -1.0)
        _add_features(there, phi, y, -1.0)


@inlined
def _delta(chunk: Chunk, seed: int, t: int, value: Floats, next_value: Floats, k: int) -> Lanes:
    target = chunk.reward[seed, t] + chunk.discount[seed, t] * load_block(next_value, k)
    return target - load_block(value, k)


@inlined
def _lag_at(lag: Lag, w: Floats, seed: int, t: int) -> tuple[Floats, float]:
    """Returns one seed's lag, which is laid out as w is, and this step's weight."""
    return (lag.sums[seed], lag.weights[seed, t]) if len(lag.sums) else (w[:0], 0.0)


@inlined
def _add_trace(
    load: Any, w: Floats, z: Floats, change: Floats, k: int, lag: tuple[Floats, float]
) -> None:
    """w += z changeᵀ, at the rates that `load` takes from k on."""
    lanes = load(change, k)
    for i in range(len(z)):
        _add_with_lag(load, w, i * len(change) + k, z[i] * lanes, lag)


@inlined
def _add_with_lag(load: Any, w: Floats, at: int, change: Lanes, lag: tuple[Floats, float]) -> None:
    old, (sums, weight) = load(w, at), lag
    new = old + change
    store(w, at, new)
    if len(sums):
        store(sums, at, load(sums, at) + weight * (new - old))


@inlined
def _add_features(row: Floats, phi: Phi, x: int, sign: float) -> None:
    for entry in range(phi.starts[x], phi.starts[x + 1]):
        row[phi.columns[entry]] += sign * phi.values[entry]


@inlined
def _scale(row: Floats, factor: float) -> None:
    if factor != 1:
        for i in range(len(row)):
            row[i] *= factor
