"""Works out where a log's episodes end: by flags, a discount column, end states or the last row."""

import warnings
from collections.abc import Iterable

import numpy as np
import pandas as pd

from qtdexp import checks
from qtdexp._arrays import Bools, Floats
from qtdexp.checks import InputError, counted
from qtdexp.readers import cells, labels
from qtdexp.readers.logs.columns import NO_NEXT_STATE
from qtdexp.readers.logs.order import RowOrder
from qtdexp.readers.stored import as_name
from qtdexp.readers.table import Table


def flags(table: Table, zero_discount: Bools | bool) -> tuple[Bools, Bools]:
    """Returns the terminal and truncated flags, allowing for a `done` that time limits set too."""
    terminal = cells.flags(table, "terminal") | zero_discount
    truncated = cells.flags(table, "truncated")
    if truncated.any() and terminal[truncated].all():
        warnings.warn(
            f"all {truncated.sum():,} truncated rows are terminal too, so they are taken for "
            "time limits, and the return goes on; env.columns.truncated=null lets them end it",
            stacklevel=1,
        )
        return terminal & ~truncated, truncated
    return terminal, truncated


def by_discount(table: Table, gamma: float, is_named: bool) -> tuple[Table, Bools | bool]:
    """Flags the rows whose discount is 0. Drops a column that may be a discount on a price."""
    if "discount" not in table.columns:
        return table, False
    texts, codes = table.distinct("discount")
    given = np.asarray(pd.to_numeric([t.replace(",", ".") for t in texts], errors="coerce"), float)
    others = given[(given != 0) & [text.casefold() not in cells.MISSING for text in texts]]
    is_zero, name = (given == 0)[codes], table.only("discount")[1]
    fits = np.allclose(others, 1, 1e-6) or np.allclose(others, gamma, 1e-6)
    if is_named and not fits:
        checks.refuse(name, checks.some(texts), f"0 at an end, and else all 1 or all {gamma:g}")
    twice = "episode" in table.columns and np.bincount(labels.episodes(table), is_zero).max() > 1
    if not is_named and (not fits or twice or is_zero.mean() > 0.5):
        said = f"the column {name!r} is ignored, as its zeros do not look like the ends of episodes"
        warnings.warn(f"{said}; if they are, set env.columns.discount={name}", stacklevel=1)
        return table.without("discount"), False
    if not is_named and (count := int((is_zero & ~cells.flags(table, "terminal")).sum())):
        said = f"a {name} of 0 ends the episode, in {counted(count, 'row')}"
        warnings.warn(f"{said}; if it is on a price, set env.columns.discount=null", stacklevel=1)
    return table, is_zero


def named_states(given: object, names: list[str]) -> Bools:
    """Flags the states that `end_states` names."""
    if given is None:
        return np.zeros(len(names), bool)
    each = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    texts = [as_name(one) for one in each]
    places = labels.places(texts, names)
    if (k := checks.first(places < 0)) is not None:
        hint = checks.did_you_mean(texts[k], names)
        checks.refuse("env.end_states", texts[k], f"a state of the log{hint}")
    return np.isin(np.arange(len(names)), places)


def after_the_end(table: Table, order: RowOrder, terminal: Bools, reward: Floats) -> Bools:
    """Flags the rows that only repeat an end, where a flag such as `churned` stays set."""
    repeats = np.zeros_like(terminal)
    if not {"episode", "terminal"} <= table.columns.keys() or terminal.all():
        return repeats
    later = order.rows[1:][terminal[order.rows[:-1]] & ~order.last[:-1]]
    if len(later) < 2 or terminal[later].mean() < 0.9:  # A few customers may come back.
        return repeats
    later = later[terminal[later]]
    said = f"{table.only('terminal')[1]!r} stays set after an episode's end, in {len(later):,} rows"
    if reward[later].any():
        warnings.warn(
            f"{said} that still pay, so each is read as an episode of one step; if the flag "
            "describes the whole episode, set it on the last row alone",
            stacklevel=1,
        )
        return repeats
    warnings.warn(f"{said} that pay nothing; these are left out", stacklevel=1)
    repeats[later] = True
    return repeats


def warn_of_early_stops(order: RowOrder, rows: Bools, last_row: str) -> None:
    """Warns if the times of these last rows do not suit the way that they are read."""
    if len(order.times) != 1:
        return
    time, total = order.times[0], int(rows.sum())
    early = int((time[rows] < time.max()).sum())
    doubted, verb, taken = early, "stop before the log does", "go on"
    if last_row == "terminal":
        doubted, verb, taken = total - early, "run until the log stops", "end there"
    if last_row == "by_time" and early == total - 1 > 10:
        said = "only one episode has a row at the log's latest time, so all the others have ended"
        warnings.warn(f"{said}; if that is wrong, round the times to their period", stacklevel=1)
    elif last_row != "by_time" and doubted >= max(3, total / 10) and 0 < early < total - 1:
        warnings.warn(
            f"{doubted:,} of {total:,} episodes {verb}, and are taken to {taken}; if those that "
            "stop early have ended and the others have not, set env.last_row=by_time",
            stacklevel=1,
        )


def guess_last_row(table: Table, count: int) -> str:
    """Decides what rows with no next state mean, if neither a flag nor the user has said."""
    if "next_state" not in table.columns:
        raise InputError(
            f"{NO_NEXT_STATE}, so each row leads to the next of its episode; say what the last "
            "row means: env.last_row=terminal if the episode ends there and nothing more is "
            "earned, or env.last_row=cut if only the record stops, or env.last_row=by_time if "
            "only those that stop before the log does have ended"
        )
    warnings.warn(
        f"a missing next state ends the episode, in {counted(count, 'row')}; set "
        "env.last_row=cut if only the record stops there",
        stacklevel=1,
    )
    return "terminal"
