"""Runs any algorithm under any schedule, by calling its batched `update` once a step."""

import numpy as np

from qtdexp._arrays import Array, Floats
from qtdexp.algorithms.base import Algorithm, Step
from qtdexp.engines.learner import Learner, Method
from qtdexp.trajectories import Transitions


class GeneralLearner(Learner):
    def __init__(self, method: Method, seeds: int, states: int) -> None:
        super().__init__(method, seeds, states)
        assert isinstance(method.algorithm, Algorithm)
        self.algorithm = method.algorithm
        self.theta = np.empty(self.shape)
        self.theta[...] = self.algorithm.initial()
        self.visits = np.zeros((seeds, states), np.int64)

    @staticmethod
    def best_runs(width: int) -> int:
        return 2**14 // width

    @staticmethod
    def cost(width: int) -> float:
        return 20.0 * width

    def learn(
        self, chunk: Transitions, start: int, stop: int, changes: Floats | None = None
    ) -> None:
        seeds, _, rates, width = self.shape
        algorithm, seed = self.algorithm, np.arange(seeds)
        with np.errstate(over="ignore", invalid="ignore"):  # A run may diverge.
            for t in range(start, stop):
                here = seed, chunk.state[:, t]
                factor = self.method.schedule.factor(self.visits[here])
                self.visits[here] += 1
                step = Step(
                    reward=chunk.reward[:, t, None].repeat(rates, axis=0),
                    discount=chunk.discount[:, t, None].repeat(rates, axis=0),
                    next_theta=self.theta[seed, chunk.next_state[:, t]].reshape(-1, width),
                    lr=np.outer(factor, self.method.rates).reshape(-1, 1),
                )
                # Copied first, since an update may work in place.
                last = Step(*(part[-1:].copy() for part in step)) if t == stop - 1 else None
                updated = algorithm.update(self.theta[here].reshape(-1, width), step)
                self._check("update", updated, (seeds * rates, width))
                if last:
                    self._check_alone(self.theta[here][-1, -1:], last, updated[-1:])
                if changes is not None:
                    old = algorithm.value(self.theta[here].reshape(-1, width))
                    changes[:, t] = (algorithm.value(updated) - old).reshape(seeds, rates)
                self.theta[here] = updated.reshape(seeds, rates, width)

    def learn_and_tell(self, chunk: Transitions) -> Floats:
        changes = np.empty((*chunk.state.shape, self.shape[2]))
        self.learn(chunk, 0, changes.shape[1], changes)
        return changes

    def values(self) -> Floats:
        rows = self.theta.reshape(-1, self.shape[3])
        values = self.algorithm.value(rows)
        self._check("value", values, (len(rows),))
        return values.reshape(self.shape[:3])

    def parameters(self) -> Floats:
        return self.theta

    def save(self) -> dict[str, Array]:
        return {"theta": self.theta, "visits": self.visits}

    def restore(self, saved: dict[str, Array]) -> None:
        self.theta[...] = saved["theta"]
        self.visits[...] = saved.get("visits", 0)  # The compiled TD does not count them.

    def _check_alone(self, theta: Floats, step: Step, got: Floats) -> None:
        """The last run must get the same update by itself, or results would depend on the batch."""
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
