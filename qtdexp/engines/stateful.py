"""Runs an `Estimator`, by calling its batched `update` once a step."""

from dataclasses import replace

import numpy as np

from qtdexp._arrays import Array, Floats, Ints
from qtdexp.algorithms.estimator import Estimator, Memory, Transition
from qtdexp.engines.learner import Learner, Method, initial_memory
from qtdexp.engines.trajectories import IDLE, Chunk


class StatefulLearner(Learner):
    def __init__(self, method: Method, seeds: int, states: int) -> None:
        super().__init__(method, seeds, states)
        assert isinstance(method.algorithm, Estimator)
        self.estimator, self.runs = method.algorithm, seeds * len(method.rates)
        self.size = states
        if method.features is not None:
            self.estimator = self.estimator._with_features(method.features)
            self.size = method.features.size
        self.memory = {
            name: np.repeat(array[None], self.runs, axis=0)
            for name, array in initial_memory(self.estimator, self.size).items()
        }
        self.visits = np.zeros((seeds, states), np.int64)

    def learn(self, chunk: Chunk, start: int, stop: int) -> None:
        self.learn_steps(chunk, chunk.discount, range(start, stop))

    def learn_steps(self, chunk: Chunk, decay: Floats, steps: range, check: bool = True) -> None:
        """A seed whose state is `IDLE` skips that step."""
        rates = len(self.method.rates)
        with np.errstate(over="ignore", invalid="ignore"):  # A run may diverge.
            for t in steps:
                busy = np.flatnonzero(chunk.state[:, t] != IDLE)
                step = self._transition(chunk, decay, busy, t)
                if len(busy) == len(self.visits):
                    self._update(self.memory, step, check and t == steps[-1])
                elif len(busy):
                    runs = (rates * busy[:, None] + np.arange(rates)).ravel()
                    part = {name: array[runs] for name, array in self.memory.items()}
                    self._update(part, step, check=False)
                    for name, array in part.items():
                        self.memory[name][runs] = array

    def values(self) -> Floats:
        return self.times_phi(self.coordinates())

    def coordinates(self) -> Floats:
        seeds, _, rates, _ = self.shape
        weights, shape = self.estimator.weights(self.memory), (self.runs, self.size)
        if np.shape(weights) != shape:
            self._refuse(f"weights must return the shape {shape}, not {np.shape(weights)}")
        return np.ascontiguousarray(weights.reshape(seeds, rates, -1).swapaxes(1, 2), float)

    def save(self) -> dict[str, Array]:
        return {"visits": self.visits, **{f"memory.{k}": array for k, array in self.memory.items()}}

    def restore(self, saved: dict[str, Array]) -> None:
        self.visits[...] = saved["visits"]
        self.memory = {name: saved[f"memory.{name}"].copy() for name in self.memory}

    def _transition(self, chunk: Chunk, decay: Floats, busy: Ints, t: int) -> Transition:
        rates, here = self.method.rates, (busy, chunk.state[busy, t])
        factor = self.method.schedule.factor(self.visits[here])
        self.visits[here] += 1

        seed = busy.repeat(len(rates))  # Of each run.

        def per_run(column: Array) -> Array:
            return column[:, t].take(seed)

        return Transition(
            per_run(chunk.state),
            per_run(chunk.next_state),
            per_run(chunk.reward)[:, None],
            per_run(chunk.discount)[:, None],
            per_run(decay)[:, None],
            np.ones((len(seed), 1)) if chunk.ratio is None else per_run(chunk.ratio)[:, None],
            (factor[:, None] * rates).reshape(-1, 1),
            self.size,
            self.method.features,
        )

    def _update(self, memory: Memory, step: Transition, check: bool) -> None:
        """Updates `memory`. `check` also tests that the last run gets the same update alone."""
        if not check:
            self.estimator.update(memory, step)
            return
        shapes = {name: array.shape for name, array in memory.items()}
        alone = {name: array[-1:].copy() for name, array in memory.items()}
        last = {k: v[-1:].copy() for k, v in vars(step).items() if isinstance(v, np.ndarray)}
        if self.estimator.update(memory, step) is not None:
            self._refuse("update must change memory, and return nothing")
        if {name: np.shape(array) for name, array in memory.items()} != shapes:
            self._refuse(f"update must leave memory with the names and shapes {shapes}")
        self.estimator.update(alone, replace(step, **last))  # type: ignore[arg-type]
        for name, expected in alone.items():
            gap = np.abs(memory[name][-1:] - expected).max(initial=0)
            if gap > 1e-9 * (1 + np.abs(expected).max(initial=0)):
                self._refuse(
                    "update gives a run another result alone than in a batch: it must not mix "
                    "runs (is an axis= missing?), keep state outside memory, or draw random numbers"
                )

    def _refuse(self, rule: str) -> None:
        raise ValueError(f"{type(self.estimator).__name__}.{rule}")
