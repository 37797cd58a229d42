"""Finds what an environment that resets by itself leaves in a log.

Gymnasium has two conventions. Either the step after an end only resets, or the step that ends
gives the next episode's first state as its next state. Honest steps can show both patterns, as
when a continuing task is cut into pieces, so the steps must also be unlike the log's others.
"""

import warnings
from dataclasses import dataclass

import numpy as np

from qtdexp._arrays import Bools, Floats, Ints

_SURE, _LIKELY = np.log(200), np.log(10)  # Log-odds for resets, against ordinary steps.


@dataclass(frozen=True)
class Steps:
    state: Ints
    next_state: Ints
    reward: Floats
    terminal: Bools
    truncated: Bools
    following: Ints  # The next row of the same environment, or -1.

    def only_resetting(self) -> Bools | None:
        """The rows that only reset, if one follows every end."""
        stops = self.terminal | self.truncated
        ends = np.flatnonzero(stops & (self.following >= 0))
        after = self.following[ends]
        if not self._lead_on(ends) or self.reward[after].any() or stops[after].any():
            return None
        only_after_ends = np.setdiff1d(self.state[after], self.next_state[~stops])
        if np.isin(only_after_ends, self._first_states()).any():
            return None  # The ends lead to where episodes start, so these are first steps.
        resets = np.zeros_like(stops)
        resets[after] = True
        exits = self.state[after[self.terminal[ends]]]
        if len(exits) and not np.isin(exits, self.state[~resets]).any():
            return resets
        others = ~resets & ~self.terminal
        free = others & (self.reward == 0)
        if 2 * free.sum() > others.sum() and self._are_first_steps(after, exits):
            return None
        return resets if self._are_resets(after, others, free) else None

    def leading_to_resets(self) -> Bools | None:
        """The truncated rows, if their next state is always the next episode's first."""
        cut = self.truncated & ~self.terminal
        if not self._lead_on(np.flatnonzero(cut & (self.following >= 0))):
            return None
        others = ~self.truncated & ~self.terminal
        ends = np.flatnonzero(self.terminal & (self.following >= 0))
        enough = _LIKELY if self._lead_on(ends) else _SURE  # The terminal rows show it too.
        return cut if self._are_resets(np.flatnonzero(cut), others, others, enough) else None

    def warn_if_out_of_order(self) -> None:
        """Without their order, the rows that only reset can be suspected but not found."""
        goes_on = ~self.terminal & ~self.truncated
        followed = np.flatnonzero(goes_on & (self.following >= 0))
        if not (self.terminal.any() and self.truncated.any()) or self._lead_on(followed):
            return
        exits = np.setdiff1d(self.next_state[self.terminal], self.next_state[~self.terminal])
        leaving = np.isin(self.state, exits) & (self.state != self.next_state)
        if 2 * leaving.sum() > self.terminal.sum() and not self.reward[leaving].any():
            warnings.warn(
                f"{leaving.sum():,} rows leave a terminal state and pay 0, as steps that only "
                "reset do; if so, the values are wrong, for those after a time limit cannot be "
                "found in rows that are out of order; set env.columns.episode to the "
                "environment's number, and env.columns.time",
                stacklevel=1,
            )

    def _lead_on(self, rows: Ints) -> bool:
        leads = self.next_state[rows] == self.state[self.following[rows]]
        return bool(len(rows) and leads.all())

    def _first_states(self) -> Ints:
        first = np.ones(len(self.state), bool)
        first[self.following[self.following >= 0]] = False
        return self.state[first]

    def _are_first_steps(self, rows: Ints, exits: Ints) -> bool:
        """Does the log begin where the ends lead, rather than where these rows do?"""
        firsts = self._first_states()
        share = np.isin(exits if len(exits) else self.state[rows], firsts).mean()
        return bool(share > max(0.1, 2 * np.isin(self.next_state[rows], firsts).mean()))

    def _are_resets(self, rows: Ints, others: Bools, alike: Bools, enough: float = _SURE) -> bool:
        """Is where these rows lead better foretold by each other, or by the other rows?

        A reset forgets its state, and leads where the other resets do. An ordinary step leads
        where its state's `others` do; of those, only the `alike` count as the same step.
        """
        n = int(max(self.state.max(), self.next_state.max())) + 1
        x, y = self.state[rows].astype(np.int64), self.next_state[rows]
        starts = np.concatenate([y, self._first_states()])
        as_reset = (np.bincount(starts, minlength=n)[y] - 1 + 1 / n) / len(starts)

        steps = np.sort(self.state[alike].astype(np.int64) * n + self.next_state[alike])
        seen = steps.searchsorted(x * n + y, "right") - steps.searchsorted(x * n + y)
        visits = np.bincount(self.state[others], minlength=n)[x]
        # Witten and Bell's smoothing: a state with many successors is likelier to show a new one.
        kinds = np.bincount(steps[np.diff(steps, prepend=-1) > 0] // n, minlength=n)[x].clip(1)
        anywhere = (np.bincount(steps % n, minlength=n)[y] + 1) / (others.sum() + n)
        odds = np.log(as_reset * (visits + kinds) / (seen + kinds * anywhere))
        if odds.mean() < np.log(2):
            return False
        if _LIKELY < odds.sum() <= enough:
            warnings.warn(
                "some steps at the ends of episodes look like the resets of a vector environment, "
                f"but {len(rows):,} are too few to tell, so they are read as written",
                stacklevel=1,
            )
        return bool(odds.sum() > enough)
