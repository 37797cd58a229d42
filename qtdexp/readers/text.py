"""Finds the header and the rows of a table in text, among titles, comments and empty lines."""

import io
import itertools
import re
import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qtdexp import checks
from qtdexp._arrays import Array, Bools, Ints
from qtdexp.checks import InputError
from qtdexp.readers.header import Wanted
from qtdexp.readers.rows import Rows, split, split_line
from qtdexp.readers.table import Table, cleaned, has_text, mask, matching

_HEADER_WITHIN = 100  # Lines.
_ERRORS = "#N/A #REF! #NAME? #VALUE! #DIV/0! #NUM! #NULL! #SPILL! #CALC!"  # A spreadsheet's.


class RawCells(NamedTuple):
    cells: Array  # Text, by row and column.
    rows: Ints  # Each row's number in the file, from 1.
    separator: str


def read_text(utf8: bytes, wanted: Wanted) -> Table:
    top = _top_lines(utf8)
    start, separator, header = _find_header(top, wanted)
    _warn_of_rows_above(top[:start], separator, wanted)
    rows = split(utf8, separator, start + 1, len(header) + 2)
    rows = rows.without((rows.filled() == 0) | _repeated_headers(rows, header))
    rows = rows.without(_comments(rows, header, wanted))
    if not len(rows.line):
        raise InputError("there are no rows below the header")

    if separator == " " and header[0] == "#" and (rows.length < len(header)).all():
        header = header[1:]  # As numpy.savetxt writes it.
    elif _has_row_names(rows, len(header), separator, quoted=top[start].startswith('"')):
        rows = replace(rows, columns=rows.columns[1:])
    if (k := checks.first(rows.filled(len(header)) > 0)) is not None:
        raise InputError(
            f"row {rows.line[k]} has {rows.length[k]} cells, but the header has "
            f"{len(header)}; a cell that holds {separator!r} needs quotes"
        )

    places = wanted.places(header)
    for place, name in enumerate(header):
        if not name and has_text(rows.columns[place]).any():
            header[place] = f"(column {place + 1})"
    unused = wanted.warn_unused(header, places)
    columns = {name: rows.columns[place] for name, place in places.items()}
    headings = {name: header[place] for name, place in places.items()}
    table = Table(columns, rows.line, separator, unused=unused, headings=headings)
    if b"#" in utf8:
        _warn_of_errors(table)
    return table


def locate(utf8: bytes, wanted: Wanted) -> tuple[int, set[int]]:
    """Returns the header's line, and the indices of the columns to read. Both count from 0."""
    start, _, header = _find_header(_top_lines(utf8), wanted)
    return start, set(wanted.places(header).values())


def read_grid(utf8: bytes, separator: str | None = None) -> RawCells:
    """Reads every cell, leaving out empty rows, empty columns and comments."""
    lines = dict(enumerate(utf8.decode().split("\n"), 1))
    lines = {k: line for k, line in lines.items() if re.match(r'[\s,;|"]*[^\s,;|"#]', line)}
    if not lines:
        raise InputError("there are no rows")
    if separator is None:
        last = re.sub('"[^"]*"', "", lines[max(lines)].strip(" "))
        separator = next((sign for sign in ";\t|, " if sign in last), ",")
    rows = [split_line(line, separator, longest=None) for line in lines.values()]
    columns = [cleaned(pa.array(cells)) for cells in itertools.zip_longest(*rows, fillvalue="")]
    filled = [column for column in columns if has_text(column).any()]
    cells = np.array([column.to_pylist() for column in filled], object).T
    return RawCells(cells, np.array(list(lines)), separator)


def _top_lines(utf8: bytes) -> list[str]:
    return [line.decode() for line in itertools.islice(io.BytesIO(utf8), _HEADER_WITHIN)]


def _find_header(lines: list[str], wanted: Wanted) -> tuple[int, str, list[str]]:
    """Returns the index, separator and cells of the first line that names all needed columns.

    Comment lines and the space separator are tried last, since a title may contain the same words.
    """
    closest: list[str] = []
    fewest = len(wanted.required)
    tries = itertools.product(range(len(lines)), ",;\t| ")
    for number, separator in sorted(tries, key=lambda t: (lines[t[0]][0] == "#", t[1] == " ")):
        cells = split_line(lines[number], separator)
        if separator != "," and separator not in lines[number]:
            continue
        header = cleaned(pa.array(cells, pa.string())).to_pylist()
        if not (absent := wanted.absent(header)):
            return number, separator, header
        first_of_several = not closest and len(header) >= len(wanted.required)
        if first_of_several or len(absent) < fewest:
            closest, fewest = header, len(absent)
    raise wanted.missing(closest)


def _warn_of_rows_above(titles: list[str], separator: str, wanted: Wanted) -> None:
    for number, line in enumerate(titles, 1):
        cells = [cell for cell in split_line(line, separator) if cell]
        has_number = any(re.fullmatch(r"[-+\d.,]+", cell) for cell in cells)
        if len(cells) >= len(wanted.required) and has_number and not line.startswith("#"):
            warnings.warn(
                f"row {number} looks like data, but all above the header in row "
                f"{len(titles) + 1} is left out",
                stacklevel=1,
            )
            return


def _warn_of_errors(table: Table) -> None:
    for name, cells in table.columns.items():
        if (k := checks.first(mask(pc.is_in(cells, pa.array(_ERRORS.split()))))) is not None:
            warnings.warn(
                f"row {table.rows[k]}: the {name} {table.cell(name, k)} looks like a spreadsheet's "
                "error, but is read as text",
                stacklevel=1,
            )


def _repeated_headers(rows: Rows, header: list[str]) -> Bools:
    same = np.ones(len(rows.line), bool)
    for column, name in zip(rows.columns, header, strict=False):
        same &= mask(pc.equal(column, name))
    return same


def _comments(rows: Rows, header: list[str], wanted: Wanted) -> Bools:
    """Finds the rows that start with #, unless that is how names begin, as in #1, #2."""
    filled, first = rows.filled(), rows.columns[0]
    remark = np.zeros(len(filled), bool)
    for index in np.flatnonzero(filled == 1).tolist():
        remark[index] = "".join(rows.row(index)).startswith("#")
    marked = mask(pc.starts_with(first, "#")) & ~remark
    if not marked.any() or (marked | remark).all():
        return remark

    named = np.zeros_like(marked)
    for place in set(wanted.places(header).values()) - {0}:
        cells = rows.columns[place]
        named |= mask(pc.is_in(first, cells.filter(pc.starts_with(cells, "#"))))
    if (marked & named).any():  # Then it takes one more #, or a space, to make a comment.
        marked &= ~named & matching(first, "^#([# ]|$)")
    if len(lines := rows.line[marked & (filled >= len(wanted.required))]):
        more = f", as are {len(lines) - 1:,} more" if len(lines) > 1 else ""
        warnings.warn(f"row {lines[0]} starts with #, and is left out{more}", stacklevel=1)
    return remark | marked


def _has_row_names(rows: Rows, width: int, separator: str, quoted: bool) -> bool:
    """Detects the format of R's write.table: each row starts with a name that has no heading."""
    if not ((rows.length == width + 1).all() and rows.filled(width).any()):
        return False
    names = rows.columns[0]
    if quoted:
        return len(names.unique()) == len(names)
    counting = pa.array(np.arange(1, len(names) + 1)).cast(pa.string())
    return separator != "," and names.equals(counting)  # A decimal comma adds a cell too.
