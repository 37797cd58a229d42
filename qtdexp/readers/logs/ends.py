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


def flags(table: Table) -> tuple[Bools, Bools]:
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


def by_discount(table: Table, gamma: float, is_named: bool) -> Bools | None:
    """Flags the rows whose discount is 0. Returns None if the column means something else.

    A shop's log may have a discount on the price. So a column that the user did not name must fit.
    """
    texts, codes = table.distinct("discount")
    given = np.asarray(pd.to_numeric([t.replace(",", ".") for t in texts], errors="coerce"), float)
    others = given[(given != 0) & [text.casefold() not in cells.MISSING for text in texts]]
    is_zero, fault = (given == 0)[codes], ""
    checks_ids = "episode" in table.columns and not is_named
    if not (np.allclose(others, 1, 1e-6) or np.allclose(others, gamma, 1e-6)):
        shown = checks.some([text for text, value in zip(texts, given, strict=True) if value])
        fault = f"beside 0 it holds {shown}, and not only 1, or only gamma={gamma:g}"
    elif checks_ids and np.bincount(labels.episodes(table), is_zero).max() > 1:
        fault = "it is 0 more than once in an episode; name it with env.columns.discount to use it"
    if fault and is_named:
        raise InputError(f"env.columns.discount must say where the return ends, but {fault}")
    if fault:
        warnings.warn(f"the column {table.only('discount')[1]!r} is ignored: {fault}", stacklevel=1)
    return None if fault else is_zero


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
    if len(later) < 2 or not terminal[later].all():
        return repeats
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
    """Warns if these last rows are all read alike, though only some reach the log's latest time."""
    if len(order.times) != 1 or last_row == "by_time":
        return
    time, total = order.times[0], int(rows.sum())
    early = int((time[rows] < time.max()).sum())
    doubted, verb, taken = early, "stop before the log does", "go on"
    if last_row == "terminal":
        doubted, verb, taken = total - early, "run until the log stops", "end there"
    if doubted >= max(3, total / 10) and 0 < early < total - 1:
        warnings.warn(
            f"{doubted:,} of {total:,} episodes {verb}, and are taken to {taken}; if those that "
            "stop early have ended and the others have not, set env.last_row=by_time",
            stacklevel=1,
        )


def guess(table: Table, count: int) -> str:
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
