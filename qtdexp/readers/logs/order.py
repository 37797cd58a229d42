"""Sorts a log's rows by stream, and then by time. A stream is an episode id or an environment."""

import itertools
import re
import warnings
from typing import NamedTuple

import numpy as np

from qtdexp._arrays import Array, Bools, Ints
from qtdexp.checks import InputError
from qtdexp.numerics.sorting import order_by
from qtdexp.readers.table import Table

_MAX_STREAMS = 1024
_PLAIN_TIME = re.compile(r"-?\d{1,5}|\d{4}-\d\d-\d\d.*")  # These cannot be misread.


class RowOrder(NamedTuple):
    rows: Ints
    last: Bools  # For each of these in turn: is it the last of its stream?
    times: tuple[Array, ...] = ()  # Each valid reading of the time, if that is one column.

    @classmethod
    def of(cls, stream: Ints, *times: Array) -> "RowOrder":
        rows = order_by(stream, *times)
        last = np.zeros(len(rows), bool)
        sizes = np.bincount(stream)
        last[np.cumsum(sizes[sizes > 0]) - 1] = True
        return cls(rows, last)

    def one_time(self, key: str) -> Array:
        """Returns each row's time, for an option that needs more than their order."""
        if len(self.times) != 1:
            lacks = "dates whose day and month are clear; set env.day_first, or write 2024-03-22"
            lacks = lacks if self.times else "one column of times; name it by env.columns.time=NAME"
            raise InputError(f"{key} needs {lacks}")
        return self.times[0]

    def following(self) -> Ints:
        """Returns, for each row of the file, the next row in its stream, or -1."""
        following = np.empty_like(self.rows)
        following[self.rows[:-1]] = self.rows[1:]
        following[self.rows[self.last]] = -1
        return following

    def first(self, stops: Bools) -> Bools:
        """Flags, in this order, the rows that begin an episode. `stops` is in the file's order."""
        return np.roll(self.last | stops[self.rows], 1)


def interleaved(length: int, streams: int) -> Ints:
    """Returns each row's stream, if the streams take turns: 0, 1, 2, 0, 1, 2, …"""
    return np.arange(length, dtype=np.int32) % streams


def count_interleaved(state: Ints, next_state: Ints, stops: Bools) -> int:
    """Infers the number of interleaved environments: the lag at which steps join up, or 1."""
    size = min(len(state), 8 * _MAX_STREAMS)
    for k in range(1, min(_MAX_STREAMS, size // 4) + 1):
        if ((next_state[: size - k] == state[k:size]) | stops[: size - k]).all():
            return k
    return 1


def by_time(table: Table, stream: Ints, readings: list[list[Array]]) -> RowOrder:
    """Sorts by stream and time. Refuses if the order depends on how the dates are read."""
    keys = ([t.view(np.int64) if t.dtype.kind in "mM" else t for t in ways] for ways in readings)
    times, *others = itertools.product(*keys)
    order = RowOrder.of(stream, *times)
    for other in others:
        differ = order.rows != RowOrder.of(stream, *other).rows
        if differ.any():
            row = order.rows[differ.argmax()]
            unclear = table.parts("time")[[len(ways) > 1 for ways in readings].index(True)]
            raise InputError(
                f"row {table.rows[row]}: the order of the rows depends on which is the day, the "
                f"month and the year in {table.cell(unclear, row)!r}, in the column "
                f"{table.only(unclear)[1]!r}; set env.day_first to true for 22/03/24 or "
                "22-Mar-24, or to false for 03/22/24, or else write the dates as 2024-03-22"
            )
    tied = ~order.last[:-1]
    for time in times:
        ordered = time[order.rows]
        tied &= ordered[1:] == ordered[:-1]
    if tied.any():
        warnings.warn(
            f"row {table.rows[order.rows[1:][tied].min()]} has the same time as another of its "
            f"episode ({tied.sum():,} such in all); these stay in the file's order",
            stacklevel=1,
        )
    elif len(times) == 1 and not _PLAIN_TIME.fullmatch(table.cell("time", 0)):
        _warn_of_wraps(table, stream[:10_000], times[0])
    distinct = [t for k, t in enumerate(readings[0]) if not k or (t != readings[0][0]).any()]
    return order._replace(times=tuple(distinct) if len(readings) == 1 else ())


def _warn_of_wraps(table: Table, stream: Ints, time: Array) -> None:
    """Warns if the file is nearly sorted: the other times may be misread, as at midnight."""
    in_file = RowOrder.of(stream)
    before, after = (rows[~in_file.last[:-1]] for rows in (in_file.rows[:-1], in_file.rows[1:]))
    falls = time[after] < time[before]
    odd = np.flatnonzero(falls if 2 * falls.sum() < len(falls) else ~falls)
    if 0 < 3 * len(odd) <= len(falls):
        first, second = (table.cell("time", rows[odd[0]]) for rows in (before, after))
        warnings.warn(
            f"the rows are nearly in order of time, but {first!r} and {second!r} (row "
            f"{table.rows[after[odd[0]]]}) are swapped, as are any like them; if that is wrong, "
            "write the times as 2024-03-22 08:00",
            stacklevel=1,
        )
