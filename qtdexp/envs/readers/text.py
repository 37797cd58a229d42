"""Finds the header and the rows of a table in text, among titles, comments and empty lines."""

import csv
import io
import itertools
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qtdexp._arrays import Bools, Ints
from qtdexp.checks import InputError
from qtdexp.envs.readers.header import Wanted
from qtdexp.envs.readers.table import Table, cleaned, mask

_HEADER_WITHIN = 100  # Lines.
_BATCH = 500  # Rows that are Python objects at a time. With more, the garbage collector slows us.


@dataclass(frozen=True)
class _Rows:
    """Rows of any lengths. Row k owns the cells from begin[k] up to end[k]."""

    cells: pa.StringArray
    begin: Ints
    end: Ints
    line: Ints

    def __getitem__(self, which: Bools) -> "_Rows":
        return _Rows(self.cells, self.begin[which], self.end[which], self.line[which])

    def row(self, index: int) -> list[str]:
        return list(self.cells[self.begin[index] : self.end[index]].to_pylist())

    def column(self, place: int) -> pa.StringArray:
        at = self.begin + place
        return self.cells.take(pa.array(at, mask=at >= self.end)).fill_null("")

    def filled(self, since: int = 0) -> Ints:
        """How many cells of each row hold anything, from this place on."""
        total = np.zeros(len(self.cells) + 1, np.int32)
        np.cumsum(mask(pc.not_equal(self.cells, "")), out=total[1:])
        return np.asarray(total[self.end] - total[np.minimum(self.begin + since, self.end)])


def read_text(utf8: bytes, wanted: Wanted) -> Table:
    lines = io.TextIOWrapper(io.BytesIO(utf8), encoding="utf-8")
    top = list(itertools.islice(lines, _HEADER_WITHIN))
    start, separator = _find_header(top, wanted)
    _warn_of_rows_above(top[:start], separator, wanted)
    rows = _split(itertools.chain(top[start:], lines), separator, start)
    header = rows.row(0)
    rows = rows[(rows.filled() > 0) & ~_repeats(rows, header)]
    rows = rows[~_comments(rows, header, wanted)]
    if not len(rows.line):
        raise InputError("there are no rows below the header")

    if separator == " " and header[0] == "#" and not rows.filled(len(header) - 1).any():
        header = header[1:]  # As numpy.savetxt writes it.
    if top[start].startswith('"') or separator != ",":
        rows = _without_row_names(rows, len(header), quoted=top[start].startswith('"'))
    if len(long := np.flatnonzero(rows.filled(len(header)))):
        raise InputError(
            f"row {rows.line[long[0]]} has {len(rows.row(long[0]))} cells, but the header has "
            f"{len(header)}; a cell that holds {separator!r} needs quotes"
        )

    places = wanted.places(header)
    for place, name in enumerate(header):
        if not name and mask(pc.not_equal(rows.column(place), "")).any():
            header[place] = f"(column {place + 1})"
    wanted.warn_unused(header, places)
    return Table({name: rows.column(place) for name, place in places.items()}, rows.line, separator)


def _cells(line: str, separator: str) -> list[str]:
    line = line[:100_000].strip(" \n")
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    return list(cleaned(pa.array(cells, pa.string())).to_pylist())


def _find_header(lines: list[str], wanted: Wanted) -> tuple[int, str]:
    """The first line that names all the columns under some separator, a comment only if need be."""
    candidates = [
        (len(wanted.absent(cells)), line.startswith("#"), number, separator, cells)
        for number, line in enumerate(lines)
        for separator in ",;\t| "
        if len(cells := _cells(line, separator)) > 1
    ]
    if not candidates:
        raise wanted.missing([])
    absent, _, number, separator, cells = min(candidates, key=lambda found: found[:3])
    if absent:
        raise wanted.missing(cells)
    return number, separator


def _warn_of_rows_above(titles: list[str], separator: str, wanted: Wanted) -> None:
    for number, line in enumerate(titles, 1):
        cells = [cell for cell in _cells(line, separator) if cell]
        has_number = any(re.fullmatch(r"[-+\d.,]+", cell) for cell in cells)
        if len(cells) >= len(wanted.required) and has_number and not line.startswith("#"):
            warnings.warn(
                f"row {number} looks like data, but all above the header in row "
                f"{len(titles) + 1} is left out",
                stacklevel=1,
            )
            return


def _split(lines: Iterator[str], separator: str, skipped: int) -> _Rows:
    if separator == " ":
        lines = (line.strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    batches, last_lines = [], []
    try:
        while batch := [(row, reader.line_num) for row in itertools.islice(reader, _BATCH)]:
            rows, numbers = zip(*batch, strict=True)
            batches.append(pa.array(rows, pa.list_(pa.string())))
            last_lines.append(np.array(numbers, np.int32))
    except csv.Error as error:
        line = skipped + reader.line_num
        raise InputError(f"row {line}: {error}; is a quote above it left open?") from None
    last = skipped + np.concatenate(last_lines)
    first = np.concatenate([[skipped], last[:-1]]) + 1
    if len(spread := np.flatnonzero(last > first)):
        warnings.warn(
            f"a quote joins rows {first[spread[0]]} to {last[spread[0]]} into one", stacklevel=1
        )
    whole = pa.concat_arrays(batches)
    batches.clear()
    offsets = whole.offsets.to_numpy()
    return _Rows(cleaned(whole.values), offsets[:-1], offsets[1:], first)


def _repeats(rows: _Rows, header: list[str]) -> Bools:
    place = next(place for place, name in enumerate(header) if name)
    same = mask(pc.equal(rows.column(place), header[place]))
    for index in np.flatnonzero(same).tolist():
        same[index] = rows.row(index) == header
    return same


def _comments(rows: _Rows, header: list[str], wanted: Wanted) -> Bools:
    """The rows that start with #, unless # is how the file's names begin, as in #1, #2."""
    comment = np.zeros(len(rows.line), bool)
    if not pc.any(pc.starts_with(rows.cells, "#")).as_py():
        return comment
    filled = rows.filled()
    for index in np.flatnonzero(filled == 1).tolist():
        comment[index] = "".join(rows.row(index)).startswith("#")
    first = rows.column(0)
    marked = mask(pc.starts_with(first, "#")) & ~comment
    if (marked | comment).all() and filled[marked].min(initial=len(header)) >= len(wanted.required):
        return comment

    named = np.zeros_like(marked)
    for place in set(wanted.places(header).values()) - {0}:
        named |= mask(pc.is_in(first, rows.column(place).unique()))
    if (marked & named).any():  # Then it takes one more # to make a comment.
        marked &= ~named & mask(pc.match_substring_regex(first, "^#[# ]"))
    if len(lines := rows.line[marked & (filled >= len(wanted.required))]):
        more = f", as are {len(lines) - 1:,} more" if len(lines) > 1 else ""
        warnings.warn(f"row {lines[0]} starts with #, and is left out{more}", stacklevel=1)
    return comment | marked


def _without_row_names(rows: _Rows, width: int, quoted: bool) -> _Rows:
    """R's write.table starts each row with a name, for which the header has no cell."""
    if not ((rows.end - rows.begin == width + 1).all() and rows.filled(width).any()):
        return rows
    names = rows.column(0)
    counted = names.equals(pa.array(np.arange(1, len(names) + 1)).cast(pa.string()))
    if counted or (quoted and len(names.unique()) == len(names)):
        return replace(rows, begin=rows.begin + 1)
    return rows
