"""Rewrites transitions into n-step ones, so that no algorithm need know of them.

With h = min(n, steps to the episode's end), x_t gets the reward Σ_{k<h} γ^k r_{t+k}, the discount
γ^h (0 if the episode ended) and the next state x_{t+h}, as soon as all h steps have been seen.
Off-policy, it carries the product of their h ratios.
"""

from typing import NamedTuple

import numpy as np

from qtdexp._arrays import Array, Floats, Ints
from qtdexp.engines.trajectories import Chunk


class Updates(NamedTuple):
    """A batch of n-step transitions.

    Seeds complete different numbers of them, since their episodes end at different times. Short
    rows are padded with idle updates, which lead from an extra state to itself.
    """

    transitions: Chunk
    seen_at: Ints  # The step of the chunk that completed each.
    decay: Floats  # The discount of x_t's own step.


class NStep:
    def __init__(self, n: int, seeds: int, idle_state: int) -> None:
        self._n, self._idle_state = n, idle_state
        self._recent: Chunk | None = None
        self._waiting: Ints = np.zeros(seeds, np.int64)  # Each seed's steps that await an update.

    def feed(self, chunk: Chunk) -> Updates:
        """Takes the next steps, and returns the updates that they complete."""
        chunk.discount[chunk.state == self._idle_state] = 0  # So it is an idle update at once.
        recent = (self._recent or chunk.part(0, 0)).columns()
        known = Chunk(**{k: np.hstack([recent[k], v]) for k, v in chunk.columns().items()})
        before = recent["state"].shape[1]
        length = known.state.shape[1]
        t = np.arange(length)
        ends = np.where(known.discount == 0, t, length)
        next_end = np.minimum.accumulate(ends[:, ::-1], axis=1)[:, ::-1]
        last = np.minimum(t + self._n - 1, next_end)  # The last step of each one's target.

        first, stop = before - self._waiting, np.count_nonzero(last < length, axis=1)
        self._waiting = length - stop
        self._recent = known.part(stop.min(), length)

        wanted = first[:, None] + np.arange((stop - first).max())
        idle = wanted >= stop[:, None]
        row_start = length * np.arange(len(first))[:, None]
        begin = row_start + np.minimum(wanted, length - 1)  # As indices into the flat arrays.
        end = np.where(idle, begin, row_start + last.take(begin))
        reward, weight = np.zeros(begin.shape), np.where(idle, 0.0, 1.0)
        ratio = None if known.ratio is None else np.ones(begin.shape)
        for k in range((end - begin).max(initial=-1) + 1):
            at = np.minimum(begin + k, end)  # Past an episode's end, the weight is 0.
            reward += weight * known.reward.take(at)
            weight *= known.discount.take(at)
            if ratio is not None and known.ratio is not None:
                ratio *= np.where(begin + k <= end, known.ratio.take(at), 1)

        state, next_state = known.state.take(begin), known.next_state.take(end)
        state[idle] = next_state[idle] = self._idle_state
        seen_at = np.where(idle, 0, end - row_start - before)
        return Updates(
            Chunk(state, reward, weight, next_state, ratio),
            seen_at,
            known.discount.take(begin),
        )

    def save(self) -> dict[str, Array]:
        recent = {} if self._recent is None else self._recent.columns()
        return {"waiting": self._waiting, **{f"recent.{k}": v for k, v in recent.items()}}

    def restore(self, saved: dict[str, Array]) -> None:
        recent = {k: saved[f"recent.{k}"] for k in Chunk._fields if f"recent.{k}" in saved}
        self._recent, self._waiting = Chunk(**recent) if recent else None, saved["waiting"]
