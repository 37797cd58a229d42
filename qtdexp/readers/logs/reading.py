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
from qtdexp.readers.logs import ends, gaps, states, summary
from qtdexp.readers.logs.buffers import without_empty_slots
from qtdexp.readers.logs.columns import NO_NEXT_STATE, read_columns
from qtdexp.readers.logs.linking import WrittenRows
from qtdexp.readers.logs.order import RowOrder, by_time, count_interleaved, interleaved
from qtdexp.readers.logs.resets import CONVENTIONS, Steps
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
    gap: Floats | None = None  # How many of `time_unit` it took, if that is given.
    uneven: str = ""  # Otherwise, the range of the gaps between rows, if they differ much.
    reading: tuple[str, ...] = ()  # How the file was understood, in plain sentences.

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
    *,
    gamma: float = 1.0,
    reward_on: str | None = None,
    end_states: object = None,
    has_rewards: bool = True,
    time_unit: object = None,
) -> Log:
    """Reads, checks and sorts a log. Most arguments are the keys of `env=log`."""
    mark = cells.decimal_mark(decimal)
    if last_row is not None:
        checks.choice("env.last_row", last_row, ("terminal", "cut", "by_time"))
    if reward_on is not None:
        checks.choice("env.reward_on", reward_on, ("leaving", "arrival"))
    if resets is not None:
        checks.choice("env.resets", resets, CONVENTIONS)
    if day_first is not None:
        checks.flag("env.day_first", day_first)

    needed = ("reward",) * has_rewards + ("action",) * with_actions
    with_time = last_row == "by_time" or time_unit is not None
    table, wanted = read_columns(source, columns, encoding, needed, with_time)
    table = without_empty_slots(table)
    names, state, next_state = labels.states(table, in_log=True)
    if "reward" in table.columns and not has_rewards:
        raise InputError("the log has rewards; unset env.rewards, or set env.columns.reward=null")
    reward, count = _rewards_and_counts(table, mark)
    states.check(names, state, count)
    table, zero_discount = ends.by_discount(table, gamma, "discount" in wanted.user_names)
    terminal, truncated = ends.flags(table, zero_discount)
    is_end, has_next = ends.named_states(end_states, names), "next_state" in table.columns
    steps = Steps(state, next_state, reward, terminal | is_end[next_state], truncated)
    stops, streams = steps.terminal | truncated, table.streams
    if streams == 1 and has_next and stops.any():
        streams = count_interleaved(state, next_state, stops)
    order = _order(table, streams, stops, "time" in wanted.user_names, mark, day_first)

    written = WrittenRows(table, names, steps, order, is_end, last_row)
    if reward_on == "arrival":
        linked = written.on_arrival()
    else:
        linked = written.on_leaving(streams, resets, is_stated=reward_on is not None)
    steps, dropped, cut, stops, unmarked = linked
    actions, action = _actions(table, cut | dropped)
    if (action < 0).any():  # Such a row only shows where the last step led.
        action, count = action.clip(0), count * (action >= 0)
    gap = None
    if time_unit is not None:
        gap, is_known = gaps.of_steps(steps, order, time_unit)
        cut = cut | ~(is_known | steps.terminal)

    # From here on, the rows are in order.
    first = order.first(stops | dropped)
    kept = ~dropped[order.rows] if dropped.any() else slice(None)
    if not len(rows := order.rows[kept]):
        raise InputError("no row of the log is a step: each is an episode's end, or comes after it")
    log = Log(
        names=names,
        state=state[rows],
        next_state=steps.next_state[rows],
        reward=steps.reward[rows],
        count=count[rows],
        terminal=steps.terminal[rows],
        cut=cut[rows],
        first=first[kept],
        has_ids="episode" in table.columns,
        unmarked=unmarked,
        actions=actions,
        action=action[rows],
        row=rows,
        gap=None if gap is None else gap[rows],
        uneven=gaps.unevenness(order) if gap is None and gamma < 1 else "",
        reading=summary.lines(written, linked, reward_on == "arrival", time_unit),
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
    if "reward" not in table.columns:
        table = replace(table, columns={**table.columns, "reward": pa.array(0.0 * table.rows)})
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
