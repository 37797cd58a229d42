"""Reads a file or a DataFrame into a `Log`."""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from qtdexp import checks
from qtdexp._arrays import Bools, Floats, Ints
from qtdexp.checks import MAX_PAIRS, InputError
from qtdexp.readers import cells, labels, times
from qtdexp.readers.logs import states
from qtdexp.readers.logs.buffers import without_empty_slots
from qtdexp.readers.logs.columns import NO_NEXT_STATE, read_columns
from qtdexp.readers.logs.order import RowOrder, by_time, count_interleaved, interleaved
from qtdexp.readers.logs.resets import CONVENTIONS, Steps, find_resets
from qtdexp.readers.table import Table, joint_codes


@dataclass(frozen=True)
class Log:
    """Logged transitions. Each array has an entry per step, sorted by episode and then time."""

    names: list[str]  # Of the states.
    state: Ints
    next_state: Ints  # It means nothing where the step is `cut`.
    reward: Floats
    count: Floats
    terminal: Bools
    cut: Bools  # The step is censored: the episode went on, but its next state is unknown.
    first: Bools  # The step begins an episode.
    has_ids: bool  # Whether there is an episode column. If not, only end flags separate episodes.
    unmarked: bool  # It has ids and next states, but nothing says whether an episode ever ends.
    actions: list[str]
    action: Ints  # All 0, unless the actions were asked for.
    row: Ints  # The step's index among the file's rows.

    @cached_property
    def breaks(self) -> Bools:
        """Flags the steps whose state is not the next state of the step before in their episode."""
        apart = ~self.cut[:-1] & (self.next_state[:-1] != self.state[1:])
        return np.append(False, apart & ~self.first[1:])

    @property
    def pair(self) -> Ints:
        """Each step's state and action, as one index into an array of states × actions."""
        if len(self.actions) == 1:
            return self.state
        if len(self.names) * len(self.actions) > MAX_PAIRS:
            raise InputError(f"states × actions must be at most {MAX_PAIRS:,}; put them into bins")
        return self.state * len(self.actions) + self.action


def read_log(
    source: str | pd.DataFrame,
    columns: object = None,
    last_row: str | None = None,
    with_actions: bool = False,
    encoding: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
    resets: str | None = None,
) -> Log:
    """Reads, checks and sorts a log. Most arguments are the keys of `env=log`."""
    mark = cells.decimal_mark(decimal)
    if last_row is not None:
        checks.choice("env.last_row", last_row, ("terminal", "cut"))
    if day_first is not None:
        checks.flag("env.day_first", day_first)
    if resets is not None:
        checks.choice("env.resets", resets, CONVENTIONS)

    table, wanted = read_columns(source, columns, encoding, with_actions)
    table = without_empty_slots(table)
    names, state, next_state = labels.states(table, in_log=True)
    reward, count = _rewards_and_counts(table, mark)
    states.check(names, state, count)
    terminal, truncated = _ends(table)
    stops, has_next = terminal | truncated, "next_state" in table.columns
    streams = table.streams
    if streams == 1 and has_next and stops.any():
        streams = count_interleaved(state, next_state, stops)
    order = _order(table, streams, stops, "time" in wanted.user_names, mark, day_first)

    steps = Steps(state, next_state, reward, terminal, truncated)
    dropped, leads_to_reset = find_resets(table, steps, order, streams, resets)
    if has_next:
        unknown = _without_next_state(table, names, steps) | leads_to_reset
    else:  # After an end, only a row that resets shows where it led.
        unknown = np.zeros_like(stops) if dropped.any() else stops.copy()
        unknown[order.rows[order.last]] = True
    unflagged = unknown & ~stops & ~dropped
    unmarked = "episode" in table.columns and not (stops.any() or unflagged.any())
    if unflagged.any():
        if _unflagged_rows_end(table, int(unflagged.sum()), last_row):
            terminal = terminal | unflagged
    elif unmarked and last_row == "terminal":
        terminal[order.rows[order.last]] = True
    elif last_row is not None and not unmarked:
        warnings.warn(
            "env.last_row has no effect: every row has a next state or a flag", stacklevel=1
        )
    cut = unknown & ~terminal
    table.require("reward", cut | dropped | ~table.blank("reward"), "a finite number")
    actions, action = _actions(table, cut | dropped)
    if (action < 0).any():  # Such a row only shows where the last step led.
        action, count = action.clip(0), count * (action >= 0)

    # From here on, the rows are in order.
    state = state[order.rows]
    if has_next:
        next_state = next_state[order.rows]
    else:
        next_state = np.where(unknown[order.rows], next_state, np.roll(state, -1))
    first = np.roll(order.last | (stops | dropped)[order.rows], 1)
    kept = ~dropped[order.rows] if dropped.any() else slice(None)
    rows = order.rows[kept]
    log = Log(
        names=names,
        state=state[kept],
        next_state=next_state[kept],
        reward=reward[rows],
        count=count[rows],
        terminal=terminal[rows],
        cut=cut[rows],
        first=first[kept],
        has_ids="episode" in table.columns,
        unmarked=unmarked and last_row is None,
        actions=actions,
        action=action[rows],
        row=rows,
    )
    if log.has_ids and has_next and log.breaks.any():
        broken = table.rows[rows[log.breaks]]
        warnings.warn(
            f"row {broken.min()} does not start where its episode's last row ended "
            f"({len(broken):,} such in all); if the rows are not in order of time, the start "
            "distribution is wrong; env.columns.time puts them in order",
            stacklevel=1,
        )
    return log


def _rewards_and_counts(table: Table, decimal: str | None) -> tuple[Floats, Floats]:
    """Parses both columns. A blank reward is 0 here, as a row that is cut off needs none."""
    rewards = table.columns["reward"]
    if pa.types.is_temporal(rewards.type):
        raise InputError("reward must hold numbers, not times; convert them to a unit such as days")
    if table.cell("reward", 0).casefold() in ("true", "false", "yes", "no"):
        warnings.warn("a reward of true or yes is 1, and false or no is 0", stacklevel=1)
        rewards = pa.array(cells.flags(table, "reward").astype(float))
    elif (blank := table.blank("reward")).any():
        rewards = pc.if_else(blank, "0", table.text("reward"))
    filled = replace(table, columns={**table.columns, "reward": rewards})
    found = cells.numbers(filled, ("reward", "count"), decimal)
    reward = found["reward"].values
    table.require("reward", np.abs(reward) <= checks.MAX_REWARD, "at most 1e100 in size")
    if "count" not in found:
        return reward, np.broadcast_to(1.0, len(reward))
    count = found["count"].values
    table.require("count", (count >= 0) & (count <= 1e100), "from 0 to 1e100")
    if not count.any():
        raise InputError("every count is 0")
    return reward, count


def _ends(table: Table) -> tuple[Bools, Bools]:
    """Returns the terminal and truncated flags, allowing for a `done` that time limits set too."""
    terminal, truncated = cells.flags(table, "terminal"), cells.flags(table, "truncated")
    if truncated.any() and terminal[truncated].all():
        warnings.warn(
            f"all {truncated.sum():,} truncated rows are terminal too, so they are taken for "
            "time limits, and the return goes on; env.columns.truncated=null lets them end it",
            stacklevel=1,
        )
        return terminal & ~truncated, truncated
    return terminal, truncated


def _order(
    table: Table,
    streams: int,
    stops: Bools,
    time_was_named: bool,
    decimal: str | None,
    day_first: bool | None,
) -> RowOrder:
    has_ids, has_time = "episode" in table.columns, "time" in table.columns
    stream = interleaved(len(stops), table.streams if has_ids else streams)
    if has_ids:
        ids = labels.episodes(table)
        stream = ids if table.streams == 1 else joint_codes([ids, stream])
    elif has_time and stops.any() and not time_was_named:
        has_time = table.codes("time").max() + 1 == len(stops)  # Or it restarts in each episode.
    if "next_state" not in table.columns:
        if len(stream) > 1 and stream.max() + 1 == len(stream):
            raise InputError(f"{NO_NEXT_STATE}, and no episode has a second row")
        if not has_time:
            along = "of its episode" if has_ids else "of its environment" * (streams > 1)
            warnings.warn(
                f"no next states and no times are read, so each row leads to the next row "
                f"{along or 'of the file'}; env.columns.time gives another order",
                stacklevel=1,
            )
    if not has_time:
        return RowOrder.of(stream)
    parts = [table.only(part) for part in table.parts("time")]
    return by_time(table, stream, [times.parse(*part, decimal, day_first) for part in parts])


def _without_next_state(table: Table, names: list[str], steps: Steps) -> Bools:
    """Finds the rows whose next state is blank, or is a word such as NA that names no state."""
    blank = labels.blank(table, "next_state")
    left = np.bincount(steps.state, minlength=len(names)) > 0
    if blank.any():  # A row of totals has a state that is in no full row.
        known = np.isin(steps.state, np.union1d(steps.state[~blank], steps.next_state))
        allowed = "a name, unless the row is terminal"
        table.require("next_state", ~blank | known | steps.terminal | steps.truncated, allowed)
    words = [set(name.strip("()").casefold().split(", ")) <= cells.MISSING for name in names]
    missing = np.array(words) & ~left
    return blank | missing[steps.next_state] if missing.any() else blank


def _unflagged_rows_end(table: Table, count: int, last_row: str | None) -> bool:
    """Decides whether rows with no next state and no flag are terminal, rather than cut off."""
    if last_row is not None:
        return last_row == "terminal"
    if "terminal" in table.columns:
        return False
    if "next_state" not in table.columns:
        raise InputError(
            f"{NO_NEXT_STATE}, so each row leads to the next of its episode; say what the last "
            "row means: env.last_row=terminal if the episode ends there and nothing more is "
            "earned, or env.last_row=cut if only the record stops"
        )
    warnings.warn(
        f"a missing next state ends the episode, in {checks.counted(count, 'row')}; set "
        "env.last_row=cut if only the record stops there",
        stacklevel=1,
    )
    return True


def _actions(table: Table, may_be_blank: Bools) -> labels.Column:
    """Returns the action names, and each row's index into them, or -1 if it is blank."""
    if "action" not in table.columns:
        return ["0"], np.zeros(len(table.rows), np.int32)
    blank = labels.blank(table, "action")
    table.require("action", ~blank | (may_be_blank & ~blank.all()), "a name")
    names, action = labels.actions(table, in_log=True)
    if not blank.any():
        return names, action
    warnings.warn(f"rows with no action count for nothing ({blank.sum():,} in all)", stacklevel=1)
    place = names.index("")
    return names[:place] + names[place + 1 :], np.where(blank, -1, action - (action > place))
