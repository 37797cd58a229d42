"""Cuts trajectories at the ends of episodes, for runs that are counted in episodes.

Seeds finish their k-th episode at different steps, but are measured together. So a seed that has
finished waits, with idle steps, for the others. Steps are sampled a fixed way ahead, and each seed
has its own place in them, so memory does not depend on how long an episode is.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from qtdexp._arrays import Array, Ints
from qtdexp.engines.trajectories import IDLE, Chunk, Trajectories

_APART = 2**40  # Added to the episode counts of each next seed, so that one search serves all.


class Episodes:
    """Each seed's trajectory, handed out in chunks that stop at the end of a given episode."""

    def __init__(self, undiscounted: Trajectories, gamma: float, longest: int) -> None:
        """A chunk has at most `longest` steps. We sample at γ = 1, so that ends show at γ = 0."""
        self._paths, self._gamma, self._longest = undiscounted, gamma, longest
        self._seeds = np.arange(len(undiscounted.position))
        self.steps, self.ended = np.zeros((2, len(self._seeds)), np.int64)  # Each seed's so far.
        self._at = np.zeros(len(self._seeds), np.int64)  # Each seed's next step in `_ahead`.
        self._ahead: dict[str, Array] = {}  # A chunk's columns, of 4 × longest steps.
        self._windows: list[Array]  # Views of those: (seeds, first step, longest).
        self._counts: Ints  # The episodes that have ended after each of those steps.

    @property
    def position(self) -> Ints:
        """All that `skip` needs: each seed's state, steps and episodes."""
        return np.stack([self._ahead["state"][self._seeds, self._at], self.steps, self.ended])

    def skip(self, episodes: int, position: Ints) -> None:
        """Resumes trajectories that stood at `position`."""
        states, self.steps, self.ended = position.copy()
        self._paths.skip(self.steps, states)

    def sample(self, steps: int, until: int, idle_state: int = IDLE) -> Chunk:
        """Takes up to `steps` steps of each seed, but none after its episode number `until`.

        Shorter rows are padded with steps from `idle_state`.
        """
        self._sample_ahead()
        seeds, counts = self._seeds, self._counts
        last = counts.ravel().searchsorted(until + _APART * seeds) - counts.shape[1] * seeds
        lengths = np.where(self.ended < until, last + 1 - self._at, 0)
        lengths = np.minimum(lengths, min(steps, self._longest))
        width = lengths.max()
        chunk = Chunk(*(window[seeds, self._at, :width] for window in self._windows))
        np.putmask(chunk.state, np.arange(width) >= lengths[:, None], idle_state)
        self._at += lengths
        self.steps += lengths
        self.ended = np.where(lengths, counts[seeds, self._at - 1] - _APART * seeds, self.ended)
        return chunk

    def _sample_ahead(self) -> None:
        """Makes sure that every seed has more than `longest` steps ahead of it."""
        half = 2 * self._longest
        if not self._ahead:
            self._ahead, self._counts = self._new_steps(2 * half, self._seeds)
            self._counts += (self.ended + _APART * self._seeds)[:, None]
            columns = self._ahead.values()
            self._windows = [sliding_window_view(one, self._longest, axis=1) for one in columns]
        elif self._at.max() >= half + self._longest:
            rows = np.flatnonzero(self._at >= half)  # These drop their first half.
            new, counts = self._new_steps(half, rows)
            new["counts"] = self._counts[rows, -1:] + counts
            for name, column in {**self._ahead, "counts": self._counts}.items():
                column[rows, :half], column[rows, half:] = column[rows, half:], new[name]
            self._at[rows] -= half

    def _new_steps(self, steps: int, rows: Ints) -> tuple[dict[str, Array], Ints]:
        """Samples these seeds' next steps. Also counts the episodes that end in them, so far."""
        chunk = self._paths.sample(steps, rows)
        counts = (chunk.discount == 0).cumsum(axis=1)
        chunk.discount[...] *= self._gamma
        return chunk.columns(), counts
