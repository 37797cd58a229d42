"""Runs any algorithm under any schedule, by calling its batched `update` once a step."""

from abc import abstractmethod

import numpy as np

from qtdexp._arrays import Array, Floats, Ints
from qtdexp.algorithms.base import Algorithm, Step
from qtdexp.engines.learner import NO_DELTAS, Learner, Method
from qtdexp.engines.trajectories import Chunk


class StepwiseLearner(Learner):
    """Updates one step at a time. A subclass stores θ, through `read` and `write`."""

    def __init__(self, method: Method, seeds: int, states: int) -> None:
        super().__init__(method, seeds, states)
        assert isinstance(method.algorithm, Algorithm)
        self.algorithm = method.algorithm
        self.visits = np.zeros((seeds, states), np.int64)

    @staticmethod
    def best_runs(width: int) -> int:
        return 2**14 // width

    @staticmethod
    def cost(width: int) -> float:
        return 20.0 * width

    @abstractmethod
    def read(self, states: Ints) -> Floats:
        """Returns a copy of θ at one state of each seed: (seeds, rates, width)."""

    @abstractmethod
    def write(self, states: Ints, old: Floats, new: Floats) -> None: ...

    def learn(self, chunk: Chunk, start: int, stop: int, deltas: Floats = NO_DELTAS) -> None:
        seeds, _, rates, width = self.shape
        algorithm, seed = self.algorithm, np.arange(seeds)
        with np.errstate(over="ignore", invalid="ignore"):  # A run may diverge.
            for t in range(start, stop):
                here = chunk.state[:, t]
                factor = self.method.schedule.factor(self.visits[seed, here])
                self.visits[seed, here] += 1
                if chunk.ratio is not None:
                    factor = factor * chunk.ratio[:, t]
                step = Step(
                    reward=chunk.reward[:, t, None].repeat(rates, axis=0),
                    discount=chunk.discount[:, t, None].repeat(rates, axis=0),
                    next_theta=self.read(chunk.next_state[:, t]).reshape(-1, width),
                    lr=np.outer(factor, self.method.rates).reshape(-1, 1),
                )
                # Copied first, since an update may work in place.
                last = Step(*(part[-1:].copy() for part in step)) if t == stop - 1 else None
                old = self.read(here)
                rows = old.reshape(-1, width)
                updated = algorithm.update(rows.copy(), step)
                self._check("update", updated, rows.shape)
                if last:
                    self._check_alone(rows[-1:].copy(), last, updated[-1:])
                if len(deltas):
                    change = algorithm.value(updated) - algorithm.value(rows)
                    deltas[:, t] = change.reshape(seeds, rates)
                self.write(here, old, updated.reshape(old.shape))

    def learn_returning_deltas(self, chunk: Chunk) -> Floats:
        deltas = np.empty((*chunk.state.shape, self.shape[2]))
        self.learn(chunk, 0, deltas.shape[1], deltas)
        return deltas

    def values(self) -> Floats:
        theta = self.parameters()
        rows = theta.reshape(-1, self.shape[3])
        values = self.algorithm.value(rows)
        self._check("value", values, (len(rows),))
        return values.reshape(theta.shape[:3])

    def _check_alone(self, theta: Floats, step: Step, got: Floats) -> None:
        """Checks that the last run gets the same update alone as it got in the batch."""
        expected = self.algorithm.update(theta, step)
        if np.abs(got - expected).max() > 1e-9 * (1 + np.abs(expected).max()):
            raise ValueError(
                f"{type(self.algorithm).__name__}.update gives a run another result alone "
                "than in a batch: it must not mix rows (is an axis= missing?) "
                "or draw random numbers"
            )

    def _check(self, method: str, result: object, shape: tuple[int, ...]) -> None:
        if not isinstance(result, np.ndarray) or result.shape != shape:
            got = result.shape if isinstance(result, np.ndarray) else type(result).__name__
            name = type(self.algorithm).__name__
            raise ValueError(f"{name}.{method} must return an array of shape {shape}, not {got}")


class GeneralLearner(StepwiseLearner):
    """Stores θ in a table, with a row for each state."""

    is_local = True

    def __init__(self, method: Method, seeds: int, states: int) -> None:
        super().__init__(method, seeds, states)
        self.theta, self._seed = np.empty(self.shape), np.arange(seeds)
        self.theta[...] = self.algorithm.initial()

    def read(self, states: Ints) -> Floats:
        return self.theta[self._seed, states]

    def write(self, states: Ints, old: Floats, new: Floats) -> None:
        self.theta[self._seed, states] = new

    def parameters(self) -> Floats:
        return self.theta

    def save(self) -> dict[str, Array]:
        return {"theta": self.theta, "visits": self.visits}

    def restore(self, saved: dict[str, Array]) -> None:
        self.theta[...] = saved["theta"]
        self.visits[...] = saved.get("visits", 0)  # Older snapshots of TD have none.
