"""Applies `n_step`, `average`, `init`, `centre` and idle steps around any learner or kernel."""

import numpy as np

from qtdexp._arrays import Array, Floats
from qtdexp.engines.average import Average
from qtdexp.engines.centre import Centre
from qtdexp.engines.learner import Learner, Method
from qtdexp.engines.n_step import NStep, Updates
from qtdexp.engines.trajectories import Chunk


class VariantLearner(Learner):
    def __init__(self, kind: type[Learner], method: Method, seeds: int, states: int) -> None:
        super().__init__(method, seeds, states)
        variant = method.variant
        self._start: Floats = np.append(method.start(states), 0)  # The 0 is for the idle state.
        self._inner = kind(method, seeds, states + method.has_idle_state)
        self.idle_state = idle = self._inner.idle_state
        self._n_step = NStep(variant.n_step, seeds, idle) if variant.n_step > 1 else None
        self._centre = self._average = None
        if variant.centre:
            self._centre = Centre(seeds, idle if method.has_idle_steps else None, kind.engine)
        if variant.average is not None:
            self._average = _average_type(kind.engine)(variant.average, self._inner)

    def learn(self, chunk: Chunk, start: int, stop: int) -> None:
        with np.errstate(over="ignore", invalid="ignore"):  # A run may diverge.
            steps = chunk.part(start, stop)
            updates = self._updates(steps)
            if self._average is None:
                count = updates.seen_at.shape[1]
                self._inner.learn_steps(updates.transitions, updates.decay, range(count))
            else:
                states = steps.state if self.method.by_episodes else steps.state[:1]
                self._average.learn(updates, states != self.idle_state)

    def values(self) -> Floats:
        with np.errstate(over="ignore", invalid="ignore"):
            values = (self._average or self._inner).values()
        values = np.ascontiguousarray(values[:, : self.shape[1]])
        return values + self.start()[..., None] if self._centre or self._start.any() else values

    def start(self) -> Floats:
        centre = np.zeros(self.shape[0]) if self._centre is None else self._centre.value
        return np.add.outer(centre, self._start[:-1])

    def parameters(self) -> Floats:
        """Returns θ as the algorithm holds it: the last iterate, relative to `start`."""
        return self._inner.parameters()[:, : self.shape[1]]

    def save(self) -> dict[str, Array]:
        return {name: array for part in self._parts() for name, array in part.save().items()}

    def restore(self, saved: dict[str, Array]) -> None:
        for part in self._parts():
            part.restore(saved)

    def _parts(self) -> list[Learner | NStep | Average | Centre]:
        parts = self._inner, self._n_step, self._average, self._centre
        return [part for part in parts if part is not None]

    def _updates(self, steps: Chunk) -> Updates:
        if self._n_step is not None:
            updates = self._n_step.feed(steps)
        else:
            seen_at = np.broadcast_to(np.arange(steps.state.shape[1]), steps.state.shape)
            updates = Updates(steps, seen_at, steps.discount)
        if self._centre is not None:
            self._centre.apply(updates.transitions)
        if self._start.any():  # Shape the rewards, so that the algorithm learns V − start.
            made = updates.transitions
            made.reward[...] += made.discount * self._start[made.next_state]
            made.reward[...] -= self._start[made.state]
        return updates


def _average_type(engine: str) -> type[Average]:
    if engine == "numba":
        from qtdexp.engines.compiled.average import CompiledAverage

        return CompiledAverage
    return Average
