"""Runs the tabular model-based estimators by counting transitions, with no loop over steps.

Only the moves seen are stored. Sums are added in order, so any chunks give the same bits.
"""

import numpy as np

from qtdexp._arrays import Array, Floats, Ints
from qtdexp.algorithms.model import Equations
from qtdexp.algorithms.robust_model import RobustModel
from qtdexp.engines.learner import Learner, Method
from qtdexp.engines.trajectories import IDLE, Chunk
from qtdexp.numerics.huber import clip_about_medians, robust_means
from qtdexp.numerics.solver import DENSE_STATES

_FEW = 2**18  # Up to this many new moves are left pending before a merge.


class CountingLearner(Learner):
    """Sums the equations of `Model`. A row is a state of one seed, numbered seed × states + x."""

    def __init__(self, method: Method, seeds: int, states: int) -> None:
        super().__init__(method, seeds, states)
        self._sums = np.zeros((3, seeds * states))  # Of ρ, ρ (1 − discount) and ρ r, by row.
        # Moves to another state, as row × states + x′, and their ρ × discount: merged, then new.
        self._moves: list[Ints] = [np.zeros(0, np.int64)]
        self._onward: list[Floats] = [np.zeros(0)]
        self._waiting = 0
        self._values: Floats | None = None

    @staticmethod
    def footprint(method: Method, states: int, updates: int) -> int:
        return 30 * states + 8 * min(updates, states**2) + min(states, DENSE_STATES) ** 2

    def learn(self, chunk: Chunk, start: int, stop: int) -> None:
        steps, (seeds, states, _, _) = chunk.part(start, stop), self.shape
        ratio = np.ones(steps.state.shape) if steps.ratio is None else steps.ratio
        counts = (steps.state != IDLE) & (ratio > 0)
        kept = slice(None) if counts.all() else counts.ravel()
        row = (states * np.arange(seeds)[:, None] + steps.state).ravel()[kept]
        columns: list[Array] = [*steps[:4], ratio]
        self._count(row, Chunk(*(column.ravel()[kept] for column in columns)))

    def _count(self, row: Ints, steps: Chunk) -> None:
        """Adds the steps of all seeds, given as flat arrays, to the sums."""
        x, reward, discount, y, ratio = steps
        assert ratio is not None
        terms = ratio, ratio * (1 - discount), ratio * reward
        for total, each in zip(self._sums, terms, strict=True):
            np.add.at(total, row, each)

        onward = ratio * discount
        moved = (x != y) & (onward > 0)
        self._moves.append((row * self.shape[1] + y)[moved])
        self._onward.append(onward[moved])
        self._waiting, self._values = self._waiting + len(row), None
        if self._waiting > max(_FEW, len(self._moves[0])):
            self._merge()

    def values(self) -> Floats:
        if self._values is None:
            self._values = self._equations().values()
        return self._values[..., None].repeat(self.shape[2], axis=2)

    def save(self) -> dict[str, Array]:
        moves, onward = self._merge()
        return {"sums": self._sums, "moves": moves, "onward": onward}

    def restore(self, saved: dict[str, Array]) -> None:
        self._sums[...] = saved["sums"]
        self._values = None
        self._moves, self._onward = [saved["moves"]], [saved["onward"]]

    def _equations(self) -> Equations:
        steps, ends, reward_sum = self._sums.reshape(3, *self.shape[:2])
        moves, onward = self._merge()
        row = moves // self.shape[1]
        # Subtracting self-loops from the steps instead would lose precision.
        diagonal = ends + np.bincount(row, onward, ends.size).reshape(ends.shape)
        y = moves - row * self.shape[1]
        return Equations(row, y, onward, diagonal, reward_sum, steps > 0, ends > 0)

    def _merge(self) -> tuple[Ints, Floats]:
        """Merges the pending moves into one sorted list without repeats, and returns it."""
        moves, onward = self._moves[0], self._onward[0]
        if len(self._moves) == 1:
            return moves, onward
        if self.shape[0] * self.shape[1] ** 2 <= _FEW:  # Dense counting saves a sort.
            totals = np.bincount(np.concatenate(self._moves), np.concatenate(self._onward))
            moves = np.flatnonzero(totals > 0)
            onward = totals[moves].astype(float)
        else:
            distinct, each = np.unique(np.concatenate(self._moves[1:]), return_inverse=True)
            at = moves.searchsorted(distinct)
            new = np.append(moves, -1)[at] != distinct
            moves, onward = np.insert(moves, at[new], distinct[new]), np.insert(onward, at[new], 0)
            np.add.at(onward, moves.searchsorted(distinct)[each], np.concatenate(self._onward[1:]))
        self._moves, self._onward, self._waiting = [moves], [onward], 0
        return moves, onward


class RobustLearner(CountingLearner):
    """Also keeps every reward, to replace each state's mean reward by a Huber mean."""

    def __init__(self, method: Method, seeds: int, states: int) -> None:
        super().__init__(method, seeds, states)
        assert isinstance(method.algorithm, RobustModel)
        self._clip, self._start = method.algorithm.clip, method.start(states)
        # By chunk: each step's row, reward and ρ, and the part of that reward that `init` added.
        self._seen = [np.zeros((4, 0))]

    @staticmethod
    def footprint(method: Method, states: int, updates: int) -> int:
        return CountingLearner.footprint(method, states, updates) + 40 * updates

    def save(self) -> dict[str, Array]:
        return {**super().save(), "steps": np.hstack(self._seen)}

    def restore(self, saved: dict[str, Array]) -> None:
        super().restore(saved)
        self._seen = [saved["steps"]]

    def _count(self, row: Ints, steps: Chunk) -> None:
        super()._count(row, steps)
        shaping = steps.discount * self._start[steps.next_state] - self._start[steps.state]
        self._seen.append(np.array([row, steps.reward, steps.ratio, shaping]))

    def _equations(self) -> Equations:
        equations, (seeds, states, _, _) = super()._equations(), self.shape
        seen, steps, reward_sum = np.hstack(self._seen), self._sums[0], self._sums[2].copy()
        if self._clip is not None and seen.size:
            row, reward, ratio, shaping = seen[0].astype(np.int64), *seen[1:]
            seen[1] = shaping + clip_about_medians(row, reward - shaping, self._clip)
            reward_sum = np.bincount(row, ratio * seen[1], len(steps)).astype(float)
        seed = (seen[0] / states).astype(np.int64)
        ends = np.bincount(seed, minlength=seeds).cumsum()
        for own in np.split(np.argsort(seed, kind="stable"), ends[:-1]):
            row, reward, ratio, _ = seen.take(own, axis=1)
            if robust := robust_means(row.astype(np.int64), reward, ratio):
                rows, means = robust
                reward_sum[rows] = steps[rows] * means
        return equations._replace(b=reward_sum.reshape(seeds, states))
