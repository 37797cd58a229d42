"""Turns a log's rows into steps: where each led, what it paid, and whether its episode ended."""

import warnings
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from qtdexp._arrays import Bools
from qtdexp.checks import InputError, counted
from qtdexp.readers import cells, labels
from qtdexp.readers.logs import ends
from qtdexp.readers.logs.order import RowOrder
from qtdexp.readers.logs.resets import Steps, find_resets
from qtdexp.readers.table import Table


class Linked(NamedTuple):
    """A step for each row, in the file's order."""

    steps: Steps
    dropped: Bools  # The row is no step.
    cut: Bools  # Its episode went on, but where to is unknown.
    stops: Bools  # The next row begins another episode.
    unmarked: bool = False  # As in `Log`.


@dataclass
class WrittenRows:
    """A log's rows as they were written, with what the user has said of them."""

    table: Table
    names: list[str]
    steps: Steps
    order: RowOrder
    is_end: Bools  # For each state: is it one of `end_states`?
    last_row: str | None

    def on_leaving(self, streams: int, resets: str | None, is_stated: bool) -> Linked:
        """Pays each row's reward on leaving its state. Warns of another reading, if not stated."""
        table, steps, has_next = self.table, self.steps, "next_state" in self.table.columns
        stale = ends.after_the_end(table, self.order, steps.terminal, steps.reward)
        if stale.any() or (not (is_stated or has_next or resets) and self._warn_of_arrival()):
            resets = "none"
        resetting, unknown = find_resets(table, steps, self.order, streams, resets)
        if has_next:
            unknown = unknown | self._without_next_state()
        else:  # After an end, only a row that resets shows where it led.
            following = self.order.following()
            unknown = (following < 0) | ((steps.terminal | steps.truncated) & ~resetting.any())
            ahead = np.where(unknown, steps.next_state, steps.state[following])
            steps = replace(steps, next_state=ahead, terminal=steps.terminal | self.is_end[ahead])
        dropped, stops = stale | resetting | self._in_end_states(), steps.terminal | steps.truncated

        unflagged, terminal = unknown & ~stops & ~dropped, steps.terminal
        unmarked = "episode" in table.columns and not (stops.any() or unflagged.any())
        if unmarked and self.last_row:
            terminal = self._ending(self.order.following() < 0)
        elif not unmarked:
            terminal = terminal | self._ending(unflagged)
        cut = unknown & ~terminal
        self._require_rewards(~cut & ~dropped)
        steps = replace(steps, terminal=terminal)
        return Linked(steps, dropped, cut, stops, unmarked and not self.last_row)

    def on_arrival(self) -> Linked:
        """Takes each step's reward, and its flag, from the row that it leads to."""
        if "next_state" in self.table.columns:
            raise InputError("env.reward_on=arrival is for a log that has no next states")
        state, reward, ahead = self.steps.state, self.steps.reward, self.order.following()
        ended, is_last = self.steps.terminal | self.is_end[state], ahead < 0
        stops = ended | self.steps.truncated
        ended = ended | self._ending(is_last & ~stops)
        dropped, entered = stops | is_last, np.zeros_like(stops)
        entered[ahead[~dropped]] = True
        self._require_rewards(entered)
        if count := int(np.count_nonzero(reward[~entered])):
            warnings.warn(
                f"no step leads to an episode's first row, so its reward is left out, in "
                f"{counted(count, 'row')} where it is not 0",
                stacklevel=1,
            )
        none = np.zeros_like(stops)
        steps = Steps(state, state[ahead], reward[ahead], ended[ahead], truncated=none)
        return Linked(steps, dropped, cut=none, stops=none)

    def _ending(self, rows: Bools) -> Bools:
        """Says which of these rows, which have no flag and no next state, end their episode."""
        if not rows.any():
            if self.last_row:
                warnings.warn(
                    "env.last_row has no effect: every row has a next state or a flag", stacklevel=1
                )
            return rows
        has_ends = bool({"terminal", "discount"} & self.table.columns.keys() or self.is_end.any())
        how = self.last_row or "cut"
        if not has_ends:
            how = self.last_row or ends.guess_last_row(self.table, int(rows.sum()))
            ends.warn_of_early_stops(self.order, rows, how)
        if how != "by_time":
            return rows & (how == "terminal")
        time = self.order.one_time("env.last_row=by_time")
        return np.asarray(rows & (time < time.max()))

    def _in_end_states(self) -> Bools:
        rows = self.is_end[self.steps.state]
        if count := int(np.count_nonzero(self.steps.reward[rows])):
            warnings.warn(
                f"the rewards of {counted(count, 'row')} in an end state are left out; if they "
                "were paid on entering it, use env.reward_on=arrival, without next states",
                stacklevel=1,
            )
        return rows

    def _require_rewards(self, rows: Bools) -> None:
        if "reward" in self.table.columns:
            self.table.require("reward", ~rows | ~self.table.blank("reward"), "a finite number")

    def _without_next_state(self) -> Bools:
        """Finds the rows whose next state is blank, or is a word such as NA that names no state."""
        steps, blank = self.steps, labels.blank(self.table, "next_state")
        left = np.bincount(steps.state, minlength=len(self.names)) > 0
        if blank.any():  # A row of totals has a state that is in no full row.
            known = np.isin(steps.state, np.union1d(steps.state[~blank], steps.next_state))
            good = ~blank | known | steps.terminal | steps.truncated
            self.table.require("next_state", good, "a name, unless the row is terminal")
        words = [set(n.strip("()").casefold().split(", ")) <= cells.MISSING for n in self.names]
        missing = np.array(words) & ~left
        return blank | missing[steps.next_state] if missing.any() else blank

    def _warn_of_arrival(self) -> bool:
        """Warns if first rows never pay, though later rows in their states do. Returns whether."""
        steps, n = self.steps, len(self.names)
        first = np.zeros_like(steps.terminal)
        first[self.order.rows] = self.order.first(steps.terminal | steps.truncated)
        if steps.reward[first].any():
            return False
        # On arrival, a flag marks a state that is never left. On leaving, it marks a usual one.
        if np.isin(steps.state[steps.terminal], steps.state[~steps.terminal]).any():
            return False
        later = np.bincount(steps.state, ~first, n)
        unpaid = np.bincount(steps.state, ~first & (steps.reward == 0), n)
        if np.prod(((unpaid + 1) / (later + 1))[steps.state[first]]) > 1e-3:  # It may be chance.
            return False
        warnings.warn(
            f"none of the {first.sum():,} first rows of an episode pays, as if a row's reward was "
            "paid on arriving in its state; if so, the values are wrong unless you set "
            "env.reward_on=arrival, and if not, env.reward_on=leaving says so",
            stacklevel=1,
        )
        return True
