"""Finds the steps that a vector environment's automatic resets leave in a log.

Gymnasium has two conventions. Under `next_step`, the step after an end only resets. Under
`same_step`, the step that ends gives the next episode's first state as its next state. Real steps
can show both patterns, as when a continuing task is cut into pieces. So unless the user names the
convention, the steps must also be unlike the log's others.
"""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from qtdexp import checks
from qtdexp._arrays import Bools, Floats, Ints
from qtdexp.readers.logs.order import RowOrder, interleaved
from qtdexp.readers.table import Table

CONVENTIONS = "next_step", "same_step", "none"
_SURE, _LIKELY = np.log(200), np.log(10)  # Log-odds for resets, against ordinary steps.


@dataclass(frozen=True)
class Steps:
    """A log's transitions, in the file's order."""

    state: Ints
    next_state: Ints
    reward: Floats
    terminal: Bools
    truncated: Bools


def find_resets(
    table: Table, steps: Steps, order: RowOrder, streams: int, convention: str | None
) -> tuple[Bools, Bools]:
    """Flags the rows that only reset, and the rows whose next state comes from a reset."""
    none = np.zeros_like(steps.terminal)
    has_next, has_ids = "next_state" in table.columns, "episode" in table.columns
    if convention == "none" or not (steps.terminal | steps.truncated).any():
        return none, none
    if convention == "same_step":
        return none, steps.truncated & ~steps.terminal
    if convention is None and "count" in table.columns:
        return none, none

    following = order.following()
    if not has_next:
        ahead = np.where(following < 0, steps.next_state, steps.state[following])
        steps = replace(steps, next_state=ahead)
    views = [_ResetTest(steps, following)]
    if has_next and has_ids:  # A reset may cross from one id to the next.
        views.append(_ResetTest(steps, RowOrder.of(interleaved(len(none), streams)).following()))
    if convention == "next_step":
        view = max(views, key=lambda view: (view.fits_next_step(), len(view.after) > 0))
        if len(view.after):
            doubt = (
                "; but not all of them start where the end led and end nothing, as resets do, so "
                "check env.resets and the order of the rows"
            )
            view.warn_of_dropping(table.rows, "" if view.fits_next_step() else doubt)
        return view.is_after, none
    for view in views:
        if view.fits_next_step() and view.pay_nothing() and view.looks_like_next_step():
            view.warn_of_dropping(table.rows, "; env.resets=none keeps it")
            return view.is_after, none
        if has_next and view.looks_like_same_step():
            warnings.warn(
                "the next state of a truncated row is the next episode's first, as in a vector "
                "environment, so it counts as unknown; env.resets=none keeps it",
                stacklevel=1,
            )
            return none, steps.truncated & ~steps.terminal
    for view in views:  # A wrapper that changes the rewards changes the resets' too.
        if view.fits_next_step() and not view.pay_nothing() and view.looks_like_next_step():
            _warn_undecided(len(view.after))
    views[0].warn_if_out_of_order()
    return none, none


class _ResetTest:
    """Tests the steps for each convention, given the `following` row of each, or -1."""

    def __init__(self, steps: Steps, following: Ints) -> None:
        self.state, self.next_state, self.reward = steps.state, steps.next_state, steps.reward
        self.terminal, self.truncated = steps.terminal, steps.truncated
        self.stops, self.following = steps.terminal | steps.truncated, following
        self.after = following[self.stops & (following >= 0)]

    @cached_property
    def is_after(self) -> Bools:
        flags = np.zeros_like(self.stops)
        flags[self.after] = True
        return flags

    def fits_next_step(self) -> bool:
        """Does the row after each end start in that end's next state, and not end an episode?"""
        return not self.stops[self.after].any() and self._are_contiguous(self.stops)

    def pay_nothing(self) -> bool:
        return not self.reward[self.after].any()

    def warn_of_dropping(self, numbers: Ints, remark: str) -> None:
        warnings.warn(
            "the step after each end only resets, as in a vector environment, so it is dropped: "
            f"{checks.counted(len(self.after), 'row')}, the first being row "
            f"{numbers[self.after].min()}{remark}",
            stacklevel=1,
        )

    def looks_like_next_step(self) -> bool:
        only_after_ends = np.setdiff1d(self.state[self.after], self.next_state[~self.stops])
        if np.isin(only_after_ends, self._first_states).any():
            return False  # The ends lead to where episodes start, so these are first steps.
        exits = self.next_state[self.terminal & (self.following >= 0)]
        if len(exits) and not np.isin(exits, self.state[~self.is_after]).any():
            return len(self.after) > 1 or _warn_undecided(1)
        others = ~self.is_after & ~self.terminal
        paid = self.reward[self.after]
        alike = others & (self.reward == paid[0]) if np.ptp(paid) == 0 else others
        if 2 * alike.sum() > others.sum() and self._are_first_steps(exits):
            return False
        return self._are_resets(self.after, others, alike, _SURE)

    def looks_like_same_step(self) -> bool:
        cut = self.truncated & ~self.terminal
        if not self._are_contiguous(cut):
            return False
        rows, others = np.flatnonzero(cut), ~self.stops
        if not np.isin(self.state[rows], self.state[others]).any():  # No steps to compare with.
            return len(rows) > 1 and _warn_undecided(len(rows))
        enough = _LIKELY if self._are_contiguous(self.terminal) else _SURE  # The ends show it too.
        return self._are_resets(rows, others, others, enough)

    def warn_if_out_of_order(self) -> None:
        """Warns if shuffled rows seem to include resets, which then cannot all be found."""
        if not (self.terminal.any() and self.truncated.any()) or self._are_contiguous(~self.stops):
            return
        exits = np.setdiff1d(self.next_state[self.terminal], self.next_state[~self.terminal])
        leaving = np.isin(self.state, exits) & (self.state != self.next_state)
        if 2 * leaving.sum() > self.terminal.sum() and np.ptp(self.reward[leaving]) == 0:
            warnings.warn(
                f"{leaving.sum():,} rows leave a terminal state and pay alike, as steps that only "
                "reset do; if so, the values are wrong, for those after a time limit cannot be "
                "found in rows that are out of order; set env.columns.episode to the "
                "environment's number, and env.columns.time",
                stacklevel=1,
            )

    def _are_contiguous(self, which: Bools) -> bool:
        """Is each of these rows' next state the state of the row that follows it?"""
        rows = np.flatnonzero(which & (self.following >= 0))
        return bool(len(rows) and (self.next_state[rows] == self.state[self.following[rows]]).all())

    @cached_property
    def _first_states(self) -> Ints:
        first = np.ones(len(self.state), bool)
        first[self.following[self.following >= 0]] = False
        return self.state[first]

    def _are_first_steps(self, exits: Ints) -> bool:
        """Do the rows after the ends start in initial states, rather than lead to them?"""
        firsts = self._first_states
        share = np.isin(exits if len(exits) else self.state[self.after], firsts).mean()
        return bool(share > max(0.1, 2 * np.isin(self.next_state[self.after], firsts).mean()))

    def _are_resets(self, rows: Ints, others: Bools, alike: Bools, enough: float) -> bool:
        """Tests whether `rows` are resets, by the log-likelihood ratio against ordinary steps.

        A reset's next state is independent of its state, and is distributed as the other resets'
        are. An ordinary step's is distributed as in its state's `others`, of which only the `alike`
        count as the same step.
        """
        n = int(max(self.state.max(), self.next_state.max())) + 1
        x, y = self.state[rows].astype(np.int64), self.next_state[rows]
        starts = np.concatenate([y, self._first_states])
        as_reset = (np.bincount(starts, minlength=n)[y] - 1 + 1 / n) / len(starts)

        steps = np.sort(self.state[alike].astype(np.int64) * n + self.next_state[alike])
        seen = steps.searchsorted(x * n + y, "right") - steps.searchsorted(x * n + y)
        visits = np.bincount(self.state[others], minlength=n)[x]
        # Witten and Bell's smoothing: a state with many successors is likelier to show a new one.
        kinds = np.bincount(steps[np.diff(steps, prepend=-1) > 0] // n, minlength=n)[x].clip(1)
        anywhere = (np.bincount(steps % n, minlength=n)[y] + 1) / (others.sum() + n)
        odds = np.log(as_reset * (visits + kinds) / (seen + kinds * anywhere))
        if odds.mean() < np.log(2):  # The smoothing alone can tilt each of many rows so little.
            return bool(odds.sum() > _SURE) and _warn_undecided(len(rows))
        return bool(odds.sum() > enough or (odds.sum() > _LIKELY and _warn_undecided(len(rows))))


def _warn_undecided(rows: int) -> bool:
    warnings.warn(
        f"at the ends of episodes, {checks.counted(rows, 'row')} may show the resets of a vector "
        "environment, but the log cannot settle it, so all is read as written; set env.resets to "
        "next_step, same_step or none",
        stacklevel=1,
    )
    return False
