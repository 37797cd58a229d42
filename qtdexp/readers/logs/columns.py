"""Finds a log's columns, whether or not it has one for the next state."""

import re
import warnings
from dataclasses import replace
from functools import partial

import pandas as pd

from qtdexp import checks
from qtdexp.checks import InputError
from qtdexp.readers import formats, forms, stored
from qtdexp.readers.arrays import holds_arrays, read_arrays
from qtdexp.readers.header import MissingColumns, Wanted, is_name_for
from qtdexp.readers.source import reading
from qtdexp.readers.table import Table

NO_NEXT_STATE = "no column is named next_state (env.columns.next_state=NAME gives another name)"
_OPTIONAL = "terminal", "truncated", "count", "episode", "time", "action", "discount", "reward"
_RLLIB = {"next_state": "new_obs", "episode": "eps_id"}


def read_columns(
    source: str | pd.DataFrame,
    columns: object,
    encoding: str | None,
    needed: tuple[str, ...],
    with_time: bool,
) -> tuple[Table, Wanted]:
    """Returns a log's table, and the columns that were sought. `needed` must be among them."""
    events = Wanted(("state", *needed), ("next_state", *_OPTIONAL), aliases=_RLLIB)
    events = events.renamed(columns)
    if "action" not in needed:
        events = replace(events, user_names={**events.user_names, "action": None})
    layouts = [events]
    if events.user_names.get("next_state", "") is not None:
        # Rows with next states need no order, so their times are read only on request.
        own = events.user_names if with_time else {"time": None, **events.user_names}
        required = "state", "next_state", *needed
        steps = replace(events, required=required, optional=_OPTIONAL, user_names=own)
        layouts = [replace(steps, aliases={}), steps, events]

    def fit(read: formats.Reader) -> tuple[Table, Wanted]:
        table = formats.first_fit(read, layouts)
        if "next_state" not in table.columns:
            _check_nothing_is_overlooked(table, events)
        heading = "" if "count" in events.user_names else table.headings.get("count", "")
        if "episode" in table.columns and "freq" in heading.lower():
            warnings.warn(
                f"the column {heading!r} is ignored, as it may describe the customer; if it "
                f"says how often the row was seen, set env.columns.count={heading}",
                stacklevel=1,
            )
            table = table.without("count")
        return table, events

    if isinstance(source, pd.DataFrame):
        try:
            return fit(partial(stored.from_frame, source))
        except MissingColumns:
            forms.check(source.head(1000).to_csv(index=False).encode(), None)
            raise
    with reading(source) as content:
        if holds_arrays(source):
            return fit(partial(stored.from_arrays, read_arrays(content)))
        try:
            return fit(formats.reader(content, encoding))
        except MissingColumns as error:
            forms.check(content, encoding)
            hint = "; if it has no rewards, give them with env.rewards"
            raise InputError(f"{error}{hint if error.names == ['reward'] else ''}") from None


def _check_nothing_is_overlooked(table: Table, wanted: Wanted) -> None:
    """Refuses a log without next states if an unread column may say which row follows which."""

    def ask(key: str, problem: str, suspects: list[str]) -> None:
        if suspects and key not in wanted.user_names:
            raise InputError(
                f"{problem}, and {checks.some([repr(name) for name in suspects])} would go "
                f"unread; set env.columns.{key}=NAME, or env.columns.{key}=null if there is none"
            )

    nexts = [name for name in table.unused if re.search("next|prime|succ.ssor", name.lower())]
    ask("next_state", "no column is named next_state", nexts)
    clocks = [name for name in table.unused if is_name_for(name, "time")]
    if "episode" not in table.columns:
        others = [
            name
            for name in table.unused
            if not (name in clocks or is_name_for(name, "action") or name.startswith("info"))
        ]
        ask("episode", f"{NO_NEXT_STATE}; no column says whose each row is", others)
    ask("time", "more than one column may give the order of the rows", clocks)
